// Writes test-vectors/v1, a file for each module in topics/. With --check, compares instead.
import { readFileSync, readdirSync, writeFileSync } from "node:fs";
import { basename } from "node:path";

const VERSION = 1;
const MODULES = new URL("topics/", import.meta.url);
const VECTORS = new URL(`../../../test-vectors/v${VERSION}/`, import.meta.url);

// ASCII only, so that no editor or pipe can change what a case holds.
const escaped = (text) =>
  text.replace(/[^\0-~]/g, (unit) => "\\u" + unit.charCodeAt().toString(16).padStart(4, "0"));

async function render(topic) {
  const { default: named } = await import(new URL(`${topic}.mjs`, MODULES));
  const cases = named.map(({ name, ...rest }) => ({ id: `${topic}/${name}`, ...rest }));
  return escaped(JSON.stringify({ version: VERSION, topic, cases }, null, 2)) + "\n";
}

const files = new Map();
for (const module of readdirSync(MODULES)) {
  const topic = basename(module, ".mjs");
  files.set(`${topic}.json`, await render(topic));
}

if (process.argv.includes("--check")) {
  const read = (name) => readFileSync(new URL(name, VECTORS), "utf8");
  const committed = new Map(readdirSync(VECTORS).map((name) => [name, read(name)]));
  const names = new Set([...files.keys(), ...committed.keys()]);
  const stale = [...names].filter((name) => files.get(name) !== committed.get(name));
  if (stale.length) {
    console.error(`not what the generator writes: ${stale.join(", ")}; run make vectors`);
    process.exitCode = 1;
  } else {
    console.log(`all ${files.size} vector files are what the generator writes`);
  }
} else {
  for (const [name, text] of files) writeFileSync(new URL(name, VECTORS), text);
}
