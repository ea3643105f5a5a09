// The wallet's grants over time, and its registered key: rule 19.
import { ascending } from "../lists.mjs";
import { isObject } from "../refusals.mjs";
import { forgetsOf } from "./counting.mjs";
import { isSecurity, same } from "./grants.mjs";
import { oldestFirst, twinsAmong } from "./order.mjs";
import { SHAPES, fits, split } from "./shapes.mjs";
import { bodyOf } from "./versions.mjs";

/** It adds each list of grants to `history.lists`, oldest first. */
export function readSecurity(history) {
  const isOwn = ({ sender }) => same(sender, history.wallet);
  const all = history.own.filter(isSecurity);
  for (const write of all) if (!isOwn(write)) history.lose("UNTRUSTED_MESSAGE", write);
  const own = twinsAmong(all.filter(isOwn)).map(([write]) => write);

  const writes = [];
  let key = null;
  for (const write of ascending(own, oldestFirst)) {
    const body = bodyOf(write);
    if (!isObject(body)) {
      history.lose("MALFORMED_RECORD", write);
      continue;
    }
    const isForgotten = forgetsOf(history, write.hash).some(isOwn);
    if ("authorizations" in body) addList(history, write, isForgotten);
    const given = body.encryptionKey ?? null;
    const read = given !== null && readPart(history, write, given, SHAPES.key, "encryptionKey");
    if (isForgotten) {
      history.warn("RECORD_FORGOTTEN", write);
      continue;
    }
    writes.push(write);
    key = read || key;
  }
  if (writes.length > 0 && !key) history.warn("ENCRYPTION_KEY_MISSING");
  return { writes, key, read: own.length };
}

function addList(history, write, isForgotten) {
  let entries = bodyOf(write).authorizations ?? [];
  if (!Array.isArray(entries)) {
    history.lose("MALFORMED_RECORD", write);
    entries = [];
  }
  const grants = entries.map((entry, at) => readPart(history, write, entry, SHAPES.grant, at));
  for (const list of history.lists) if (!isForgotten) list.end = Math.min(list.end, write.time);
  const period = { start: write.time, end: Infinity };
  history.lists.push({ ...period, isForgotten, grants: grants.filter(Boolean) });
}

/** A grant or the key, less any label of the wrong type. */
function readPart(history, write, value, shape, place) {
  if (isObject(value)) {
    const labels = split(value, shape).odd.filter((name) => shape.labels.includes(name));
    if (labels.length > 0) history.warn("FIELD_IGNORED", write);
    const part = { ...value, ...Object.fromEntries(labels.map((name) => [name, null])) };
    if (fits(part, shape)) return part;
  }
  history.lose("MALFORMED_RECORD", write, place);
  return null;
}
