// Reads an index by docs/reference/index-format.md alone, and prints what it finds of one package.
//   node index.js FOLDER PUBLIC-KEY-IN-HEX ID
import assert from "node:assert";
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { schnorr } from "@noble/curves/secp256k1.js";

const [folder, key, id] = process.argv.slice(2);
const sha256 = (data) => createHash("sha256").update(data).digest();

// RFC 8785, for a value with no arrays.
function canonical(value) {
  if (typeof value !== "object") return JSON.stringify(value);
  const members = Object.keys(value).sort();
  return `{${members.map((name) => `${JSON.stringify(name)}:${canonical(value[name])}`)}}`;
}

function checked(path, blob) {
  const data = readFileSync(join(folder, path));
  assert.deepEqual({ sha256: sha256(data).toString("hex"), size: data.length }, blob);
  return data;
}

function find(root) {
  const node = JSON.parse(gunzipSync(checked(`catalogue/${root.sha256}`, root)));
  if (!node.shards) return node.packages.find((each) => each.id === id);
  return find(node.shards.findLast((shard) => shard.first <= id).node);
}

const { sig, ...head } = JSON.parse(readFileSync(join(folder, "geopkg-index.json")));
const digest = sha256(`geopkg-index\n${canonical(head)}`);
assert(schnorr.verify(Buffer.from(sig, "hex"), digest, Buffer.from(key, "hex")));

const summary = find(head.summaries);
const version = find(head.catalogue).versions.find((each) => each.version === summary.version);
const name = `${version.folder_name}-${version.version}`.replace(/[^A-Za-z0-9.-]+/g, "-");
const stem = name.replace(/^[.-]+/, "").slice(0, 80);
const hash = version.zip.sha256;
const zip = `zips/${hash.slice(0, 2)}/${stem}-${hash.slice(0, 12)}.zip`;
checked(zip, version.zip);
console.log(join(folder, zip));
