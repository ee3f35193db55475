// Opens an index's page in Chromium, and prints what a visitor finds there as JSON.
//   node page.js CHROMIUM URL WORDS DOWNLOAD-FOLDER
import { join } from "node:path";
import { chromium } from "playwright-core";

const [executablePath, url, words, downloads] = process.argv.slice(2);
const args = ["--disable-background-networking", "--disable-component-update", "--disable-quic"];
const browser = await chromium.launch({ executablePath, args });
const page = await browser.newPage({ viewport: { width: 320, height: 640 } });

const seen = { requests: [], faults: [] };
page.on("request", (request) => seen.requests.push(request.url()));
page.on("dialog", (dialog) => seen.faults.push(dialog.message()) && dialog.dismiss());
page.on("pageerror", (error) => seen.faults.push(error.message));
page.on("console", (message) => message.type() === "error" && seen.faults.push(message.text()));

const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);

await page.goto(url);
seen.command = await page.locator("header code").innerText();
seen.rowHeight = await page.$$eval("article", (rows) => Math.max(...rows.map((row) => row.offsetHeight)));
const setAllOpen = (open) => page.$$eval("details", (all, open) => all.forEach((each) => (each.open = open)), open);
await setAllOpen(true);
seen.text = await page.locator("main").innerText();
seen.schemes = await page.$$eval("a", (links) => [...new Set(links.map((link) => link.protocol))]);
seen.overflow = await page.evaluate(() => document.documentElement.scrollWidth - innerWidth);
await setAllOpen(false);
seen.backgrounds = [await background()];
await page.emulateMedia({ colorScheme: "dark" });
seen.backgrounds.push(await background());

await page.getByRole("searchbox").fill(words);
await page.getByRole("status").filter({ hasText: /found$/ }).waitFor();
seen.status = await page.getByRole("status").innerText();
const link = page.locator("#found a");
const isLarge = (await link.count()) > 0;
if (isLarge) await link.click();

const card = page.locator(isLarge ? "article:target" : "article:visible");
await card.locator("dl").waitFor();
seen.card = await card.innerText();
seen.iconWidth = await card.locator("img").evaluate(async (icon) => {
  await icon.decode();
  return icon.naturalWidth;
});
const [download] = await Promise.all([
  page.waitForEvent("download"),
  card.getByRole("link", { name: "Download zip" }).click(),
]);
seen.file = join(downloads, download.suggestedFilename());
await download.saveAs(seen.file);

seen.link = await card.getByRole("link", { name: "Link to this package" }).evaluate((a) => a.href);
await page.goto("about:blank");
await page.goto(seen.link);
await page.locator("details[open]").waitFor();
seen.linked = await page.locator("details[open]").innerText();

await browser.close();
console.log(JSON.stringify(seen));
