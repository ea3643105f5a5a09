// From a deployment to its files: rule 31.
import { ascending, distinct } from "../lists.mjs";
import { isText } from "../refusals.mjs";
import { forgetting, forgettingMissing } from "./counting.mjs";
import { neededFailures } from "./failures.mjs";
import { loss } from "./findings.mjs";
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
  const artifact = follow(history, storeRef, history.note);
  const inUrl = /^https?:\/\/([a-zA-Z0-9]+)\.ipfs\./.exec(url)?.[1];
  if (!["forgotten", "absent"].includes(artifact.storeStatus)) return artifact;
  for (const { hash } of ascending(storesOf(history), (store) => [store.hash])) {
    // No record names these, so their faults cost nothing.
    const other = follow(history, hash, () => {});
    if (other.cid === inUrl)
      return { ...other, storeStatus: "content-match", code: "STORE_CONTENT_MATCH" };
  }
  return artifact;
}

const storesOf = (history) => history.messages.filter(({ type }) => type === "STORE");

function follow(history, ref, note) {
  const says = (word) => history.words.some(({ hash, status }) => hash === ref && status === word);
  const { store, bySender } = genuine(
    history,
    storesOf(history).filter(({ hash }) => hash === ref),
  );
  const { isGone, mayBeGone, findings } = store
    ? forgetting(history, store, store, "STORE_FORGET_IGNORED", bySender)
    : forgettingMissing(history, ref, { chain: "ETH", channel: history.channel, type: "STORE" });
  note(
    ...findings,
    ...neededFailures(history, ({ line }) => line.type === "STORE" && line.item_hash === ref),
  );

  if (isGone || says("forgotten")) return without("forgotten", "STORE_FORGOTTEN");
  if (says("removed")) return without("removed", "STORE_REMOVED");
  if (store) {
    const { item_hash: cid, item_type: kind } = store.content;
    if (!isText(cid)) note(loss("MALFORMED_RECORD", store));
    if (!isText(cid) || !cid) return ABSENT;
    const artifactKind = KINDS.includes(kind) ? kind : null;
    const code = says("removing") && "STORE_REMOVING";
    return { storeStatus: "resolved", code, cid, artifactKind, store };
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
