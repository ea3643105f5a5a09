// A link never changes which version stands. It shows an edit that a later write had not seen.
import { policy } from "../cases.mjs";
import { SHOP, at, creation, deployed, finish, linked, named } from "../histories.mjs";
import { project, projectEntry, recovers, security } from "../histories.mjs";
import { DELEGATE, SESSION, WALLET } from "../keys.mjs";
import { aggregate, forget } from "../messages.mjs";

const OWN = { by: WALLET };
const edit = (hours, name, bases, more) => linked(project(name, { time: at(hours) }), bases, more);
const MADE = edit(0, "Shop", []);
const OURS = edit(1, "Ours", [MADE]);
const THEIRS = edit(2, "Theirs", [MADE]);
const CROSSED = [MADE, OURS, THEIRS];
const repair = (hours) => edit(hours, "Both", [OURS, THEIRS], { merge: true });
const QUEUED = creation(OWN);
const ends = (hours, status) =>
  linked(finish(QUEUED, { status }, { ...OWN, time: at(hours) }), [QUEUED]);
const GRANTED = linked(security([]), []);
const grants = (hours, { address }) =>
  linked(security([{ address }], { time: at(hours) }), [GRANTED]);
const OVERWRITTEN = { warnings: ["EDIT_OVERWRITTEN"] };

export default [
  policy(
    "in-a-line",
    "Taking a link for an unknown field, or for a fork.",
    recovers([MADE, OURS, QUEUED, ends(2, "failed"), GRANTED, grants(1, SESSION)], {
      projects: [{ name: "Ours", unknownFields: {}, deployments: [{ unknownFields: {} }] }],
    }),
  ),
  policy(
    "crossed",
    "Saying nothing of a lost edit, or reporting what no node serves.",
    recovers(CROSSED, { ...named("Theirs"), ...OVERWRITTEN }),
  ),
  policy(
    "built-on-one-side",
    "Looking for a fork only just behind the newest write.",
    recovers([...CROSSED, edit(3, "Later", [THEIRS])], { ...named("Later"), ...OVERWRITTEN }),
  ),
  policy(
    "repaired",
    "Still warning after a write has named both sides.",
    recovers([...CROSSED, repair(3)], named("Both")),
  ),
  policy(
    "repaired-twice",
    "Taking one of two equal repairs for a lost edit.",
    recovers([...CROSSED, repair(3), repair(4)], named("Both")),
  ),
  policy(
    "write-with-no-link",
    "Guessing what another program had seen.",
    recovers([...CROSSED, project("Plain", { time: at(3) })].toReversed(), named("Plain")),
  ),
  policy(
    "link-copied-along",
    "Believing a link whose time is another message's.",
    recovers([MADE, OURS, edit(2, "Copied", [MADE], { at: at(1) })], named("Copied")),
  ),
  policy(
    "base-forgotten",
    "Believing a link that names no version.",
    recovers([...CROSSED, edit(3, "Later", [THEIRS]), forget([THEIRS], OWN)], {
      ...named("Later"),
      warnings: ["RECORD_FORGOTTEN"],
    }),
  ),
  policy(
    "link-of-the-wrong-type",
    "Losing a project for a link that cannot be read.",
    recovers([aggregate("projects", { [SHOP]: { ...projectEntry("Shop"), basedOn: 7 } })], {
      projects: [{ name: "Shop", unknownFields: { record: { basedOn: 7 } } }],
      warnings: ["FIELD_IGNORED"],
    }),
  ),
  policy(
    "amends-crossed",
    "Looking for forks only in projects.",
    recovers([MADE, QUEUED, ends(2, "building"), ends(3, "failed")], {
      ...deployed({ status: "failed" }),
      ...OVERWRITTEN,
    }),
  ),
  policy(
    "grants-crossed",
    "Saying nothing of a grant that another replaced unseen.",
    recovers([GRANTED, grants(1, DELEGATE), grants(2, SESSION)], OVERWRITTEN),
  ),
];
