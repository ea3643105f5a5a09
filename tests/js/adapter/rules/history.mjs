// What an export proves of a wallet, with every envelope still sealed.
import { isProjects, readProjects } from "./aggregates.mjs";
import { isCreation, readDeployments } from "./deployments.mjs";
import { DAMAGED, reportFailures } from "./failures.mjs";
import { loss, warning } from "./findings.mjs";
import { admits, isKnown, isTrusted, listsUnder, same } from "./grants.mjs";
import { readInput } from "./input.mjs";
import { shortListings } from "./listings.mjs";
import { twinsAmong } from "./order.mjs";
import { readSecurity } from "./security.mjs";

export function readHistory(wallet, { lines, channel, trusted = [], distrusted = [], strict }) {
  const findings = new Map();
  const note = (...found) => found.forEach((one) => findings.set(`${one.code} ${one.id}`, one));
  const input = readInput(lines, distrusted);
  const history = { wallet, channel, trusted, strict, ...input, findings, note };
  history.own = history.messages.filter(({ owner }) => same(owner, wallet));
  history.security = readSecurity(history);
  Object.assign(history, readProjects(history), readDeployments(history));
  reportFailures(history);
  reportListings(history);
  reportForgottenRecords(history);
  reportHints(history);
  return history;
}

const isHeld = ({ verified, wallet }, name) =>
  verified.some(({ hash, owner }) => hash === name && same(owner, wallet));

/** Rule 16. */
function reportListings(history) {
  const lacksOriginal = ({ creation, versions }) =>
    !creation && !versions.some(({ content }) => isHeld(history, content.ref));
  const hasCursors = history.pages.some((page) => "next_cursor" in page);
  const short =
    shortListings(history.pages) || Number(hasCursors && history.deployments.some(lacksOriginal));
  for (let at = 0; at < short; at++) history.note(loss("ALEPH_MESSAGES_TRUNCATED", null, at));
}

/** Rule 25. A sender that could never write a STORE can only have forgotten records. */
function reportForgottenRecords(history) {
  const unchecked = history.failed.filter(({ kind }) => !DAMAGED.includes(kind));
  const lines = [...history.verified, ...unchecked].map(({ line }) => line);
  const isStore = (hash) => lines.some((line) => line.type === "STORE" && line.item_hash === hash);
  const isThere = (hash) => isHeld(history, hash) || isStore(hash);
  for (const forget of history.own.filter(({ type }) => type === "FORGET")) {
    const { sender, content } = forget;
    const mayStore = ({ grants }) => admits(grants, sender, { ...forget, type: "STORE" });
    if (isTrusted(history, sender) || listsUnder(history).some(mayStore)) continue;
    const isGone = Array.isArray(content.hashes) && !content.hashes.every(isThere);
    if (isGone && isKnown(history, sender)) history.note(warning("RECORD_FORGOTTEN", forget));
  }
}

/** Rules 18 and 36. */
function reportHints(history) {
  const { wallet, verified, failed, damaged, note } = history;
  note(warning("EXPORT_COMPLETENESS_UNPROVEN"));
  const isRecord = (one) => same(one.owner, wallet) && (isProjects(one) || isCreation(one));
  const isRead = (twins) => twins.some(({ channel }) => channel === history.channel);
  if (!twinsAmong(history.own.filter(isRecord)).every(isRead)) note(warning("OTHER_CHANNEL"));
  if (!isRead(verified.filter(isRecord)) && history.deployments.length === 0)
    note(warning("NO_RECORDS"));
  const grants = listsUnder(history).flatMap((list) => list.grants);
  const hasGranted = grants.some(({ address }) => !same(address, wallet));
  const isAllOwn = verified.every(
    ({ sender, owner }) => same(sender, wallet) && same(owner, wallet),
  );
  if (hasGranted && isAllOwn && failed.length + damaged.length === 0) {
    note(warning("SENDERS_MISSING"));
  }
}
