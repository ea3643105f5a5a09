// A fault that cost nothing is no loss. Beside each such case is one in which it did cost.
import { policy } from "../cases.mjs";
import {
  BLOG,
  GRANT,
  SHOP,
  at,
  creation,
  deployed,
  deploymentBody,
  finish,
  live,
  lost,
  named,
  project,
  projectEntry,
  recovers,
  registration,
  security,
} from "../histories.mjs";
import { DELEGATE, STRANGER, WALLET } from "../keys.mjs";
import { aggregate, amend, forget, post, signedAgain, smart, store } from "../messages.mjs";

const OWN = { by: WALLET };
const write = (hours, name, options) => project(name, { time: at(hours), ...options });
const holding = (hours, content, options) =>
  aggregate("projects", content, { time: at(hours), ...options });
const NEW = write(5, "New");
const OLD = write(0, "Old");
const TEXT = JSON.stringify(NEW);
const REVOCATION = [GRANT, security([], { time: at(2) })];
const LATE = write(3, "Late", { by: DELEGATE });
const QUEUED = creation(OWN);
const FAILED = finish(QUEUED, { status: "failed" }, { ...OWN, time: at(5) });
const BUILDING = finish(QUEUED, { status: "building" }, { time: at(3) });
const UNREADABLE = [holding(6, { [SHOP]: 7 }), security([7], { time: at(6) })];
const STORE = store(OWN);

const CUT = TEXT.slice(0, -200);
const listing = (...messages) => ({ messages, pagination_total: messages.length });
const gap = (code, { item_hash } = {}) => ({ stasho_wire_gap: code, detail: "lost", item_hash });
const keeps = (lines, report) => recovers([...lines, NEW], { ...named("New"), ...report });
const ends = (lines, status, report) =>
  recovers([OLD, ...lines], { ...deployed({ status }), ...report });
const SKIPPED = { warnings: ["EXPORT_LINE_SKIPPED"] };
const UNCHECKED = lost("EXPORT_LINE_SKIPPED");
const REJECTED = lost("EXPORT_LINE_REJECTED");
const DOUBTED = { warnings: ["OUTSIDE_AUTHORIZATION"] };
const DROPPED = lost("UNTRUSTED_MESSAGE", "OUTSIDE_AUTHORIZATION");

export default [
  policy(
    "content-damaged-and-whole",
    "Still missing a message when one with its hash and signature verifies.",
    keeps([{ ...NEW, item_content: "{}" }], SKIPPED),
  ),
  policy(
    "cut-beside-its-like",
    "Taking a damaged line for a copy of a message that it resembles.",
    keeps([CUT], REJECTED),
  ),
  policy(
    "same-hash-another-signature",
    "Curing a damaged line by its hash alone, when it may be another sender's twin.",
    keeps([signedAgain(NEW, STRANGER)], REJECTED),
  ),
  policy(
    "same-signature-another-hash",
    "Curing a damaged line by its signature alone.",
    keeps([{ ...NEW, item_hash: "0".repeat(64) }], REJECTED),
  ),
  policy(
    "cured-by-a-listing",
    "Staying incomplete when a whole listing of the wallet was added.",
    keeps([CUT, listing(NEW, QUEUED)], SKIPPED),
  ),
  policy(
    "cured-by-a-listing-after-a-forget",
    "Wanting a listing to hold what was forgotten, or the amends of that.",
    keeps([CUT, QUEUED, FAILED, listing(NEW, post("blog", {}, OWN), forget([QUEUED], OWN))], {
      warnings: ["EXPORT_LINE_SKIPPED", "RECORD_FORGOTTEN"],
    }),
  ),
  policy(
    "listing-of-one-type",
    "Taking a listing of aggregates for one of the wallet.",
    keeps([CUT, listing(NEW, OLD)], REJECTED),
  ),
  policy(
    "listing-from-before",
    "Curing damage with a listing that lacks a message of the wallet.",
    keeps([CUT, listing(OLD, QUEUED)], REJECTED),
  ),
  policy(
    "listing-with-a-damaged-row",
    "Curing damage with a listing that is damaged itself.",
    keeps([listing(NEW, QUEUED, { ...OLD, item_content: "{}" })], REJECTED),
  ),
  policy(
    "gap",
    "Calling a backup complete when it says that its history was not.",
    keeps([gap("ALEPH_MESSAGES_TRUNCATED")], lost("ALEPH_MESSAGES_TRUNCATED")),
  ),
  policy(
    "gap-filled",
    "Still missing a message that a backup lacked, once it is added.",
    keeps([OLD, gap("EXPORT_LINE_REJECTED", NEW)]),
  ),
  policy(
    "two-lines-run-together",
    "Letting one intact message answer for the remains of two.",
    keeps([TEXT.slice(0, -2) + JSON.stringify(OLD).slice(-230)], REJECTED),
  ),
  policy(
    "damaged-and-replaced",
    "Believing the date of a line that fails its signature.",
    keeps([signedAgain(OLD, STRANGER)], REJECTED),
  ),
  policy(
    "unchecked-and-replaced",
    "Missing a write that a later version has replaced.",
    keeps([smart(OLD)], SKIPPED),
  ),
  policy(
    "unchecked-of-the-same-date",
    "Calling a write replaced by one that is not later.",
    keeps([smart(write(5, "Other"))], UNCHECKED),
  ),
  policy(
    "unchecked-and-half-replaced",
    "Letting one entry's later version answer for a write of two.",
    keeps([smart(holding(1, { [SHOP]: null, [BLOG]: null }))], UNCHECKED),
  ),
  policy(
    "unchecked-grants-replaced",
    "Missing a security write that a later one has replaced.",
    keeps([smart(GRANT), security([], { time: at(2) })], SKIPPED),
  ),
  policy(
    "unchecked-grants",
    "Passing over the newest security write, which may revoke.",
    keeps([GRANT, smart(security([], { time: at(2) }))], UNCHECKED),
  ),
  policy(
    "unchecked-amend-dated-earlier",
    "Calling an amend replaced by its creation, which it outranks whatever their dates.",
    ends(
      [QUEUED, smart(finish(QUEUED, { status: "failed" }, { ...OWN, time: at(0) }))],
      "queued",
      UNCHECKED,
    ),
  ),
  policy(
    "unchecked-creation",
    "Calling a creation replaced by the amend that needs it.",
    recovers([OLD, smart(QUEUED), FAILED], {
      ...deployed(),
      ...lost("EXPORT_LINE_SKIPPED", "ORPHANED_DEPLOYMENT"),
    }),
  ),
  policy(
    "revoked-and-replaced",
    "Staying incomplete for a revoked key's write that cost nothing.",
    keeps([...REVOCATION, LATE], DOUBTED),
  ),
  policy(
    "revoked-and-half-replaced",
    "Letting one project's later version answer for another's.",
    keeps(
      [
        ...REVOCATION,
        holding(3, { [SHOP]: null, [BLOG]: projectEntry("Late", { id: BLOG }) }, { by: DELEGATE }),
      ],
      DROPPED,
    ),
  ),
  policy(
    "revoked-and-forgotten",
    "Staying incomplete for a dropped write that the wallet forgot.",
    recovers([...REVOCATION, OLD, LATE, forget([LATE], OWN)], {
      ...named("Old"),
      may: ["RECORD_FORGOTTEN", "OUTSIDE_AUTHORIZATION"],
    }),
  ),
  policy(
    "revoked-amend-replaced",
    "Staying incomplete for a revoked key's amend that cost nothing.",
    ends([...REVOCATION, QUEUED, BUILDING, FAILED], "failed", DOUBTED),
  ),
  policy(
    "revoked-amend",
    "Dropping a revoked key's newest amend in silence.",
    ends([...REVOCATION, QUEUED, BUILDING], "queued", DROPPED),
  ),
  policy(
    "revoked-amend-of-a-forgotten-creation",
    "Missing an amend of a deployment that is gone.",
    recovers([...REVOCATION, OLD, QUEUED, BUILDING, forget([QUEUED], OWN)], {
      ...deployed(),
      warnings: ["RECORD_FORGOTTEN", "OUTSIDE_AUTHORIZATION"],
    }),
  ),
  policy(
    "revoked-forget",
    "Dropping a revoked key's FORGET in silence.",
    keeps([...REVOCATION, forget([NEW])], DROPPED),
  ),
  policy(
    "revoked-forget-of-a-store",
    "Dropping a revoked key's FORGET of a STORE in silence.",
    ends([...REVOCATION, STORE, live(STORE, OWN), forget([STORE])], "live", DROPPED),
  ),
  policy(
    "revoked-forget-after-the-wallets",
    "Letting a FORGET that is dropped undo one that counts.",
    ends(
      [
        ...REVOCATION,
        STORE,
        live(STORE, OWN),
        forget([STORE]),
        forget([STORE], { ...OWN, time: at(3) }),
      ],
      "live",
      {
        ...deployed({ storeStatus: "forgotten" }),
        warnings: ["STORE_FORGOTTEN"],
        may: ["OUTSIDE_AUTHORIZATION"],
      },
    ),
  ),
  policy(
    "ungranted-and-replaced",
    "Passing over a sender with no grant, which shows that one may be missing.",
    keeps([LATE], lost("UNTRUSTED_MESSAGE")),
  ),
  policy(
    "unreadable-and-replaced",
    "Staying incomplete for an entry that was written again.",
    keeps([holding(1, { [SHOP]: 7 }), holding(2, [])]),
  ),
  policy(
    "unreadable-amend-replaced",
    "Staying incomplete for an amend that was written again.",
    ends(
      [
        QUEUED,
        amend(QUEUED, { ...deploymentBody(), public: 7 }, OWN),
        amend(QUEUED, {}, OWN),
        FAILED,
      ],
      "failed",
    ),
  ),
  policy(
    "unreadable-grants-replaced",
    "Staying incomplete for grants and a key that were written again.",
    keeps([
      aggregate("security", { authorizations: [7], encryptionKey: {} }),
      aggregate("security", { authorizations: [], encryptionKey: registration() }, { time: at(1) }),
    ]),
  ),
  policy(
    "ungranted-and-forgotten",
    "Letting a FORGET hide that a grant may be missing.",
    keeps([LATE, forget([LATE], OWN)], lost("UNTRUSTED_MESSAGE")),
  ),
  policy(
    "unreadable-and-forgotten",
    "Staying incomplete for an entry or grants that the wallet forgot.",
    keeps([GRANT, ...UNREADABLE, forget(UNREADABLE, OWN)], { warnings: ["RECORD_FORGOTTEN"] }),
  ),
  policy(
    "revoked-behind-an-unreadable",
    "Letting a version that cannot be read replace a dropped one.",
    recovers([...REVOCATION, OLD, LATE, holding(6, { [SHOP]: 7 })], {
      ...named("Old"),
      ...lost("MALFORMED_RECORD", "UNTRUSTED_MESSAGE", "OUTSIDE_AUTHORIZATION"),
    }),
  ),
];
