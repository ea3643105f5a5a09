import { network, policy, spec } from "../cases.mjs";
import { DEPLOYMENT_SECRETS, FIRST, GRANT, SECOND, SHOP, at, creation } from "../histories.mjs";
import { deployed, finish, iso, live, lost, project, recovers, tombstone } from "../histories.mjs";
import { CID, CREATION, forget, post, store } from "../messages.mjs";
import { sealJson } from "../sealing.mjs";

const START = [GRANT, project("Shop")];
const STORE = store();
const QUEUED = creation();
const ENDED = {
  url: `https://${CID}.ipfs.example`,
  finishedAt: iso(at(2)),
  runId: 7,
  runAttempt: 1,
};
const LIVE = finish(QUEUED, { status: "live", storeRef: STORE.item_hash, ...ENDED });
const FAILURE = { encrypted: sealJson({ ...DEPLOYMENT_SECRETS, error: "exit 1" }) };
const RESOLVED = { id: FIRST, status: "live", storeStatus: "resolved", cid: CID };

export default [
  spec(
    "live",
    "Any break on the way from a grant to a deployment's CID.",
    recovers(
      [...START, QUEUED, STORE, LIVE],
      deployed({ ...RESOLVED, storeRef: STORE.item_hash, ...ENDED, ...DEPLOYMENT_SECRETS }),
    ),
  ),
  network(
    "backwards-and-repeated",
    "Depending on input order, or counting a copy twice.",
    recovers([...START, QUEUED, STORE, LIVE, QUEUED].reverse(), deployed(RESOLVED)),
  ),
  spec(
    "failed",
    "Decrypting the creation's envelope, not the amend's.",
    recovers(
      [...START, QUEUED, finish(QUEUED, { status: "failed" }, FAILURE)],
      deployed({ status: "failed", error: "exit 1", cid: null }),
    ),
  ),
  network(
    "newest-first",
    "Listing deployments by message time, not by createdAt.",
    recovers(
      [
        ...START,
        creation({ id: SECOND, time: at(2) }),
        creation({ fields: { createdAt: iso(at(3)) } }),
      ],
      deployed({ id: FIRST }, { id: SECOND }),
    ),
  ),
  spec(
    "project-deleted",
    "Losing the deployments that outlive their project as an audit trail.",
    recovers([...START, live(STORE), STORE, tombstone(at(3)), forget([STORE])], {
      projects: [],
      deletedProjects: [{ id: SHOP, deployments: [{ id: FIRST, status: "live", cid: null }] }],
      may: ["STORE_FORGOTTEN"],
    }),
  ),
  network(
    "malformed",
    "Losing every deployment, or none, for one of the wrong shape.",
    recovers([...START, QUEUED, post(CREATION, { deploymentId: SECOND }, { time: at(2) })], {
      ...deployed({ id: FIRST }),
      ...lost("MALFORMED_RECORD"),
    }),
  ),
  network(
    "other-post-type",
    "Reading another application's posts as deployments.",
    recovers([...START, post("blog", { title: "Hello" })], deployed()),
  ),
  policy(
    "project-missing",
    "Dropping a deployment whose project is not in the input.",
    recovers([GRANT, QUEUED], {
      projects: [],
      orphanedDeployments: [{ id: FIRST }],
      warnings: ["ORPHANED_DEPLOYMENT"],
    }),
  ),
];
