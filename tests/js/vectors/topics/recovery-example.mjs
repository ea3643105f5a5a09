// The history that test-vectors/RULES.md works through.
import { policy } from "../cases.mjs";
import { FIRST, GRANT, SHOP, at, creation, finish, lost, project } from "../histories.mjs";
import { recovers, security } from "../histories.mjs";
import { DELEGATE } from "../keys.mjs";
import { CID, store } from "../messages.mjs";

const QUEUED = creation();
const STORE = store({ time: at(1) + 30 });

export default [
  policy(
    "worked",
    "Any break on the way from bytes to a report.",
    recovers(
      [
        GRANT,
        project("Shop"),
        QUEUED,
        STORE,
        finish(QUEUED, { status: "live", storeRef: STORE.item_hash }),
        security([], { time: at(2) }),
        project("Stolen", { by: DELEGATE, time: at(3) }),
      ],
      {
        projects: [
          {
            id: SHOP,
            name: "Shop",
            serving: { deploymentId: FIRST, reason: "newest-live" },
            deployments: [{ id: FIRST, status: "live", storeStatus: "resolved", cid: CID }],
          },
        ],
        ...lost("UNTRUSTED_MESSAGE", "OUTSIDE_AUTHORIZATION"),
      },
    ),
  ),
];
