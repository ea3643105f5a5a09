// What each line of an export is: rules 11, 13 and 39.
import { checkHash, checkSignature } from "../messages.mjs";
import { isObject, isText, need, outcome, parse } from "../refusals.mjs";
import { same } from "./grants.mjs";

const NOT_SERVED = ["forgotten", "removed", "pending", "rejected", "unreachable"];
const FORGED = ["hash-mismatch", "bad-signature"];
const REPEATS = "\0repeats a name";

/** A line's value, in which each object that repeats a name has the member REPEATS. */
function parsed(text) {
  if (outcome(() => parse(text)).kind) return undefined;
  const open = []; // the names so far of each object that has not ended
  const marked = text.replace(/("(?:[^"\\]|\\.)*")(\s*:)?|[{}]/g, (token, name, colon) => {
    if (token === "{") open.push([]);
    if (token === "}") open.pop();
    if (!colon) return token;
    const isInCopy = open.slice(0, -1).some((names) => names.at(-1) === "content");
    const isRepeat = !isInCopy && open.at(-1).includes(parse(name));
    open.at(-1).push(parse(name));
    return isRepeat ? `${JSON.stringify(REPEATS)}:true,${token}` : token;
  });
  return parse(marked);
}

/** Whether a node's reply has parts of two lines. */
function isSpliced(reply) {
  if ("sender" in reply || !("status" in reply)) return false;
  const inner = (reply.messages ?? [reply.message]).filter(isObject);
  const isAnothers = ({ item_hash = reply.item_hash }) => item_hash !== reply.item_hash;
  return "signature" in reply || inner.some(isAnothers);
}

/** Whether a line whose hash holds has failed in a way that no message on a node does. */
export const isForged = ({ line, kind }) =>
  FORGED.includes(kind) && (line.signature ?? null) !== null;

/**
 * `verified` has every message that verifies, and `messages` those whose senders are not
 * distrusted. `unproven` has the lines that are intact and do not verify.
 */
export function readInput(wallet, lines, distrusted) {
  const input = { verified: [], unproven: [], damaged: [], statuses: [], pages: [], gaps: [] };
  for (const line of lines) {
    if (!isText(line)) readLine(input, wallet, line);
    else line.split("\n").forEach((text) => readLine(input, wallet, parsed(text)));
  }
  const { verified, unproven, damaged, statuses, gaps } = input;
  const found = [verified, unproven, statuses, gaps, damaged.filter(({ sender }) => sender)];
  need(found.flat().length > 0 || damaged.length === 0, "unusable");
  const distrusts = (sender) => distrusted.some((address) => same(address, sender));
  return { ...input, distrusts, messages: verified.filter(({ sender }) => !distrusts(sender)) };
}

function readLine(input, wallet, line) {
  if (!isObject(line) || REPEATS in line || isSpliced(line)) {
    input.damaged.push({});
  } else if (statusOf(line)) {
    const inner = line.item_content ? [line] : (line.messages ?? [line.message]);
    const copies = inner.filter(isObject).flatMap((copy) => hashChecked(copy) ?? []);
    input.statuses.push({ hash: line.item_hash, status: statusOf(line), copies });
  } else if ("sender" in line) {
    readMessage(input, wallet, line);
  } else if (Array.isArray(line.messages)) {
    for (const row of line.messages) readLine(input, wallet, row);
    input.pages.push(line);
  } else if (line.status === "removing") {
    if (line.message) readLine(input, wallet, line.message);
    input.statuses.push({ hash: line.item_hash, status: line.status, copies: [] });
  } else if (line.status === "processed") {
    readLine(input, wallet, line.message);
  } else if ("stasho_wire_gap" in line) {
    input.gaps.push({ code: line.stasho_wire_gap, hash: line.item_hash });
  } else {
    input.damaged.push({});
  }
}

const hashChecked = (line) => outcome(() => checkHash(line)).value;

function readMessage(input, wallet, line) {
  const intact = hashChecked(line);
  const { value, kind } = intact ? outcome(() => checkSignature(intact)) : {};
  if (value) input.verified.push(value);
  else if (!intact || (same(intact.owner, wallet) && isForged({ line, kind })))
    input.damaged.push(line);
  else input.unproven.push({ ...intact, kind });
}

function statusOf(line) {
  const { item_hash, status, forgotten_by, item_content } = line;
  if (!/^([0-9a-f]{64}$|Qm|bafy)/.test(item_hash)) return null;
  if ("sender" in line && (!("signature" in line) || "message" in line)) return null;
  if (NOT_SERVED.includes(status)) return status;
  return forgotten_by?.length > 0 && !isText(item_content) ? "forgotten" : null;
}
