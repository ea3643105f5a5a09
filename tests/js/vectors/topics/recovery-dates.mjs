// Dates inside records are RFC 3339. Each case shows a date's reading by what a project serves.
import { policy } from "../cases.mjs";
import { FIRST, SECOND, live, project, recovers } from "../histories.mjs";
import { WALLET } from "../keys.mjs";
import { store } from "../messages.mjs";

const STORE = store({ by: WALLET });
const made = (id, createdAt) => live(STORE, { by: WALLET, id, fields: { createdAt } });

/** FIRST serves if its `date` can be read and is later than SECOND's. SECOND wins a tie. */
const serves = (deploymentId) => (date) =>
  recovers([project("Shop"), STORE, made(FIRST, date), made(SECOND, "2026-06-01T12:00:00.001Z")], {
    projects: [{ serving: { deploymentId, reason: "newest-live" } }],
  });
const [later, notLater] = [serves(FIRST), serves(SECOND)];

export default [
  policy("offset", "Comparing dates as text.", later("2026-06-01T11:00:00-01:30")),
  policy("lower-case", "Needing a capital T and Z.", later("2026-06-02t00:00:00z")),
  policy("milliseconds", "Reading only whole seconds.", later("2026-06-01T12:00:00.002Z")),
  policy(
    "past-milliseconds",
    "Keeping or rounding the digits that JavaScript drops.",
    notLater("2026-06-01T12:00:00.0019Z"),
  ),
  policy("no-zone", "Guessing a zone.", notLater("2026-06-03T00:00:00")),
  policy("no-seconds", "Taking all of ISO 8601.", notLater("2026-06-02T00:00Z")),
  policy("date-alone", "Taking what Date.parse takes.", notLater("2026-06-03")),
  policy("x-for-t", "Taking what Python's fromisoformat takes.", notLater("2026-06-02X00:00:00Z")),
  policy("space-for-t", "Taking a space for the T.", notLater("2026-06-02 00:00:00Z")),
  policy("no-such-day", "Rolling over into the next month.", notLater("2026-06-31T00:00:00Z")),
  policy("hour-24", "Rolling over into the next day.", notLater("2026-06-01T24:00:00Z")),
  policy("leap-second", "Reading a 60th second.", notLater("2026-06-30T23:59:60Z")),
];
