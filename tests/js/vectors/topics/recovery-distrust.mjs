import { policy } from "../cases.mjs";
import {
  GRANT,
  at,
  creation,
  deployed,
  finish,
  live,
  lost,
  named,
  project,
  recovers,
} from "../histories.mjs";
import { DELEGATE, SESSION, STRANGER, WALLET } from "../keys.mjs";
import { forget, smart, store, twin } from "../messages.mjs";

const OWN = { by: WALLET };
const SHOP = project("Shop");
const RENAMED = project("Store", { by: DELEGATE, time: at(1) });
const QUEUED = creation(OWN);
const STORE = store(OWN);

const without = (lines, report, options) =>
  recovers([GRANT, SHOP, ...lines], report, { distrusted: [DELEGATE.address], ...options });

export default [
  policy(
    "write",
    "Letting a grant outweigh the caller's word, or calling the write a loss.",
    without([RENAMED], named("Shop")),
  ),
  policy(
    "another-sender",
    "Dropping every other sender once one is named.",
    without([RENAMED], named("Store"), { distrusted: [SESSION.address] }),
  ),
  policy(
    "in-lower-case",
    "Comparing a distrusted sender by case, or reading only the first.",
    without([RENAMED], named("Shop"), {
      distrusted: [SESSION.address, DELEGATE.address.toLowerCase()],
    }),
  ),
  policy(
    "also-trusted",
    "Letting trust outweigh distrust.",
    without([RENAMED], named("Shop"), { trusted: [DELEGATE.address] }),
  ),
  policy(
    "amend",
    "Distrusting writes and not amends.",
    without([QUEUED, finish(QUEUED, { status: "failed" })], deployed({ status: "queued" })),
  ),
  policy(
    "forget",
    "Leaving a stolen key's FORGET in force.",
    without(
      [STORE, live(STORE, OWN), forget([SHOP, STORE])],
      deployed({ storeStatus: "resolved" }),
    ),
  ),
  policy(
    "store",
    "Taking a CID from a distrusted sender.",
    without([store(), live(store(), OWN)], {
      ...deployed({ storeStatus: "absent" }),
      warnings: ["STORE_ABSENT"],
    }),
  ),
  policy(
    "twin",
    "Losing a write because a distrusted sender signed it too.",
    without([twin(SHOP, STRANGER)], named("Shop"), { distrusted: [STRANGER.address] }),
  ),
  policy(
    "forged",
    "Believing the sender of a line that fails its signature.",
    without([{ ...RENAMED, signature: SHOP.signature }], {
      ...named("Shop"),
      ...lost("EXPORT_LINE_REJECTED"),
    }),
  ),
  policy(
    "unchecked",
    "Missing a message that would not have counted.",
    without([smart(RENAMED)], named("Shop")),
  ),
  policy(
    "only-writer",
    "Reporting an empty wallet with no word of why.",
    recovers(
      [GRANT, RENAMED],
      { projects: [], warnings: ["NO_RECORDS"] },
      { distrusted: [DELEGATE.address] },
    ),
  ),
];
