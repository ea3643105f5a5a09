// Load the adapter's rules from sources in memory, so that a mutant costs no process and no
// cryptography.
import { readFileSync, readdirSync } from "node:fs";
import * as envelopes from "../adapter/envelopes.mjs";
import * as keys from "../adapter/keys.mjs";
import * as lists from "../adapter/lists.mjs";
import * as messages from "../adapter/messages.mjs";
import * as refusals from "../adapter/refusals.mjs";
import * as findings from "../adapter/rules/findings.mjs";
import { treeOf } from "./mutations.mjs";

const RULES = new URL("../adapter/rules/", import.meta.url);
export const SOURCES = Object.fromEntries(
  readdirSync(RULES).map((name) => [name, readFileSync(new URL(name, RULES), "utf8")]),
);

/** `action`, which does its work once for each object that it is given first. */
function oncePerObject(action) {
  const outcomes = new WeakMap();
  return (given, ...rest) => {
    if (!refusals.isObject(given)) return action(given, ...rest);
    if (!outcomes.has(given))
      outcomes.set(
        given,
        capture(() => action(given, ...rest)),
      );
    const { value, error } = outcomes.get(given);
    if (error) throw error;
    return value;
  };
}

function capture(action) {
  try {
    return { value: action() };
  } catch (error) {
    return { error };
  }
}

const FIXED = {
  "../envelopes.mjs": { secretsOf: oncePerObject(envelopes.secretsOf) },
  "../keys.mjs": { ...keys, checksum: refusals.remembered(keys.checksum) },
  "../lists.mjs": lists,
  "../messages.mjs": {
    ...messages,
    checkHash: oncePerObject(messages.checkHash),
    checkSignature: oncePerObject(messages.checkSignature),
  },
  "../refusals.mjs": refusals,
};

// A mutant may call a sibling of what its module imports.
const SIBLINGS = { "../lists.mjs": Object.keys(lists), "./findings.mjs": Object.keys(findings) };

/** A module as a function of `load`, which returns its exports. */
function compiled(source) {
  const exported = [];
  const statements = treeOf(source).body.map((node) => {
    if (node.type === "ImportDeclaration") {
      const names = SIBLINGS[node.source.value] ?? node.specifiers.map(({ local }) => local.name);
      return `const { ${names} } = load("${node.source.value}");`;
    }
    const { declaration } = node;
    const ids = declaration ? (declaration.declarations ?? [declaration]).map(({ id }) => id) : [];
    exported.push(...ids.flatMap((id) => id.elements ?? id).map(({ name }) => name));
    return source.slice((declaration ?? node).start, node.end);
  });
  return new Function("load", `"use strict"; ${statements.join("\n")}\nreturn { ${exported} };`);
}

const ORIGINALS = Object.entries(SOURCES).map(([name, source]) => [name, compiled(source)]);

/** `recover`, perhaps with one module's source replaced. */
export function recoverWith(name, source) {
  const factories = new Map([...ORIGINALS, ...(name ? [[name, compiled(source)]] : [])]);
  const loaded = { ...FIXED };
  const load = (path) => (loaded[path] ??= factories.get(path.slice(2))(load));
  return load("./report.mjs").recover;
}
