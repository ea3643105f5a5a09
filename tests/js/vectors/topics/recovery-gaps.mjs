import { network, policy } from "../cases.mjs";
import { GRANT, at, creation, deployed, finish, lost, named, project } from "../histories.mjs";
import { recovers } from "../histories.mjs";
import { store } from "../messages.mjs";

const CREATED = project("Shop");
const RENAMED = project("Store", { time: at(1) });
const START = [GRANT, CREATED];
const STORE = store();
const QUEUED = creation();
const LIVE = finish(QUEUED, { status: "live", storeRef: STORE.item_hash });
const FIRST_OF_TWO = { messages: [CREATED], pagination_page: 1, pagination_total: 2 };

const head = (message, end) => JSON.stringify(message).split(end)[0];
const tail = (message, start) => start + JSON.stringify(message).split(start)[1];
const damaged = (line) =>
  recovers([CREATED, line], { ...named("Shop"), ...lost("EXPORT_LINE_REJECTED") });

export default [
  network(
    "type-damaged",
    "Passing over a line because its damaged type is not one that Stasho writes.",
    recovers([CREATED, { ...RENAMED, type: "STORE" }], {
      ...named("Shop"),
      ...lost("EXPORT_LINE_REJECTED"),
    }),
  ),
  policy(
    "page-saved-twice",
    "Counting a repeated page in place of a missing one.",
    recovers([FIRST_OF_TWO, FIRST_OF_TWO], {
      ...named("Shop"),
      ...lost("ALEPH_MESSAGES_TRUNCATED"),
    }),
  ),
  policy(
    "one-listing-whole-one-cut",
    "Letting the last page of one listing stand for another's.",
    recovers(
      [
        { messages: START, next_cursor: null },
        { messages: [QUEUED, LIVE], next_cursor: "more" },
      ],
      { ...lost("ALEPH_MESSAGES_TRUNCATED"), may: ["STORE_ABSENT"] },
    ),
  ),
  network(
    "store-hash-damaged",
    "Calling a STORE absent when its line is there, damaged.",
    recovers([...START, QUEUED, { ...STORE, item_hash: "0".repeat(64) }, LIVE], {
      ...deployed({ storeStatus: "absent" }),
      may: ["STORE_ABSENT"],
      ...lost("EXPORT_LINE_REJECTED"),
    }),
  ),
  policy(
    "only-the-wallets-own",
    "Taking a listing by sender for the whole history, without a word.",
    recovers(START, { ...named("Shop"), warnings: ["SENDERS_MISSING"] }),
  ),
  policy(
    "two-lines-spliced",
    "Reading the later of two lines that ran together, and losing the earlier in silence.",
    damaged(head(RENAMED, '"item_type"') + tail(CREATED, '"time"')),
  ),
  policy(
    "name-repeated-in-the-copy",
    "Taking a repeated name in the unsigned copy for damage.",
    recovers(
      [head(RENAMED, '"signature"') + '"content":{"a":1,"a":2},' + tail(RENAMED, '"signature"')],
      named("Store"),
    ),
  ),
  policy(
    "reply-about-another-message",
    "Reading a reply that has the head of one line and the tail of another.",
    damaged({ status: "processed", item_hash: RENAMED.item_hash, message: CREATED }),
  ),
  policy(
    "reply-with-a-signature",
    "Taking the head of a status line and the tail of a message for a node's word.",
    damaged({ status: "forgotten", item_hash: STORE.item_hash, signature: RENAMED.signature }),
  ),
  policy(
    "message-ending-in-a-status",
    "Taking the head of a message and the tail of a status line for a node's word.",
    damaged({ sender: RENAMED.sender, item_hash: STORE.item_hash, status: "forgotten" }),
  ),
  policy(
    "word-with-a-damaged-hash",
    "Passing over a node's word that names no message.",
    damaged({ status: "removed", item_hash: STORE.item_hash.slice(1) }),
  ),
];
