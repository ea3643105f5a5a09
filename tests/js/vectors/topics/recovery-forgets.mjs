import { network, policy } from "../cases.mjs";
import { GRANT, at, creation, deployed, finish, live, named } from "../histories.mjs";
import { project, recovers, security } from "../histories.mjs";
import { DELEGATE, STRANGER, WALLET } from "../keys.mjs";
import { CID, CREATION, forget, signedAgain, store, twin } from "../messages.mjs";

const OWN = { by: WALLET };
const SHOP = project("Shop");
const RENAMED = project("Store", { time: at(1) });
const QUEUED = creation(OWN);
const BUILDING = finish(QUEUED, { status: "building" }, OWN);
const FAILED = finish(QUEUED, { status: "failed" }, { ...OWN, time: at(2) });
const STORE = store();
const PAID = store({ owner: STRANGER.address });
const LIVE = live(STORE, OWN);

const only = (filters) => security([{ address: DELEGATE.address, ...filters }]);
const byStranger = (target) => forget([target], { by: STRANGER, owner: STRANGER.address });
const GONE = {
  ...deployed({ storeStatus: "forgotten", cid: null }),
  warnings: ["STORE_FORGOTTEN"],
};
const FORGOTTEN = { may: ["RECORD_FORGOTTEN"] };
const KEPT = deployed({ storeStatus: "resolved", cid: CID });

export default [
  network(
    "before-its-target",
    "Missing a FORGET that comes first, or undoing it for a late copy.",
    recovers([SHOP, LIVE, forget([STORE], OWN), STORE, STORE], GONE),
  ),
  network(
    "store-already-gone",
    "Needing the STORE, which a node stops listing once it is forgotten.",
    recovers([GRANT, SHOP, LIVE, forget([STORE], { channel: "OTHER" })], GONE),
  ),
  policy(
    "by-the-store-sender",
    "Applying today's rule to a FORGET from before May 2026.",
    recovers([SHOP, LIVE, STORE, forget([STORE])], GONE),
  ),
  network(
    "store-by-stranger",
    "Letting anyone hide an artifact.",
    recovers([SHOP, LIVE, STORE, byStranger(STORE)], {
      ...KEPT,
      warnings: ["STORE_FORGET_IGNORED"],
    }),
  ),
  network(
    "forged",
    "Applying a FORGET without verifying it.",
    recovers([SHOP, LIVE, STORE, signedAgain(forget([STORE], OWN), STRANGER)], {
      ...KEPT,
      complete: false,
      may: ["EXPORT_LINE_REJECTED"],
    }),
  ),
  policy(
    "stranger-signs-a-twin",
    "Taking the signer of a copy of a STORE for its sender.",
    recovers([GRANT, SHOP, LIVE, twin(STORE, STRANGER), STORE, byStranger(STORE)], {
      ...KEPT,
      complete: undefined,
      may: ["STORE_FORGET_IGNORED"],
    }),
  ),
  network(
    "project-write",
    "Keeping a forgotten write, when the older value comes back.",
    recovers([SHOP, RENAMED, forget([RENAMED], OWN)], { ...named("Shop"), ...FORGOTTEN }),
  ),
  network(
    "project-write-by-stranger",
    "Letting anyone roll a project back.",
    recovers([SHOP, RENAMED, byStranger(RENAMED)], {
      ...named("Store"),
      may: ["RECORD_FORGET_IGNORED"],
    }),
  ),
  network(
    "latest-amend",
    "Keeping a forgotten amend, or going back to the creation.",
    recovers([SHOP, QUEUED, BUILDING, FAILED, forget([FAILED], OWN)], {
      ...deployed({ status: "building" }),
      ...FORGOTTEN,
    }),
  ),
  network(
    "creation",
    "Keeping the amends of a forgotten creation.",
    recovers([SHOP, QUEUED, FAILED, forget([QUEUED], OWN)], { ...deployed(), ...FORGOTTEN }),
  ),
  policy(
    "amend-by-stranger",
    "Saying nothing when someone without the right tries to forget a record.",
    recovers([SHOP, QUEUED, FAILED, byStranger(FAILED)], {
      ...deployed({ status: "failed" }),
      warnings: ["RECORD_FORGET_IGNORED"],
    }),
  ),
  policy(
    "record-already-gone",
    "Saying nothing when a key that writes no STOREs forgot what the input lacks.",
    recovers([only({ types: ["AGGREGATE"] }), SHOP, forget([RENAMED])], {
      ...named("Shop"),
      warnings: ["RECORD_FORGOTTEN"],
    }),
  ),
  policy(
    "store-of-another-owner",
    "Letting only a STORE's owner forget it, when the wallet may too.",
    recovers([SHOP, live(PAID, OWN), PAID, forget([PAID], OWN)], GONE),
  ),
  network(
    "store-by-its-owner",
    "Needing the wallet's grant of a STORE's own owner.",
    recovers([SHOP, live(PAID, OWN), PAID, byStranger(PAID)], GONE),
  ),
  network(
    "amend-by-its-creations-scope",
    "Judging the FORGET of an amend by the word amend.",
    recovers([only({ post_types: [CREATION] }), SHOP, QUEUED, FAILED, forget([FAILED])], {
      ...deployed({ status: "queued" }),
      ...FORGOTTEN,
    }),
  ),
  network(
    "creation-with-an-amend-elsewhere",
    "Needing the right to forget each amend of a forgotten creation.",
    recovers(
      [
        only({ chain: "ETH" }),
        SHOP,
        QUEUED,
        finish(QUEUED, { status: "failed" }, { ...OWN, chain: "BASE" }),
        forget([QUEUED]),
      ],
      { ...deployed(), orphanedDeployments: [], ...FORGOTTEN },
    ),
  ),
  policy(
    "amend-in-a-chain",
    "Losing the amends below a forgotten one.",
    recovers(
      [
        SHOP,
        QUEUED,
        BUILDING,
        finish(BUILDING, { status: "failed" }, OWN),
        forget([BUILDING], OWN),
      ],
      { ...deployed({ status: "failed" }), ...FORGOTTEN },
    ),
  ),
  policy(
    "repeated-after-revocation",
    "Judging a missing STORE's later FORGETs when an earlier one counts.",
    recovers(
      [
        GRANT,
        SHOP,
        LIVE,
        forget([STORE], { time: at(2) }),
        security([], { time: at(3) }),
        forget([STORE]),
      ],
      GONE,
    ),
  ),
  policy(
    "stranger-after-the-wallet",
    "Warning of a FORGET whose target was gone already.",
    recovers([SHOP, RENAMED, forget([RENAMED], { ...OWN, time: at(2) }), byStranger(RENAMED)], {
      ...named("Shop"),
      warnings: ["RECORD_FORGOTTEN"],
    }),
  ),
  policy(
    "grants-by-a-delegate",
    "Saying nothing when a delegate tries to forget a security write.",
    recovers([GRANT, SHOP, forget([GRANT])], {
      encryptionKey: { scheme: "wallet-sig-v1" },
      warnings: ["RECORD_FORGET_IGNORED"],
    }),
  ),
];
