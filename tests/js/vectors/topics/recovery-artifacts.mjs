import { network, policy, spec } from "../cases.mjs";
import { at, creation, deployed, live, lost, nodeReply, project, recovers } from "../histories.mjs";
import { DELEGATE, STRANGER, WALLET } from "../keys.mjs";
import { CID, contentOf, forget, sha256, store } from "../messages.mjs";

// The wallet writes these itself, so that they need no security aggregate.
const OWN = { by: WALLET };
const STORE = store(OWN);
const LIVE = live(STORE, OWN);
const FORGET = forget([STORE], OWN);
const BUNDLE = sha256("a bundle");
const BUNDLE_STORE = store({ ...OWN, cid: BUNDLE, kind: "storage" });
const PAID_STORE = store({ owner: DELEGATE.address, channel: "OTHER" });
const AT_GATEWAY = live(STORE, { ...OWN, fields: { url: `https://${CID}.ipfs.example` } });
const AGAIN = store({ ...OWN, time: at(2) });
const ODD_STORE = store({ ...OWN, kind: "inline" });
const NO_CID = store({ ...OWN, cid: 7 });
const FORGED_STORE = { ...STORE, content: { ...contentOf(STORE), item_hash: BUNDLE } };

function resolves(lines, artifact, warning) {
  const report = { ...deployed(artifact), warnings: warning && [warning] };
  return recovers([project("Shop"), ...lines], report);
}

const RESOLVED = { storeStatus: "resolved", cid: CID, artifactKind: "ipfs" };
const without = (storeStatus) => ({ storeStatus, cid: null, artifactKind: null, removing: false });

export default [
  spec(
    "resolved",
    "Taking the STORE's own item_hash for the CID.",
    resolves([LIVE, STORE], RESOLVED),
  ),
  network(
    "in-a-node-reply",
    "Reading the CID from content, not from message.content.",
    resolves([LIVE, { status: "processed", item_hash: STORE.item_hash, message: STORE }], RESOLVED),
  ),
  network(
    "bundle",
    "Assuming that every artifact is on IPFS.",
    resolves([live(BUNDLE_STORE, { ...OWN, fields: { bundleHash: BUNDLE } }), BUNDLE_STORE], {
      storeStatus: "resolved",
      cid: BUNDLE,
      artifactKind: "storage",
      bundleHash: BUNDLE,
    }),
  ),
  network(
    "store-of-another-owner",
    "Looking only at the wallet's own STOREs on Stasho's channel.",
    resolves([live(PAID_STORE, OWN), PAID_STORE], RESOLVED),
  ),
  network(
    "forged-copy",
    "Reading the CID from the unsigned content.",
    resolves([LIVE, FORGED_STORE], RESOLVED),
  ),
  spec(
    "no-artifact",
    "Looking up a storeRef that is null.",
    resolves([creation(OWN)], without("no-artifact")),
  ),
  spec(
    "legacy",
    "Losing the inline CID of a record from before storeRef.",
    resolves(
      [creation({ ...OWN, fields: { status: "live", storeRef: undefined, cid: CID } })],
      { storeStatus: "legacy-inline", cid: CID, artifactKind: null },
      "LEGACY_SCHEMA",
    ),
  ),
  network(
    "not-found",
    "Reading a STORE that is missing, or a 404, as forgotten.",
    resolves([LIVE], without("absent"), "STORE_ABSENT"),
  ),
  spec(
    "forgotten",
    "Reporting the CID of a forgotten STORE.",
    resolves([LIVE, STORE, FORGET], without("forgotten"), "STORE_FORGOTTEN"),
  ),
  network(
    "forgotten-says-node",
    "Waiting for a 404, when a node answers 200 with a status.",
    resolves(
      [LIVE, nodeReply("forgotten", STORE, { forgotten_by: [FORGET.item_hash] })],
      without("forgotten"),
      "STORE_FORGOTTEN",
    ),
  ),
  network(
    "removed-says-node",
    "Confusing removal for lack of funds with a FORGET.",
    resolves(
      [LIVE, nodeReply("removed", STORE, { reason: "balance_insufficient" })],
      without("removed"),
      "STORE_REMOVED",
    ),
  ),
  network(
    "pinned-again",
    "Calling an artifact gone while another STORE pins its CID.",
    resolves(
      [
        live(STORE, { ...OWN, fields: { url: `https://${CID}.ipfs.example` } }),
        FORGET,
        store({ ...OWN, time: at(2) }),
      ],
      { storeStatus: "content-match", cid: CID },
      "STORE_CONTENT_MATCH",
    ),
  ),
  network(
    "rejected-says-node",
    "Taking a CID from a STORE that a node rejected.",
    resolves(
      [LIVE, nodeReply("rejected", STORE, { message: STORE, error_code: 5 })],
      without("absent"),
      "STORE_ABSENT",
    ),
  ),
  network(
    "missing-and-stranger-forgets",
    "Taking an unknown signer's word that the bytes are gone.",
    resolves(
      [LIVE, forget([STORE], { by: STRANGER, owner: STRANGER.address })],
      without("forgotten"),
      "STORE_FORGET_UNVERIFIED",
    ),
  ),
  policy(
    "being-removed",
    "Saying nothing while funds would still save an artifact.",
    resolves(
      [LIVE, { status: "removing", item_hash: STORE.item_hash, message: STORE }],
      { ...RESOLVED, removing: true },
      "STORE_REMOVING",
    ),
  ),
  policy(
    "absent-and-pinned-again",
    "Looking for the CID in url only when a STORE is forgotten.",
    resolves(
      [AT_GATEWAY, BUNDLE_STORE, AGAIN],
      { storeStatus: "content-match", cid: CID, artifactKind: "ipfs" },
      "STORE_CONTENT_MATCH",
    ),
  ),
  policy(
    "pinned-twice",
    "Reporting another pin when the deployment's own resolves.",
    resolves([AT_GATEWAY, STORE, AGAIN], RESOLVED),
  ),
  policy(
    "pinned-again-and-forgotten",
    "Taking a forgotten STORE, or one of another CID, for another pin.",
    resolves(
      [AT_GATEWAY, AGAIN, BUNDLE_STORE, forget([AGAIN], OWN)],
      without("absent"),
      "STORE_ABSENT",
    ),
  ),
  policy(
    "store-ref-and-inline-cid",
    "Preferring an inline CID to the STORE.",
    resolves([live(STORE, { ...OWN, fields: { cid: BUNDLE } }), STORE], RESOLVED),
  ),
  policy(
    "store-of-an-unknown-kind",
    "Reporting any item_type as a kind.",
    resolves([live(ODD_STORE, OWN), ODD_STORE], { ...RESOLVED, artifactKind: null }),
  ),
  policy(
    "store-without-a-cid",
    "Saying nothing of a STORE that names no file.",
    recovers([project("Shop"), live(NO_CID, OWN), NO_CID], {
      ...deployed(without("absent")),
      ...lost("MALFORMED_RECORD", "STORE_ABSENT"),
    }),
  ),
  policy(
    "word-about-another",
    "Applying a node's word about one STORE to all.",
    resolves([LIVE, STORE, nodeReply("removed", BUNDLE_STORE)], RESOLVED),
  ),
  policy(
    "removing-with-no-message",
    "Calling a backup's note that a STORE is being removed damage.",
    resolves(
      [LIVE, STORE, { status: "removing", item_hash: STORE.item_hash }],
      { ...RESOLVED, removing: true },
      "STORE_REMOVING",
    ),
  ),
  policy(
    "cid-in-the-path",
    "Knowing only the gateways that have the CID in the host.",
    resolves(
      [live(STORE, { ...OWN, fields: { url: `https://gateway.example/ipfs/${CID}/` } }), AGAIN],
      { storeStatus: "content-match", cid: CID, artifactKind: "ipfs" },
      "STORE_CONTENT_MATCH",
    ),
  ),
];
