// Each case of `amend` again, since a port's `recover` need not share its `resolve_amends`.
import { again } from "../cases.mjs";
import { GRANT, SECOND, at, creation, deployed, deploymentBody, lost } from "../histories.mjs";
import { project, recovers } from "../histories.mjs";
import { STRANGER, WALLET } from "../keys.mjs";
import { amend, contentOf, hashBelow, signedAgain } from "../messages.mjs";
import amendCases from "./amend.mjs";

const to = (parent, status, seconds, { id, runId, ...options } = {}) =>
  amend(parent, deploymentBody({ id, fields: { status, runId } }), {
    time: at(1) + seconds,
    ...options,
  });

const QUEUED = creation({ fields: { runId: 7 } });
const BUILDING = to(QUEUED, "building", 10);
const FAILED = to(QUEUED, "failed", 20);
const UPLOADING = to(BUILDING, "uploading", 15);
const CHAINED = to(UPLOADING, "live", 30);
const EARLY = to(QUEUED, "failed", -5);
const OWN = to(QUEUED, "building", 25, { by: WALLET });
const TIED = hashBelow(FAILED, (runId) => to(QUEUED, "live", 20, { runId }));

function stands(winner, amends, report) {
  const { status, runId = null } = contentOf(winner).content.public;
  return recovers([GRANT, project("Shop"), QUEUED, ...amends], {
    ...deployed({ status, runId }),
    ...report,
  });
}

export default again(amendCases, {
  "no-amends": stands(QUEUED, []),
  "one-amend": stands(FAILED, [FAILED]),
  "newest-sibling": stands(FAILED, [BUILDING, FAILED]),
  "newest-sibling-listed-first": stands(FAILED, [FAILED, BUILDING]),
  chain: stands(CHAINED, [BUILDING, UPLOADING, CHAINED]),
  "chain-listed-backwards": stands(CHAINED, [CHAINED, UPLOADING, BUILDING]),
  "losing-branch": stands(FAILED, [BUILDING, UPLOADING, CHAINED, FAILED]),
  "older-than-creation": stands(EARLY, [EARLY]),
  "broken-chain": stands(BUILDING, [BUILDING, CHAINED], { may: ["ORPHANED_DEPLOYMENT"] }),
  "outer-time-ignored": stands(FAILED, [FAILED, { ...BUILDING, time: at(2) }]),
  "another-sender": stands(OWN, [FAILED, OWN]),
  "another-owner": stands(FAILED, [
    FAILED,
    to(QUEUED, "live", 25, { by: STRANGER, owner: STRANGER.address }),
  ]),
  "another-deployment": stands(FAILED, [FAILED, to(QUEUED, "live", 25, { id: SECOND })], {
    orphanedDeployments: [],
    warnings: ["AMEND_IGNORED"],
  }),
  repeated: stands(FAILED, [BUILDING, FAILED, BUILDING]),
  "tie-winner-first": stands(FAILED, [FAILED, TIED]),
  "tie-winner-last": stands(FAILED, [TIED, FAILED]),
  "forged-amend": stands(QUEUED, [signedAgain(FAILED, STRANGER)], lost("EXPORT_LINE_REJECTED")),
});
