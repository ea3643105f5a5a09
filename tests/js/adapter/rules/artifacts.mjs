// From a deployment to its files: rules 25 and 39.
import { ascending, distinct } from "../lists.mjs";
import { isText } from "../refusals.mjs";
import { forgetting } from "./counting.mjs";
import { loss, warning } from "./findings.mjs";
import { isKnown, same } from "./grants.mjs";
import { twinOrder } from "./order.mjs";

const KINDS = ["ipfs", "storage"];
const GATEWAY_URL = /^https?:\/\/(?:([a-zA-Z0-9]+)\.ipfs\.|[^/]+\/ipfs\/([a-zA-Z0-9]+))/;
const NO_FILES = { cid: null, artifactKind: null, removing: false };
const without = (storeStatus, code) => ({ storeStatus, code, ...NO_FILES });
const ABSENT = without("absent", "STORE_ABSENT");

/** The artifact's fields in the report, its `store`, and the `code` of any warning. */
export function artifactOf(history, { storeRef, cid, url }) {
  if (!storeRef) {
    return cid ? { ...without("legacy-inline", "LEGACY_SCHEMA"), cid } : without("no-artifact");
  }
  const artifact = follow(history, storeRef, history.note);
  const inUrl = GATEWAY_URL.exec(url)?.slice(1).find(isText);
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
  const says = (said) =>
    history.statuses.some(({ hash, status }) => hash === ref && status === said);
  const twins = storesOf(history).filter(({ hash }) => hash === ref);
  const { store, bySender } = genuine(history, twins);
  const target = { hash: ref, owner: store?.owner ?? history.wallet };
  if (bySender) target.sender = store.sender;
  const scope = store ?? { chain: "ETH", channel: history.channel, type: "STORE" };
  const { isGone, ignored, findings } = forgetting(history, target, scope);
  note(...findings);
  if (store && ignored > 0) note(warning("STORE_FORGET_IGNORED", store));

  if (isGone || says("forgotten")) return without("forgotten", "STORE_FORGOTTEN");
  if (says("removed")) return without("removed", "STORE_REMOVED");
  if (store) {
    const { item_hash: cid, item_type: kind } = store.content;
    if (!isText(cid)) note(loss("MALFORMED_RECORD", store));
    if (!isText(cid) || !cid) return ABSENT;
    const artifactKind = KINDS.includes(kind) ? kind : null;
    const removing = says("removing");
    const code = removing && "STORE_REMOVING";
    return { storeStatus: "resolved", code, cid, artifactKind, removing, store };
  }
  if (ignored > 0) return without("forgotten", "STORE_FORGET_UNVERIFIED");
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
