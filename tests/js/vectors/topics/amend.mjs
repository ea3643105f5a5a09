import { fails, gives, network, policy, spec } from "../cases.mjs";
import { FIRST, SECOND } from "../histories.mjs";
import { STRANGER, WALLET } from "../keys.mjs";
import { CREATION, T0, amend, contentOf, hashBelow, post, signedAgain } from "../messages.mjs";

const body = (status, more) => ({ deploymentId: FIRST, public: { status, ...more } });
const to = (parent, status, seconds, options) =>
  amend(parent, body(status), { time: T0 + seconds, ...options });

const QUEUED = post(CREATION, body("queued", { runId: 7 }));
const BUILDING = to(QUEUED, "building", 10);
const LIVE = to(QUEUED, "live", 20);
const UPLOADING = to(BUILDING, "uploading", 15);
const CHAINED = to(UPLOADING, "live", 30);
const TIED = hashBelow(LIVE, (n) =>
  amend(QUEUED, body("failed", { runId: n }), { time: LIVE.time }),
);

function stands(winner, amends) {
  const output = { item_hash: winner.item_hash, content: contentOf(winner).content };
  return gives("resolve_amends", { creation: QUEUED, amends }, output);
}

export default [
  spec("no-amends", "Losing a deployment that never finished.", stands(QUEUED, [])),
  spec(
    "one-amend",
    "Merging an amend into its creation, when it replaces it.",
    stands(LIVE, [LIVE]),
  ),
  spec(
    "newest-sibling",
    "Letting the oldest, or the first listed, win.",
    stands(LIVE, [BUILDING, LIVE]),
  ),
  spec(
    "newest-sibling-listed-first",
    "Letting the last listed win.",
    stands(LIVE, [LIVE, BUILDING]),
  ),
  spec(
    "chain",
    "Reading only direct amends, as nodes do.",
    stands(CHAINED, [BUILDING, UPLOADING, CHAINED]),
  ),
  spec(
    "chain-listed-backwards",
    "Resolving in one pass over the input.",
    stands(CHAINED, [CHAINED, UPLOADING, BUILDING]),
  ),
  spec(
    "losing-branch",
    "Taking the newest or the deepest of all, not the newest at each step.",
    stands(LIVE, [BUILDING, UPLOADING, CHAINED, LIVE]),
  ),
  spec(
    "older-than-creation",
    "Following nodes, which ignore an amend dated before its original.",
    stands(to(QUEUED, "live", -5), [to(QUEUED, "live", -5)]),
  ),
  spec(
    "broken-chain",
    "Attaching amends by deploymentId, not by ref.",
    stands(BUILDING, [BUILDING, CHAINED]),
  ),
  network(
    "outer-time-ignored",
    "Ordering by the outer time, which is unsigned.",
    stands(LIVE, [LIVE, { ...BUILDING, time: T0 + 99 }]),
  ),
  network(
    "another-sender",
    "Following only the amends of the creation's sender.",
    stands(to(QUEUED, "failed", 25, { by: WALLET }), [
      LIVE,
      to(QUEUED, "failed", 25, { by: WALLET }),
    ]),
  ),
  network(
    "another-owner",
    "Letting a stranger's own post amend this wallet's.",
    stands(LIVE, [LIVE, to(QUEUED, "failed", 25, { by: STRANGER, owner: STRANGER.address })]),
  ),
  policy(
    "another-deployment",
    "Letting an amend change which deployment it is.",
    stands(LIVE, [LIVE, amend(QUEUED, { ...body("failed"), deploymentId: SECOND })]),
  ),
  network(
    "repeated",
    "Letting a late copy undo a newer amend.",
    stands(LIVE, [BUILDING, LIVE, BUILDING]),
  ),
  policy(
    "tie-winner-first",
    "Giving a tie to the last listed, not to the greater hash.",
    stands(LIVE, [LIVE, TIED]),
  ),
  policy(
    "tie-winner-last",
    "Giving a tie to the first listed, not to the greater hash.",
    stands(LIVE, [TIED, LIVE]),
  ),
  spec(
    "forged-amend",
    "Following an amend without verifying it.",
    fails("resolve_amends")("bad-signature", {
      creation: QUEUED,
      amends: [signedAgain(LIVE, STRANGER)],
    }),
  ),
];
