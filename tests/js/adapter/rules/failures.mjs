// What a line that fails costs: rule 17.
import { subjectOf } from "../messages.mjs";
import { isObject, isText } from "../refusals.mjs";
import { loss, warning } from "./findings.mjs";
import { isKnown, same } from "./grants.mjs";
import { claimsOf } from "./input.mjs";
import { isCopy } from "./marks.mjs";
import { CREATION, bodyOf, names } from "./versions.mjs";

const UNCHECKABLE = ["unsupported", "content-unavailable"];
export const DAMAGED = ["hash-mismatch", "bad-signature"];
const codeOf = (kind) =>
  UNCHECKABLE.includes(kind) ? "EXPORT_LINE_SKIPPED" : "EXPORT_LINE_REJECTED";

const claimsWallet = ({ wallet }, line, claims) =>
  claims.length === 0
    ? same(line.sender, wallet)
    : claims.some(({ address = line.sender }) => isText(address) && same(address, wallet));

/** For each record that `content` writes, whether it would be the newest version. */
function writtenBy(history, content) {
  const [key, body] = [subjectOf("AGGREGATE", content), content.content];
  const beats = (rival) => !(rival?.time > content.time);
  if (key === "security") return [beats(history.security[0]?.writes[0])];
  if (key === "projects" && isObject(body)) {
    return Object.keys(body).map((id) => beats(history.projects.get(id)?.head));
  }
  // No date shows that a post was replaced: an amend stands over its creation whatever theirs.
  return [CREATION, "amend"].includes(content.type) && isText(body?.deploymentId) ? [true] : [];
}

/** The same for a line, which may also amend or forget what a record rests on. */
function bearings(history, { type }, claims) {
  const stores = history.deployments.map(({ first }) => bodyOf(first).public.storeRef);
  const records = history.own.filter(({ content }) => writtenBy(history, content).length > 0);
  const needed = [...stores, ...records.map(({ hash }) => hash)];
  if (claims.length === 0) return type === "STORE" ? [] : [true];
  return claims.flatMap((content) => {
    const isTarget = (hash) => hash && (hash === content.ref || names(content, hash));
    return needed.some(isTarget) ? [true] : writtenBy(history, content);
  });
}

const isProven = (history, { item_hash, sender }) =>
  history.own.some((message) => message.hash === item_hash && same(message.sender, sender));

function damage(history, text, place) {
  const isMended = history.own.some((message) => isCopy(text, message.line));
  return isMended
    ? warning("EXPORT_LINE_SKIPPED", null, place)
    : loss("EXPORT_LINE_REJECTED", null, place);
}

function costOf(history, { line, kind, claims }, index) {
  const [owns, known] = [claimsWallet(history, line, claims), isKnown(history, line.sender)];
  if (DAMAGED.includes(kind)) {
    const mayOwn = known && kind === "hash-mismatch" && claims.length < 2;
    return owns || mayOwn
      ? damage(history, JSON.stringify(line), owns ? `message ${index}` : line.item_hash)
      : [];
  }
  const bears = bearings(history, line, claims);
  const mayOwn = known && claims.length === 0;
  if (!(owns || mayOwn) || bears.length === 0 || isProven(history, line)) return [];
  const about = { hash: line.item_hash, sender: line.sender };
  return known && bears.includes(true)
    ? loss(codeOf(kind), about)
    : warning("EXPORT_LINE_SKIPPED", about);
}

export function reportFailures(history) {
  history.damaged.forEach((text, index) => history.note(damage(history, text, index)));
  history.note(...history.failed.flatMap((failure, index) => costOf(history, failure, index)));
  for (const line of history.words.flatMap(({ copies }) => copies)) {
    const claims = claimsOf(line);
    const isOurs = claimsWallet(history, line, claims) && isKnown(history, line.sender);
    if (isOurs && bearings(history, line, claims).length > 0 && !isProven(history, line)) {
      history.note(warning("EXPORT_LINE_SKIPPED", { hash: line.item_hash }));
    }
  }
}

/** The losses among the failed STOREs and FORGETs that a record needs, and that are not told above. */
export const neededFailures = (history, isNeeded) =>
  history.failed
    .filter(isNeeded)
    .filter(({ line }) => !history.messages.some(({ hash }) => hash === line.item_hash))
    .filter(({ line, kind, claims }) => {
      const isSoundStore = line.type === "STORE" && !DAMAGED.includes(kind);
      return isSoundStore || !claimsWallet(history, line, claims);
    })
    .map(({ line, kind }) => loss(codeOf(kind), { hash: line.item_hash, sender: line.sender }));
