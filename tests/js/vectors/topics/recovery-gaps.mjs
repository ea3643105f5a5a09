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
];
