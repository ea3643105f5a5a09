// What each line of an export is: rules 14 and 15.
import { verify } from "../messages.mjs";
import { isObject, isText, need, outcome, parse } from "../refusals.mjs";
import { same } from "./grants.mjs";

const WORDS = ["forgotten", "removed", "pending", "rejected", "unreachable"];
const SERVED = ["processed", "removing"];
const parsed = (text) => outcome(() => parse(text)).value;

export function readInput(lines, distrusted) {
  const input = { messages: [], failed: [], words: [], pages: [], damaged: [] };
  for (const line of lines) {
    if (!isText(line)) readLine(input, line);
    else line.split("\n").forEach((text) => readLine(input, parsed(text) ?? text));
  }
  const found = input.messages.length + input.failed.length + input.words.length;
  need(found > 0 || input.damaged.length === 0, "unusable");
  const isHeeded = ({ sender }) => !distrusted.some((address) => same(address, sender));
  return {
    ...input,
    messages: input.messages.filter(isHeeded),
    failed: input.failed.filter(({ line }) => isHeeded(line)),
    words: input.words.map((word) => ({ ...word, copies: word.copies.filter(isHeeded) })),
    verified: input.messages,
  };
}

function readLine(input, line) {
  if (!isObject(line)) {
    input.damaged.push(String(line));
  } else if (wordOf(line)) {
    const copies = (line.messages ?? [line.message ?? {}]).filter(({ sender }) => sender);
    input.words.push({ hash: line.item_hash, status: wordOf(line), copies });
  } else if ("sender" in line) {
    const { value, kind } = outcome(() => verify(line));
    if (value) input.messages.push(value);
    else input.failed.push({ line, kind, claims: claimsOf(line) });
  } else if (Array.isArray(line.messages)) {
    for (const row of line.messages) readLine(input, row);
    input.pages.push(line);
  } else if (SERVED.includes(line.status)) {
    readLine(input, line.message);
    input.words.push({ hash: line.item_hash, status: line.status, copies: [] });
  } else {
    input.damaged.push("");
  }
}

function wordOf({ item_hash, status, forgotten_by, item_content }) {
  if (!isText(item_hash)) return null;
  if (WORDS.includes(status)) return status;
  return forgotten_by?.length > 0 && !isText(item_content) ? "forgotten" : null;
}

/** What a line says its content is, with no proof. */
export const claimsOf = (line) => [parsed(line.item_content), line.content].filter(isObject);
