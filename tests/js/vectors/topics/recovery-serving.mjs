import { network } from "../cases.mjs";
import { FIRST, SECOND, at, creation, iso, live, project, recovers } from "../histories.mjs";
import { WALLET } from "../keys.mjs";
import { CID, store } from "../messages.mjs";

const STORE = store();
const OLDER = live(STORE, { by: WALLET, id: FIRST, time: at(1) });
const NEWER = live(STORE, { by: WALLET, id: SECOND, time: at(2) });
const FAILED = creation({ by: WALLET, id: FIRST, fields: { status: "failed" } });
const LEGACY = creation({ by: WALLET, fields: { status: "live", storeRef: undefined, cid: CID } });

const pin = (setAt) => ({ currentDeploymentId: FIRST, currentDeploymentSetAt: setAt });

function serves(deploymentId, reason, deployments, fields) {
  const lines = [project("Shop", { fields }), ...deployments];
  return recovers(lines, {
    projects: [{ serving: { deploymentId, reason } }],
    may: ["STORE_ABSENT", "LEGACY_SCHEMA"],
  });
}

export default [
  network(
    "nothing-live",
    "Serving a pinned deployment that failed.",
    serves(null, "none", [FAILED], pin(iso(at(3)))),
  ),
  network("newest-live", "Serving the last listed.", serves(SECOND, "newest-live", [NEWER, OLDER])),
  network(
    "pinned",
    "Ignoring a rollback.",
    serves(FIRST, "pinned", [OLDER, NEWER], pin(iso(at(3)))),
  ),
  network(
    "pin-superseded",
    "Keeping a pin after a newer deployment went live.",
    serves(SECOND, "pin-superseded", [OLDER, NEWER], pin(iso(at(1.5)))),
  ),
  network(
    "pinned-at-that-instant",
    "Superseding a pin with a deployment that is not strictly later.",
    serves(FIRST, "pinned", [OLDER, NEWER], pin(iso(at(2)))),
  ),
  network(
    "pin-time-unreadable",
    "Reading an unreadable time as the beginning of time.",
    serves(FIRST, "pinned", [OLDER, NEWER], pin("unknown")),
  ),
  network(
    "pin-missing",
    "Falling back to another deployment when the pinned one is unknown.",
    serves(null, "pin-missing", [NEWER], pin(iso(at(3)))),
  ),
  network(
    "pin-failed",
    "Serving a pin that is not live.",
    serves(SECOND, "newest-live", [FAILED, NEWER], pin(iso(at(3)))),
  ),
  network(
    "pin-without-store-ref",
    "Serving a pin that has no storeRef.",
    serves(SECOND, "newest-live", [LEGACY, NEWER], pin(iso(at(3)))),
  ),
];
