// From a deployment to its files: rule 31.
import { ascending, distinct } from "../lists.mjs";
import { isText } from "../refusals.mjs";
import { forgetsOfMissing, isForgotten } from "./counting.mjs";
import { reportNeeded } from "./failures.mjs";
import { isKnown, same } from "./grants.mjs";
import { twinOrder } from "./order.mjs";

const KINDS = ["ipfs", "storage"];
const without = (storeStatus, code) => ({ storeStatus, code, cid: null, artifactKind: null });
const ABSENT = without("absent", "STORE_ABSENT");

/** The artifact's fields in the report, its `store`, and the `code` of any warning. */
export function artifactOf(history, { storeRef, cid, url }) {
  if (!storeRef) {
    return cid ? { ...without("legacy-inline", "LEGACY_SCHEMA"), cid } : without("no-artifact");
  }
  const artifact = follow(history, storeRef, true);
  const inUrl = /^https?:\/\/([a-zA-Z0-9]+)\.ipfs\./.exec(url)?.[1];
  if (artifact.storeStatus !== "forgotten" || !inUrl) return artifact;
  const others = storesOf(history).filter(({ content }) => content.item_hash === inUrl);
  for (const { hash } of ascending(others, (store) => [store.hash])) {
    const other = follow(history, hash, false);
    if (other.cid) return { ...other, storeStatus: "content-match", code: "STORE_CONTENT_MATCH" };
  }
  return artifact;
}

const storesOf = (history) => history.messages.filter(({ type }) => type === "STORE");

/** `isNamed` says that a deployment names this STORE. */
function follow(history, ref, isNamed) {
  const says = (word) => history.words.some(({ hash, status }) => hash === ref && status === word);
  const isIt = ({ line }) => line.type === "STORE" && line.item_hash === ref;
  reportNeeded(history, history.failed.filter(isIt), isNamed);
  const twins = storesOf(history).filter(({ hash }) => hash === ref);
  const { store, bySender } = genuine(history, twins);
  const ignored = isNamed && "STORE_FORGET_IGNORED";
  const { isGone, mayBeGone } = store
    ? { isGone: isForgotten(history, store, store, { ignored, bySender }) }
    : forgetsOfMissing(history, ref, { chain: "ETH", channel: history.channel, type: "STORE" });

  if (isGone || says("forgotten")) return without("forgotten", "STORE_FORGOTTEN");
  if (says("removed")) return without("removed", "STORE_REMOVED");
  if (store) {
    const { item_hash: cid, item_type: kind } = store.content;
    if (!isText(cid) && isNamed) history.lose("MALFORMED_RECORD", store);
    if (!isText(cid) || !cid) return ABSENT;
    const artifactKind = KINDS.includes(kind) ? kind : null;
    return { storeStatus: "resolved", cid, artifactKind, store };
  }
  if (mayBeGone) return without("forgotten", "STORE_FORGET_UNVERIFIED");
  return says("unreachable") ? without("unreachable", "STORE_FETCH_FAILED") : ABSENT;
}

function genuine(history, twins) {
  const likely = twins.filter(
    ({ sender, owner }) => same(sender, owner) || isKnown(history, sender),
  );
  const kept = likely.length > 0 ? likely : twins;
  const [store] = ascending(kept, (twin) => [twin.channel !== history.channel, ...twinOrder(twin)]);
  return { store, bySender: distinct(kept, ({ sender }) => sender.toLowerCase()).length === 1 };
}
