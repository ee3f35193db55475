// Written from docs/reference/signatures.md alone.
//   node signature.js verify FOLDER PUBLIC_KEY_HEX
//   node signature.js sign FOLDER SECRET_KEY_HEX FILE...
import { schnorr } from "@noble/curves/secp256k1.js";
import { createHash } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";

const [action, folder, keyHex, ...files] = process.argv.slice(2);
const key = Buffer.from(keyHex, "hex");
const manifestFile = join(folder, "manifest.json");
const manifest = JSON.parse(readFileSync(manifestFile, "utf8"));
const sha256 = (data) => createHash("sha256").update(data).digest("hex");

function canonical(value) {
  if (Array.isArray(value)) return `[${value.map(canonical)}]`;
  if (value === null || typeof value !== "object") return JSON.stringify(value);
  const keys = Object.keys(value).sort();
  return `{${keys.map((name) => `${JSON.stringify(name)}:${canonical(value[name])}`)}}`;
}

function packageHash({ hash, sig, ...covered }) {
  const byCodePoint = (a, b) => Buffer.compare(Buffer.from(a), Buffer.from(b));
  const contents = (path) =>
    path === "manifest.json"
      ? canonical({ ...manifest, signature: covered })
      : readFileSync(join(folder, path));
  return sha256([...covered.files].sort(byCodePoint).map(contents).map(sha256).join(""));
}

if (action === "sign") {
  const covered = { signed_at: "2026-02-01T10:00:00Z", files };
  const hash = packageHash(covered);
  const sig = Buffer.from(schnorr.sign(Buffer.from(hash, "hex"), key)).toString("hex");
  writeFileSync(manifestFile, JSON.stringify({ ...manifest, signature: { hash, sig, ...covered } }));
} else {
  const hash = packageHash(manifest.signature);
  const sig = Buffer.from(manifest.signature.sig, "hex");
  console.log(hash === manifest.signature.hash && schnorr.verify(sig, Buffer.from(hash, "hex"), key));
}
