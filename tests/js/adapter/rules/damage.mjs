// Damaged lines and missing pages, and what cures them: rules 40 and 41.
import { loss, warning } from "./findings.mjs";
import { same } from "./grants.mjs";
import { countedListings, shortListings } from "./listings.mjs";
import { targetsOf } from "./versions.mjs";

const GAP_CODES = ["ALEPH_MESSAGES_TRUNCATED", "STORE_FETCH_FAILED"];

export function reportDamage(history) {
  const { damaged, gaps, held, note } = history;
  const isListed = (rows) => listsTheWallet(history, rows);
  const isCured = damaged.length + gaps.length > 0 && countedListings(history.pages).some(isListed);

  const stores = history.verified.filter(({ type }) => type === "STORE");
  damaged.forEach(({ item_hash, signature }, place) => {
    const isCopy = ({ hash, line }) => hash === item_hash && line.signature === signature;
    if (isCured || [...held, ...stores].some(isCopy)) note(warning("EXPORT_LINE_SKIPPED"));
    else note(loss("EXPORT_LINE_REJECTED", null, place));
  });

  for (const gap of gaps) {
    const code = GAP_CODES.includes(gap.code) ? gap.code : "EXPORT_LINE_REJECTED";
    const isFilled = held.some(({ hash }) => hash === gap.hash);
    // A listing does not say what became of a STORE.
    if (!isFilled && (!isCured || code === "STORE_FETCH_FAILED")) note(loss(code, gap));
  }
  reportListings(history);
}

/** Whether `rows` are all of the wallet's messages that are not gone, each read intact. */
function listsTheWallet({ wallet, held, verified, unproven, statuses }, rows) {
  if (!["AGGREGATE", "POST"].every((type) => rows.some((row) => row.type === type))) return false;
  const isOwn = ({ owner }) => same(owner, wallet);
  const intact = [...held, ...unproven.filter(isOwn)].map(({ hash }) => hash);
  const forgets = [...verified, ...unproven.filter((line) => !isOwn(line))];
  const gone = [
    ...statuses.map(({ hash }) => hash),
    ...forgets.filter(({ type }) => type === "FORGET").flatMap(({ content }) => targetsOf(content)),
  ];
  const listed = rows.map((row) => row.item_hash);
  const isAccountedFor = ({ hash, content }) =>
    listed.includes(hash) || gone.includes(hash) || gone.includes(content.ref);
  return listed.every((hash) => intact.includes(hash)) && held.every(isAccountedFor);
}

function reportListings(history) {
  const isHeld = (name) => history.held.some(({ hash }) => hash === name);
  const lacksOriginal = ({ creation, versions }) =>
    !creation && !versions.some(({ content }) => isHeld(content.ref));
  const hasCursors = history.pages.some((page) => "next_cursor" in page);
  const short =
    shortListings(history.pages) || Number(hasCursors && history.deployments.some(lacksOriginal));
  for (let at = 0; at < short; at++) history.note(loss("ALEPH_MESSAGES_TRUNCATED", null, at));
}
