"use strict";

const MOST_SHOWN = 100;
const LINK_PREFIX = "#package-";
const box = document.getElementById("search");
const note = document.getElementById("status");
const pages = [...document.querySelectorAll("nav a")];

function ownAddress() {
  const folder = new URL(".", location.href);
  const address = folder.protocol === "file:" ? folder.href : folder.origin + folder.pathname;
  return /^[\w:/.%~-]+$/.test(address) ? address : `'${address.replace(/'/g, "%27")}'`;
}

function folded(text) {
  return text.normalize("NFKD").replace(/[\u0300-\u036f]/g, "").toLowerCase();
}

function wanted() {
  const words = folded(box.value).split(/\s+/);
  return (entry) => words.every((word) => entry.text.includes(word));
}

function counted(number) {
  return number === 1 ? "1 package found" : `${number || "No"} packages found`;
}

// A small index has every package on this page.
const cards = [...document.querySelectorAll("article")].map((card) => {
  const parts = [...card.querySelectorAll("[data-searched]")].map((part) => part.textContent);
  return { card, text: folded(parts.join(" ")) };
});

function filterCards() {
  const found = new Set(cards.filter(wanted()));
  cards.forEach((entry) => (entry.card.hidden = !found.has(entry)));
  note.textContent = box.value.trim() ? counted(found.size) : "";
  if (box.value.trim() && found.size === 1) [...found][0].card.querySelector("details").open = true;
}

// A large one has a list beside each further page, which is loaded at the first search.
const listed = [];
const lists = { asked: false, arrived: 0, failed: 0, timer: 0 };

window.geopkgListed = (page, rows) => {
  rows.forEach((row) => listed.push({ page, row, text: folded(row.join(" ")) }));
};

function loadLists() {
  lists.asked = true;
  for (const page of pages) {
    const script = document.createElement("script");
    script.src = page.getAttribute("href").replace(/html$/, "js");
    script.onload = script.onerror = (event) => {
      lists[event.type === "load" ? "arrived" : "failed"] += 1;
      lists.timer = lists.timer || setTimeout(showListed, 100);
    };
    document.head.append(script);
  }
}

function itemFor({ page, row: [id, name, summary] }) {
  const item = document.createElement("li");
  const [link, label, text] = ["a", "span", "p"].map((tag) => document.createElement(tag));
  link.href = `pages/${page}.html#package-${encodeURIComponent(id)}`;
  link.textContent = name;
  label.textContent = id;
  label.className = "quiet";
  text.textContent = summary;
  item.append(link, label, text);
  return item;
}

function showListed() {
  lists.timer = 0;
  const isSearch = box.value.trim() !== "";
  if (isSearch && !lists.asked) loadLists();
  document.querySelectorAll("main, nav").forEach((part) => (part.hidden = isSearch));

  const found = isSearch ? listed.filter(wanted()) : [];
  found.sort((one, other) => (one.row[0] < other.row[0] ? -1 : 1));
  const list = document.getElementById("found");
  list.textContent = "";
  list.append(...found.slice(0, MOST_SHOWN).map(itemFor));

  const remarks = [counted(found.length)];
  if (found.length > MOST_SHOWN) remarks.push(`the first ${MOST_SHOWN} are shown`);
  if (lists.arrived + lists.failed < pages.length) remarks.push("still loading");
  if (lists.failed) remarks.push("a part of the list did not arrive, so reload the page");
  note.textContent = isSearch ? remarks.join("; ") : "";
}

// A package's link is index.html#package-ID. It stays the same when the package moves to another
// page, as it does in a large index.
function openLinkedPackage() {
  if (!location.hash.startsWith(LINK_PREFIX)) return;
  const id = decoded(location.hash.slice(LINK_PREFIX.length));
  const card = document.getElementById(`package-${id}`);
  if (card) {
    card.hidden = false;
    card.querySelector("details").open = true;
    card.scrollIntoView();
    return;
  }
  const page = pages.filter((each) => each.dataset.first <= id).pop();
  if (page) {
    location.replace(page.href + location.hash);
  } else if (note) {
    note.textContent = `This index has no package ${id}`;
  }
}

function decoded(text) {
  try {
    return decodeURIComponent(text);
  } catch (error) {
    return text;
  }
}

// Only index.html has a search box.
if (box) {
  const search = pages.length ? showListed : filterCards;
  document.getElementById("here").textContent = ownAddress();
  box.hidden = false;
  box.addEventListener("input", search);
  addEventListener("pageshow", search);
}
addEventListener("pageshow", openLinkedPackage);
addEventListener("hashchange", openLinkedPackage);
