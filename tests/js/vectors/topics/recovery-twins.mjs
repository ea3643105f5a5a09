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
  security,
} from "../histories.mjs";
import { DELEGATE, SESSION, STRANGER, WALLET } from "../keys.mjs";
import { CHANNEL, forget, store, twin } from "../messages.mjs";

const OWN = { by: WALLET };
const SHOP = project("Shop");
const RENAMED = project("Store", { by: DELEGATE, time: at(3) });
const QUEUED = creation(OWN);
const FAILED = finish(QUEUED, { status: "failed" });
const STORE = store();
const PAID = store({ by: STRANGER, owner: STRANGER.address });
const BOTH = security([{ address: DELEGATE.address }, { address: SESSION.address }]);
const ONLY_SESSION = security([{ address: SESSION.address }], { time: at(2) });
const POSTS_ONLY = security(
  [DELEGATE, SESSION].map(({ address }) => ({ address, types: ["POST"] })),
);
const elsewhere = (message) => ({ ...message, channel: "OTHER" });

const serving = (pin, lines, storeStatus, code) =>
  recovers([SHOP, live(pin, OWN), ...lines], { ...deployed({ storeStatus }), warnings: [code] });

export default [
  policy(
    "of-a-stranger",
    "Saying nothing of a stranger's copy, or letting it hide the real one.",
    recovers([GRANT, SHOP, RENAMED, twin(RENAMED, STRANGER)], {
      ...named("Store"),
      ...lost("UNTRUSTED_MESSAGE"),
    }),
  ),
  policy(
    "both-granted",
    "Reading one message twice because two senders signed it.",
    recovers([BOTH, RENAMED, twin(RENAMED, SESSION)], {
      ...named("Store"),
      stats: { aggregateMessagesRead: 2 },
    }),
  ),
  policy(
    "one-revoked",
    "Judging a message by the copy that stands worse.",
    recovers([BOTH, ONLY_SESSION, SHOP, RENAMED, twin(RENAMED, SESSION)], named("Store")),
  ),
  policy(
    "of-an-amend",
    "Judging only the first copy of an amend.",
    recovers([GRANT, SHOP, QUEUED, twin(FAILED, STRANGER), FAILED], {
      ...deployed({ status: "failed" }),
      ...lost("UNTRUSTED_MESSAGE"),
    }),
  ),
  policy(
    "of-a-creation",
    "Taking a copy of a creation for a second deployment.",
    recovers([GRANT, SHOP, QUEUED, twin(QUEUED, DELEGATE), FAILED], deployed({ status: "failed" })),
  ),
  policy(
    "on-another-channel",
    "Letting a copy with another channel, which is unsigned, hide a write.",
    recovers([GRANT, elsewhere(RENAMED), RENAMED], named("Store")),
  ),
  policy(
    "of-an-amend-on-another-channel",
    "Calling one sender's copy a stranger's because its channel differs.",
    recovers(
      [
        security([{ address: DELEGATE.address, channels: [CHANNEL] }]),
        SHOP,
        QUEUED,
        elsewhere(FAILED),
        FAILED,
      ],
      deployed({ status: "failed" }),
    ),
  ),
  policy(
    "store-of-two-known-senders",
    "Letting either of two senders forget a STORE as its sender.",
    serving(
      STORE,
      [POSTS_ONLY, STORE, twin(STORE, SESSION), forget([STORE]), forget([STORE], { by: SESSION })],
      "resolved",
      "STORE_FORGET_IGNORED",
    ),
  ),
  policy(
    "store-of-two-unknown-senders",
    "Guessing which of two unknown senders sent a STORE.",
    serving(
      STORE,
      [STORE, twin(STORE, SESSION), forget([STORE]), forget([STORE], { by: SESSION })],
      "resolved",
      "STORE_FORGET_IGNORED",
    ),
  ),
  policy(
    "store-of-a-known-sender",
    "Letting a stranger's copy take away the sender's right to forget.",
    serving(
      STORE,
      [POSTS_ONLY, twin(STORE, STRANGER), STORE, forget([STORE])],
      "forgotten",
      "STORE_FORGOTTEN",
    ),
  ),
  policy(
    "store-of-its-owner",
    "Taking a known sender's copy of a STORE over its owner's.",
    serving(
      PAID,
      [POSTS_ONLY, PAID, twin(PAID, DELEGATE), forget([PAID])],
      "resolved",
      "STORE_FORGET_IGNORED",
    ),
  ),
  policy(
    "store-on-two-channels",
    "Judging a FORGET by the copy of a STORE that is off the channel.",
    serving(
      store(OWN),
      [
        security([{ address: DELEGATE.address, channels: [CHANNEL] }]),
        elsewhere(store(OWN)),
        store(OWN),
        forget([store(OWN)]),
      ],
      "forgotten",
      "STORE_FORGOTTEN",
    ),
  ),
];
