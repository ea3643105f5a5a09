// What an intact line costs if it does not verify: rules 39 and 42.
import { distinct } from "../lists.mjs";
import { subjectOf } from "../messages.mjs";
import { isObject, isText } from "../refusals.mjs";
import { loss, warning } from "./findings.mjs";
import { isKnown, same } from "./grants.mjs";
import { isForged } from "./input.mjs";
import { CREATION, bodyOf, targetsOf } from "./versions.mjs";

const UNCHECKABLE = ["unsupported", "content-unavailable"];
const WRITING_TYPES = ["AGGREGATE", "POST", "FORGET"];
/** Stands for a record of which no date can show that it has been written since. */
const UNDATED = {};

/** The newest write that counts, or UNDATED, for each record that `content` writes. */
function recordsIn(history, content) {
  const [key, body] = [subjectOf("AGGREGATE", content), content.content];
  if (key === "security") {
    return [history.security.find(({ owner }) => owner === content.address)?.writes[0] ?? UNDATED];
  }
  if (key === "projects" && isObject(body)) {
    return Object.keys(body).map((id) => history.projects.get(id)?.newest ?? UNDATED);
  }
  const isDeployment = [CREATION, "amend"].includes(content.type) && isText(body?.deploymentId);
  return key === "domains" || isDeployment ? [UNDATED] : [];
}

/** The same for a line, which may also amend or forget a record, or be a STORE in `refs`. */
function recordsAtStake(history, line, refs) {
  const { hash, type, content, isHashed } = line;
  if (refs.includes(hash)) return [UNDATED];
  const isOurs = same(line.owner, history.wallet);
  const targets = isOurs && content.type === "amend" ? [content.ref] : targetsOf(content);
  const records = isOurs ? recordsIn(history, content) : [];
  for (const target of targets) {
    const held = history.held.find((message) => message.hash === target);
    if (refs.includes(target)) records.push(UNDATED);
    else if (held) records.push(...recordsIn(history, held.content));
  }
  if (isHashed || !WRITING_TYPES.includes(type)) return records;
  const hasCopy = Object.keys(content).length > 0;
  const isAnotherApps = hasCopy && records.length === 0 && line.channel !== history.channel;
  return isAnotherApps ? [] : [UNDATED];
}

function hasProvenCopy(history, { hash, sender, content }) {
  // Of other owners' messages, a reader keeps only STOREs, and FORGETs by their targets.
  const isKept = (copy) => history.own.includes(copy) || targetsOf(content).length > 0;
  const isCopy = (copy) => copy.type === "STORE" || (isKept(copy) && same(copy.sender, sender));
  return history.messages.some((copy) => copy.hash === hash && isCopy(copy));
}

function mightHaveCounted(history, line, records) {
  // A bad signature may mean that the sender's address is what was damaged.
  const known = isKnown(history, line.sender) || (isForged(line) && isKnown(history, line.owner));
  const isReplaced = line.type === "AGGREGATE" && records.every((w) => w.time > line.content.time);
  return known && !isReplaced;
}

export function reportUnproven(history) {
  const refs = history.deployments.map(({ first }) => bodyOf(first).public.storeRef);
  const identity = ({ line, content }) => JSON.stringify({ ...line, content });
  for (const line of distinct(history.unproven, identity)) {
    const records = recordsAtStake(history, line, refs);
    if (records.length === 0 || hasProvenCopy(history, line)) continue;
    if (history.distrusts(line.sender)) continue;
    const isUncheckable = UNCHECKABLE.includes(line.kind) || !line.line.signature;
    const code = isUncheckable ? "EXPORT_LINE_SKIPPED" : "EXPORT_LINE_REJECTED";
    // A STORE that a deployment names needs no grant.
    const isLoss = refs.includes(line.hash) || mightHaveCounted(history, line, records);
    if (isLoss) history.note(loss(code, line, identity(line)));
    else if (same(line.owner, history.wallet)) history.note(warning("EXPORT_LINE_SKIPPED", line));
  }

  for (const copy of history.statuses.flatMap(({ copies }) => copies)) {
    const isOurs = same(copy.owner, history.wallet) && isKnown(history, copy.sender);
    if (isOurs && !hasProvenCopy(history, copy) && recordsAtStake(history, copy, []).length > 0) {
      history.note(warning("EXPORT_LINE_SKIPPED", copy));
    }
  }
}
