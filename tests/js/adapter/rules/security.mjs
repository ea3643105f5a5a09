// The wallet's grants over time, and its registered key: rule 15.
import { ascending, distinct } from "../lists.mjs";
import { isObject } from "../refusals.mjs";
import { hasBody, readAggregate, withEntry } from "./aggregates.mjs";
import { counted, isRead } from "./counting.mjs";
import { loss, warning } from "./findings.mjs";
import { isSecurity, same } from "./grants.mjs";
import { reportOverwritten } from "./links.mjs";
import { SHAPES, fits, split } from "./shapes.mjs";
import { bodyOf } from "./versions.mjs";

/** One aggregate for each spelling that the wallet has written, EIP-55 first. */
export function readSecurity(history) {
  const all = history.own.filter(isSecurity);
  const spellings = distinct(all.map(({ owner }) => owner));
  const aggregates = ascending(spellings, (owner) => [owner !== history.wallet, owner])
    .map((owner) => [
      owner,
      readAggregate(
        history,
        all.filter((write) => write.owner === owner),
      ),
    ])
    .filter(([, rulings]) => rulings.some(({ message }) => same(message.sender, history.wallet)))
    .map(([owner, rulings]) => ({
      owner,
      lists: listsIn(history, rulings),
      writes: counted(rulings),
      read: rulings.filter(isRead),
      key: keyIn(history, rulings),
    }));
  for (const { writes } of aggregates) reportOverwritten(history, writes, bodyOf);
  const [first] = aggregates;
  if (first?.writes.some(hasBody) && !first.key) history.note(warning("ENCRYPTION_KEY_MISSING"));
  return aggregates;
}

/** Each list of grants, oldest first, with when it was in force. */
function listsIn(history, rulings) {
  const lists = [];
  let end = Infinity;
  for (const ruling of withEntry(rulings, "authorizations").filter(isRead)) {
    const { message, counts, isForgotten } = ruling;
    const given = bodyOf(message).authorizations ?? [];
    const entries = Array.isArray(given) ? given : [null];
    const parts = entries.map((entry, at) => readPart(message, entry, SHAPES.grant, at));
    if (counts && end === Infinity) history.note(...parts.flatMap(({ findings }) => findings));
    const grants = parts.flatMap(({ part }) => part ?? []);
    lists.unshift({ start: message.time, end, isForgotten, grants });
    if (counts) end = message.time;
  }
  return lists;
}

function keyIn(history, rulings) {
  for (const write of counted(withEntry(rulings, "encryptionKey"))) {
    const given = bodyOf(write).encryptionKey;
    if (given === null) continue;
    const { part, findings } = readPart(write, given, SHAPES.key, "encryptionKey");
    history.note(...findings);
    if (part) return part;
  }
  return null;
}

/** A grant or the key, less any label of the wrong type. */
function readPart(write, value, shape, place) {
  const malformed = loss("MALFORMED_RECORD", write, place);
  if (!isObject(value)) return { findings: [malformed] };
  const labels = split(value, shape).odd.filter((name) => shape.labels.includes(name));
  const findings = labels.map(() => warning("FIELD_IGNORED", write));
  const part = { ...value, ...Object.fromEntries(labels.map((name) => [name, null])) };
  return fits(part, shape) ? { part, findings } : { findings: [...findings, malformed] };
}
