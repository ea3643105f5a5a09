// Writes test-vectors/v1 and test-vectors/writers, a file for each module in topics/ and in
// writers/. With --check, compares instead.
import assert from "node:assert/strict";
import { readFileSync, readdirSync, writeFileSync } from "node:fs";
import { basename } from "node:path";
import { LISTED_IDS, healthOf, levelOf } from "./levels.mjs";

const VERSION = 1;
const FOLDERS = { topics: `v${VERSION}`, writers: "writers" };
const VECTORS = new URL("../../../test-vectors/", import.meta.url);

// ASCII only, so that no editor or pipe can change what a case holds.
const escaped = (text) =>
  text.replace(/[^\0-~]/g, (unit) => "\\u" + unit.charCodeAt().toString(16).padStart(4, "0"));

// A line for each forbidden code would bury the rest of a case.
const folded = (text) =>
  text.replace(/"forbidden": \[[^\]]*\]/g, (list) =>
    list.replace(/(,?)\n */g, (_, comma) => comma && ", "),
  );

const ids = new Set();

async function render(folder, topic) {
  const { default: named } = await import(new URL(`${folder}/${topic}.mjs`, import.meta.url));
  const cases = named.map(({ name, codes, ...rest }) => {
    const id = `${topic}/${name}`;
    const health = codes && healthOf(id, rest.expected.output, codes);
    ids.add(id);
    return { id, level: levelOf(id), health, ...rest };
  });
  return folded(escaped(JSON.stringify({ version: VERSION, topic, cases }, null, 2))) + "\n";
}

const [files, committed] = [new Map(), new Map()];
for (const [modules, folder] of Object.entries(FOLDERS)) {
  for (const module of readdirSync(new URL(modules, import.meta.url))) {
    const topic = basename(module, ".mjs");
    files.set(`${folder}/${topic}.json`, await render(modules, topic));
  }
  for (const name of readdirSync(new URL(folder, VECTORS))) {
    committed.set(`${folder}/${name}`, readFileSync(new URL(`${folder}/${name}`, VECTORS), "utf8"));
  }
}

assert.deepEqual(
  LISTED_IDS.filter((id) => !ids.has(id)),
  [],
);

if (process.argv.includes("--check")) {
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
