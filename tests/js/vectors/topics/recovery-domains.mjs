import { network, policy } from "../cases.mjs";
import { FIRST, GRANT, SECOND, at, creation, iso, live, lost } from "../histories.mjs";
import { project, recovers, security } from "../histories.mjs";
import { DELEGATE, STRANGER } from "../keys.mjs";
import { aggregate, smart, store } from "../messages.mjs";

const [OLD, NEW] = [1, 2].map((hours) => store({ time: at(hours) }));
const START = [GRANT, project("Shop"), OLD, NEW, live(OLD)];
const NEWER = live(NEW, { id: SECOND, time: at(2) });
const SHARING = live(OLD, { id: SECOND, time: at(2) });
const PINNED = project("Shop", {
  time: at(3),
  fields: { currentDeploymentId: FIRST, currentDeploymentSetAt: iso(at(3)) },
});

const entry = (pin) => ({ message_id: pin.item_hash, type: "ipfs" });
const write = (hours, content, options) =>
  aggregate("domains", content, { time: at(hours), channel: "ALEPH-CLOUDSOLUTIONS", ...options });
const pointing = (hours, pin, options) => write(hours, { "a.example": entry(pin) }, options);
const serves = (id, lines, report) =>
  recovers([...START, ...lines], { domains: { "a.example": id }, ...report });

export default [
  network(
    "not-what-the-project-serves",
    "Assuming that a domain follows its project, or reading domains on one channel.",
    serves(FIRST, [NEWER, pointing(1, OLD)]),
  ),
  network(
    "moved",
    "Keeping a domain's first entry, or losing it to a write of another name.",
    recovers([...START, NEWER, pointing(2, NEW), pointing(1, OLD), write(3, { "b.example": 7 })], {
      domains: { "a.example": SECOND, "b.example": null },
    }),
  ),
  network(
    "removed",
    "Keeping the entry before a null.",
    serves(null, [pointing(1, OLD), write(2, { "a.example": null })]),
  ),
  policy(
    "store-of-no-deployment",
    "Naming a deployment for a STORE that none has.",
    serves(null, [creation({ id: SECOND }), pointing(1, NEW)]),
  ),
  policy(
    "shared-store",
    "Naming the newest deployment of a STORE over the one that is served.",
    serves(FIRST, [SHARING, PINNED, pointing(1, OLD)]),
  ),
  policy(
    "shared-store-not-served",
    "Naming a failed deployment, or an older one, over the newest that is live.",
    serves(SECOND, [
      SHARING,
      live(OLD, { id: "deploy_third0000003", time: at(3), fields: { status: "failed" } }),
      live(NEW, { id: "deploy_fourth000004", time: at(4) }),
      pointing(1, OLD),
    ]),
  ),
  policy(
    "revoked",
    "Letting a revoked key move a domain, or dropping its write in silence.",
    serves(
      FIRST,
      [pointing(1, OLD), security([], { time: at(3) }), pointing(4, NEW, { by: DELEGATE })],
      lost("UNTRUSTED_MESSAGE", "OUTSIDE_AUTHORIZATION"),
    ),
  ),
  policy(
    "not-an-object",
    "Passing over a write that cannot be read.",
    serves(FIRST, [pointing(1, OLD), write(2, [])], lost("MALFORMED_RECORD")),
  ),
  policy(
    "unchecked",
    "Taking domains for another app's aggregate.",
    serves(FIRST, [pointing(1, OLD), smart(pointing(2, NEW))], lost("EXPORT_LINE_SKIPPED")),
  ),
  policy(
    "only-write-dropped",
    "Listing a domain that only a stranger wrote.",
    recovers([...START, pointing(1, OLD, { by: STRANGER })], {
      domains: {},
      ...lost("UNTRUSTED_MESSAGE"),
    }),
  ),
  policy(
    "served-by-an-orphan",
    "Looking only among the deployments of a project.",
    recovers([GRANT, OLD, live(OLD), pointing(1, OLD)], {
      domains: { "a.example": FIRST },
      warnings: ["ORPHANED_DEPLOYMENT"],
    }),
  ),
];
