import { fails, gives, network, policy } from "../cases.mjs";
import { DELEGATE, STRANGER } from "../keys.mjs";
import { T0, aggregate, hashBelow, signedAgain } from "../messages.mjs";

const write = (seconds, content, options) =>
  aggregate("projects", content, { time: T0 + seconds, ...options });
const merges = (writes, value) => gives("merge_aggregate", { writes }, { value });
const refused = (error, writes) => fails("merge_aggregate")(error, { writes });

const OLD = write(0, { a: "old" });
const NEW = write(1, { a: "new" });
const WINNER = write(0, { a: "greater hash" });
const LOSER = hashBelow(WINNER, (n) => write(0, { a: `lesser hash ${n}` }));

export default [
  network("no-writes", "Crashing on an aggregate that was never written.", merges([], {})),
  network(
    "other-keys-kept",
    "Taking the last write for the whole aggregate.",
    merges([OLD, write(1, { b: 2 })], { a: "old", b: 2 }),
  ),
  network("later-wins", "Keeping the first value.", merges([OLD, NEW], { a: "new" })),
  network(
    "newest-listed-first",
    "Merging in input order, when nodes list the newest first.",
    merges([NEW, OLD], { a: "new" }),
  ),
  network(
    "shallow",
    "Merging nested objects.",
    merges([write(0, { a: { x: 1, y: 2 } }), write(1, { a: { y: 3 } })], { a: { y: 3 } }),
  ),
  network(
    "lists-replaced",
    "Joining lists, so that a revoked grant lives on.",
    merges([write(0, { a: [1, 2] }), write(1, { a: [] })], { a: [] }),
  ),
  network(
    "null-is-a-value",
    "Deleting a key that is set to null, or skipping the null.",
    merges([OLD, write(1, { a: null })], { a: null }),
  ),
  network(
    "fractions-of-a-second",
    "Rounding times to whole seconds.",
    merges([write(0.2, { a: "new" }), write(0.1, { a: "old" })], { a: "new" }),
  ),
  network(
    "times-are-numbers",
    "Comparing times as text.",
    merges([NEW, write(0, { a: "old" }, { time: 999_999_999 })], { a: "new" }),
  ),
  network(
    "outer-time-ignored",
    "Ordering by the outer time, which is unsigned.",
    merges([NEW, { ...OLD, time: T0 + 99 }], { a: "new" }),
  ),
  network(
    "across-channels-and-senders",
    "Keeping an aggregate for each channel or sender.",
    merges([OLD, write(1, { b: 2 }, { channel: "OTHER", by: DELEGATE })], { a: "old", b: 2 }),
  ),
  network(
    "old-write-repeated",
    "Letting a late copy undo a newer write.",
    merges([OLD, NEW, OLD], { a: "new" }),
  ),
  policy(
    "tie-winner-first",
    "Giving a tie to the last listed, not to the greater hash.",
    merges([WINNER, LOSER], { a: "greater hash" }),
  ),
  policy(
    "tie-winner-last",
    "Giving a tie to the first listed, not to the greater hash.",
    merges([LOSER, WINNER], { a: "greater hash" }),
  ),
  policy(
    "write-not-an-object",
    "Spreading a list into keys, or losing the aggregate for it.",
    merges([OLD, write(1, ["x"])], { a: "old" }),
  ),
  network(
    "time-not-a-number",
    "Sorting by a time that compares with nothing.",
    refused("malformed", [OLD, write(0, { a: "new" }, { time: "soon" })]),
  ),
  network(
    "forged-write",
    "Merging a write without verifying it.",
    refused("bad-signature", [OLD, signedAgain(NEW, STRANGER)]),
  ),
];
