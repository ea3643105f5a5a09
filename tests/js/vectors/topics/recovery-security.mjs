import { network, policy } from "../cases.mjs";
import {
  GRANT,
  at,
  lost,
  named,
  project,
  recovers,
  registration,
  security,
} from "../histories.mjs";
import { DELEGATE, ENCRYPTION, ENCRYPTION_LOW_V, SESSION, STRANGER, WALLET } from "../keys.mjs";
import { aggregate, forget } from "../messages.mjs";

const OWN = { by: WALLET };
const SHOP = project("Shop");
const BACKEND = { address: DELEGATE.address };
const write = (hours, body, options) =>
  aggregate("security", body, { time: at(hours), ...options });
const REVOKED = write(2, { authorizations: [] });
const LATE_GRANT = security([BACKEND], { time: at(2) });
const AGAIN = security([BACKEND], { time: at(4) });
const OTHER_KEY = write(1, { encryptionKey: registration(ENCRYPTION_LOW_V) });

const LOWER = { owner: WALLET.address.toLowerCase() };
const STRICT = { strict: true };
const KEPT = named("Store");
const DOUBTED = { ...KEPT, warnings: ["OUTSIDE_AUTHORIZATION"] };
const DROPPED = { ...named("Shop"), ...lost("UNTRUSTED_MESSAGE", "OUTSIDE_AUTHORIZATION") };
const FORGOTTEN = { may: ["RECORD_FORGOTTEN"] };
const registered = (key) => ({ encryptionKey: { pubkey: key.publicKey } });

/** The delegate renames the project at `time`, under these security writes. */
const renaming = (time, writes, report, options) =>
  recovers(
    [...writes, project("Shop", { time: at(-1) }), project("Store", { by: DELEGATE, time })],
    report,
    options,
  );

export default [
  policy(
    "before-the-grant",
    "Dropping a message because the export lacks the grant of its day.",
    renaming(at(1), [LATE_GRANT], DOUBTED),
  ),
  policy(
    "before-the-grant-strict",
    "Ignoring strict.",
    renaming(at(1), [LATE_GRANT], DROPPED, STRICT),
  ),
  policy(
    "between-grants-strict",
    "Running one sender's grants together.",
    renaming(at(3), [GRANT, REVOKED, security([BACKEND], { time: at(4) })], DROPPED, STRICT),
  ),
  policy(
    "granted-again-strict",
    "Ending a sender's rights at its first revocation.",
    renaming(at(5), [GRANT, REVOKED, security([BACKEND], { time: at(4) })], KEPT, STRICT),
  ),
  policy(
    "300-seconds-early",
    "Allowing a slow clock less than 300 seconds.",
    renaming(at(2) - 300, [LATE_GRANT], KEPT, STRICT),
  ),
  policy(
    "301-seconds-early",
    "Allowing a slow clock more than 300 seconds.",
    renaming(at(2) - 301, [LATE_GRANT], DROPPED, STRICT),
  ),
  policy(
    "299-seconds-late",
    "Allowing a fast clock less than 300 seconds.",
    renaming(at(2) + 299, [GRANT, REVOKED], KEPT, STRICT),
  ),
  policy(
    "300-seconds-late",
    "Keeping a message once the allowance has run out.",
    renaming(at(2) + 300, [GRANT, REVOKED], DROPPED),
  ),
  policy(
    "revoked-long-ago",
    "Ending a list at the last write, not at the next.",
    renaming(
      at(3),
      [write(4, { authorizations: [{ address: SESSION.address }] }), REVOKED, GRANT],
      DROPPED,
    ),
  ),
  policy(
    "narrowed",
    "Taking a sender that is still listed for one that is still admitted.",
    renaming(at(3), [GRANT, security([{ ...BACKEND, types: ["POST"] }], { time: at(2) })], DROPPED),
  ),
  network(
    "write-without-grants",
    "Reading a write that has no authorizations as a revocation.",
    renaming(at(3), [GRANT, OTHER_KEY], { ...KEPT, ...registered(ENCRYPTION_LOW_V) }),
  ),
  network(
    "grants-set-to-null",
    "Passing over a null, which revokes all, or calling it damage.",
    renaming(at(3), [GRANT, write(2, { authorizations: null })], {
      ...DROPPED,
      ...registered(ENCRYPTION),
    }),
  ),
  policy(
    "grants-not-a-list",
    "Keeping the old grants in force under a list that cannot be read.",
    renaming(at(3), [GRANT, write(2, { authorizations: BACKEND })], {
      ...DROPPED,
      warnings: [...DROPPED.warnings, "MALFORMED_RECORD"],
    }),
  ),
  policy(
    "grants-not-a-list-alone",
    "Calling a history complete when its grants cannot be read.",
    recovers([GRANT, SHOP, write(2, { authorizations: {} })], lost("MALFORMED_RECORD")),
  ),
  policy(
    "one-bad-grant",
    "Losing every grant for one that cannot be read.",
    renaming(at(1), [security([7, {}, BACKEND])], { ...KEPT, ...lost("MALFORMED_RECORD") }),
  ),
  policy(
    "filter-of-the-wrong-type",
    "Passing over a filter that cannot be read, which widens its grant.",
    renaming(at(1), [security([{ ...BACKEND, types: 7 }])], {
      ...named("Shop"),
      ...lost("MALFORMED_RECORD", "UNTRUSTED_MESSAGE"),
    }),
  ),
  policy(
    "label-of-the-wrong-type",
    "Losing a grant or the key for a field that only describes it.",
    renaming(
      at(1),
      [
        write(0, {
          authorizations: [{ ...BACKEND, pubkey: 7 }],
          encryptionKey: { ...registration(), scheme: 1, registeredAt: 2 },
        }),
      ],
      {
        ...KEPT,
        encryptionKey: { pubkey: ENCRYPTION.publicKey, scheme: null },
        warnings: ["FIELD_IGNORED"],
      },
    ),
  ),
  policy(
    "write-not-an-object",
    "Stopping at a write that cannot be read, or passing over it in silence.",
    renaming(at(3), [write(-1, []), GRANT, write(1, [])], { ...KEPT, ...lost("MALFORMED_RECORD") }),
  ),
  policy(
    "key-set-to-null",
    "Losing the registered key to a null.",
    recovers([GRANT, write(1, { encryptionKey: null })], registered(ENCRYPTION)),
  ),
  policy(
    "key-unreadable",
    "Losing the registered key to one that has no pubkey.",
    recovers([GRANT, write(1, { encryptionKey: {} })], {
      ...registered(ENCRYPTION),
      ...lost("MALFORMED_RECORD"),
    }),
  ),
  network(
    "key-named-in-an-object",
    "Missing that Aleph also takes a key written as an object.",
    renaming(
      at(1),
      [
        aggregate(
          { name: "security" },
          { authorizations: [BACKEND], encryptionKey: registration() },
        ),
      ],
      KEPT,
    ),
  ),
  network(
    "in-another-aggregate",
    "Reading grants from an aggregate that is not security.",
    renaming(at(1), [aggregate("profile", { authorizations: [BACKEND] })], {
      ...named("Shop"),
      ...lost("UNTRUSTED_MESSAGE"),
    }),
  ),
  network(
    "of-another-wallet",
    "Reading the grants that a stranger made for itself.",
    renaming(at(1), [security([BACKEND], { by: STRANGER, owner: STRANGER.address })], {
      ...named("Shop"),
      ...lost("UNTRUSTED_MESSAGE"),
      encryptionKey: null,
    }),
  ),
  policy(
    "by-a-trusted-sender",
    "Letting a trusted sender write security.",
    recovers(
      [GRANT, SHOP, security([], { by: DELEGATE, key: STRANGER, time: at(1) })],
      { ...registered(ENCRYPTION), ...lost("UNTRUSTED_MESSAGE") },
      { trusted: [DELEGATE.address] },
    ),
  ),
  policy(
    "trusted-in-lower-case",
    "Comparing a trusted sender by case, or reading only the first.",
    renaming(at(1), [], KEPT, { trusted: [SESSION.address, DELEGATE.address.toLowerCase()] }),
  ),
  policy(
    "another-is-trusted",
    "Trusting every sender once one is named.",
    renaming(
      at(1),
      [],
      { ...named("Shop"), ...lost("UNTRUSTED_MESSAGE") },
      { trusted: [SESSION.address] },
    ),
  ),
  network(
    "revocation-forgotten",
    "Keeping a revocation that the wallet took back.",
    renaming(
      at(3),
      [GRANT, REVOKED, forget([REVOKED], { by: STRANGER }), forget([REVOKED], OWN)],
      { ...KEPT, may: ["RECORD_FORGOTTEN", "RECORD_FORGET_IGNORED"] },
      STRICT,
    ),
  ),
  network(
    "revocation-forgotten-by-a-stranger",
    "Letting anyone forget a revocation.",
    renaming(at(3), [GRANT, REVOKED, forget([REVOKED], { by: STRANGER })], {
      ...DROPPED,
      may: ["RECORD_FORGET_IGNORED"],
    }),
  ),
  policy(
    "grant-forgotten",
    "Dropping all that a key wrote because its grant was tidied away.",
    renaming(at(1), [GRANT, forget([GRANT], OWN)], {
      ...KEPT,
      encryptionKey: null,
      warnings: ["OUTSIDE_AUTHORIZATION", "RECORD_FORGOTTEN"],
    }),
  ),
  policy(
    "grant-forgotten-strict",
    "Holding a forgotten grant to have been in force.",
    renaming(at(1), [GRANT, forget([GRANT], OWN)], { ...DROPPED, ...FORGOTTEN }, STRICT),
  ),
  policy(
    "grant-forgotten-and-revoked",
    "Letting a forgotten grant outlast the revocation after it.",
    renaming(at(3), [GRANT, forget([GRANT], OWN), security([], { time: at(2) })], {
      ...DROPPED,
      ...FORGOTTEN,
    }),
  ),
  network(
    "key-forgotten",
    "Keeping a key whose write was forgotten.",
    recovers([GRANT, OTHER_KEY, forget([OTHER_KEY], OWN)], {
      ...registered(ENCRYPTION),
      ...FORGOTTEN,
    }),
  ),
  network(
    "in-lower-case",
    "Letting security under another spelling, which is another aggregate, replace the wallet's.",
    renaming(at(3), [GRANT, security([], { ...LOWER, key: STRANGER, time: at(2) })], {
      ...KEPT,
      ...registered(ENCRYPTION),
    }),
  ),
  network(
    "grant-in-lower-case",
    "Letting a grant under another spelling admit a write under this one.",
    renaming(at(3), [security([]), security([BACKEND], { ...LOWER, time: at(2) })], {
      ...named("Shop"),
      ...lost("UNTRUSTED_MESSAGE"),
    }),
  ),
  network(
    "both-in-lower-case",
    "Judging every spelling's writes by the grants of one.",
    recovers(
      [security([]), security([BACKEND], LOWER), project("Store", { by: DELEGATE, ...LOWER })],
      KEPT,
    ),
  ),
  policy(
    "only-in-lower-case",
    "Losing the grants and the key of a wallet that has no others.",
    renaming(at(1), [security([BACKEND], LOWER)], { ...KEPT, ...registered(ENCRYPTION) }),
  ),
  policy(
    "granted-again-and-forgotten",
    "Leaving a forgotten list out when asking whether a key is revoked.",
    renaming(at(3), [GRANT, REVOKED, AGAIN, forget([AGAIN], OWN)], { ...DOUBTED, ...FORGOTTEN }),
  ),
];
