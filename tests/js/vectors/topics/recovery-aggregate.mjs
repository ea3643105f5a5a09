// Each case of `aggregate` again, since a port's `recover` need not share its `merge_aggregate`.
import { again } from "../cases.mjs";
import { BLOG, GRANT, SHOP, lost, named, project, projectEntry, recovers } from "../histories.mjs";
import { DELEGATE, STRANGER } from "../keys.mjs";
import { T0, aggregate, hashBelow, signedAgain } from "../messages.mjs";
import aggregateCases from "./aggregate.mjs";

const write = (seconds, name, options) => project(name, { time: T0 + seconds, ...options });
const holding = (seconds, content) => aggregate("projects", content, { time: T0 + seconds });

const OLD = write(0, "Old");
const NEW = write(1, "New");
const LOSER = hashBelow(OLD, (n) => write(0, "New", { fields: { framework: `v${n}` } }));
const DOMAINS = write(0, "Old", {
  fields: { customDomains: ["a.example"], defaultSubdomain: "a" },
});
const REJECTED = { ...named("Old"), ...lost("EXPORT_LINE_REJECTED") };

export default again(aggregateCases, {
  "no-writes": recovers([GRANT], { projects: [], deletedProjects: [] }),
  "other-keys-kept": recovers(
    [holding(0, { [SHOP]: projectEntry("Old"), [BLOG]: projectEntry("Old", { id: BLOG }) }), NEW],
    { projects: [{ name: "New" }, { name: "Old" }] },
  ),
  "later-wins": recovers([OLD, NEW], named("New")),
  "newest-listed-first": recovers([NEW, OLD], named("New")),
  shallow: recovers([DOMAINS, NEW], { projects: [{ defaultSubdomain: null }] }),
  "lists-replaced": recovers([DOMAINS, write(1, "New", { fields: { customDomains: [] } })], {
    projects: [{ customDomains: [] }],
  }),
  "null-is-a-value": recovers([OLD, holding(1, { [SHOP]: null }), write(2, "New", { id: BLOG })], {
    projects: [{ id: BLOG }],
    may: ["PROJECT_NULLED"],
    deletedProjects: [],
  }),
  "fractions-of-a-second": recovers(
    [write(0.2, "New"), write(0.1, "Old"), write(0.15, "Old"), write(0.18, "Old")],
    named("New"),
  ),
  "times-are-numbers": recovers([NEW, write(0, "Old", { time: 999_999_999 })], named("New")),
  "outer-time-ignored": recovers([NEW, { ...OLD, time: T0 + 99 }], named("New")),
  "across-channels-and-senders": {
    basis: "spec",
    catches: "Keeping an aggregate for each sender, or merging channels as a node does.",
    ...recovers(
      [
        GRANT,
        OLD,
        write(1, "New", { id: BLOG, by: DELEGATE }),
        write(2, "New", { channel: "OTHER" }),
      ],
      { projects: [{ name: "Old" }, { name: "New" }], ...lost("OTHER_CHANNEL") },
    ),
  },
  "old-write-repeated": recovers([OLD, NEW, OLD], named("New")),
  "tie-winner-first": recovers([OLD, LOSER], named("Old")),
  "tie-winner-last": recovers([LOSER, OLD], named("Old")),
  "write-not-an-object": recovers([OLD, holding(1, ["x"])], {
    ...named("Old"),
    ...lost("MALFORMED_RECORD"),
  }),
  "time-not-a-number": recovers(
    [OLD, aggregate("projects", { [SHOP]: null }, { time: "soon" })],
    REJECTED,
  ),
  "forged-write": recovers([OLD, signedAgain(NEW, STRANGER)], REJECTED),
});
