// Long histories of the kinds that wallets have, in which the rules meet.
import { network, policy } from "../cases.mjs";
import {
  BLOG,
  DEPLOYMENT_SECRETS,
  SHOP,
  at,
  creation,
  finish,
  iso,
  lost,
  nodeReply,
  project,
  projectSecrets,
  recovers,
  security,
  tombstone,
} from "../histories.mjs";
import { DELEGATE, STRANGER, party, seeded } from "../keys.mjs";
import {
  CHANNEL,
  CREATION,
  aggregate,
  contentOf,
  forget,
  post,
  sha256,
  store,
} from "../messages.mjs";
import { sealJson } from "../sealing.mjs";
import { SESSION_FILTER } from "./permission.mjs";

const DAYS = [0, 1, 2, 3, 4, 5];
const on = (day, hours = 0) => at(24 * day + hours);
const BACKEND = {
  address: DELEGATE.address,
  types: ["POST", "STORE", "FORGET"],
  channels: [CHANNEL],
  post_types: [CREATION, "amend"],
};

// The browser makes a session key each day, and revokes the last.
const KEYS = DAYS.map((day) => party(seeded(`session of day ${day}`)));
const ROTATIONS = DAYS.map((day) =>
  security([BACKEND, { address: KEYS[day].address, ...SESSION_FILTER }], { time: on(day) }),
);

const variables = (token) => [{ key: "API_TOKEN", value: token }];
function saved(day, hours, name, token, options) {
  const encrypted = sealJson({ ...projectSecrets(name), envVars: variables(token) });
  return project("", { by: KEYS[day], time: on(day, hours), encrypted, ...options });
}

/** What the backend writes for one push. */
function push(day, { projectId = SHOP, error } = {}) {
  const [id, time] = [`deploy_day${day}00000000`, on(day, 2)];
  const queued = creation({ id, projectId, time });
  const building = finish(queued, { status: "building" });
  const ending = { time: time + 300 };
  if (error) {
    const encrypted = sealJson({ ...DEPLOYMENT_SECRETS, error });
    return {
      id,
      lines: [queued, building, finish(queued, { status: "failed" }, { ...ending, encrypted })],
    };
  }
  const cid = sha256(id);
  const pin = store({ cid, kind: "storage", time: time + 200 });
  const ended = finish(queued, { status: "live", storeRef: pin.item_hash }, ending);
  return { id, cid, pin, ended, lines: [queued, building, pin, ended] };
}

const [FIRST, BROKEN, THIRD, POSTED, LAST] = [
  push(0),
  push(1, { error: "exit 1" }),
  push(2),
  push(3, { projectId: BLOG }),
  push(5),
];
const ROLLBACK = {
  fields: { currentDeploymentId: FIRST.id, currentDeploymentSetAt: iso(on(4, 1)) },
};
const WEEK = [
  ...ROTATIONS,
  saved(0, 1, "Shop", "one"),
  saved(1, 1, "Shop", "two"),
  saved(3, 1, "Blog", "none", { id: BLOG, fields: { createdAt: iso(on(3, 1)) } }),
  saved(4, 1, "Corner Shop", "two", ROLLBACK),
  ...[FIRST, BROKEN, THIRD, POSTED].flatMap(({ lines }) => lines),
  aggregate("profile", { name: "Ada" }, { time: on(2, 5), channel: "OTHER" }),
  project("Theirs", { time: on(2, 6), by: STRANGER, owner: STRANGER.address }),
  post(CREATION, { deploymentId: FIRST.id }, { time: on(2, 7), owner: STRANGER.address }),
].sort((one, other) => one.time - other.time);

const resolved = ({ id, cid }) => ({ id, status: "live", storeStatus: "resolved", cid });
const FAILED = { id: BROKEN.id, status: "failed", error: "exit 1" };
const serves = ({ id }, reason) => ({ serving: { deploymentId: id, reason } });
const THE_BLOG = {
  id: BLOG,
  name: "Blog",
  ...serves(POSTED, "newest-live"),
  deployments: [resolved(POSTED)],
};
const THE_SHOP = {
  id: SHOP,
  name: "Corner Shop",
  envVars: variables("two"),
  ...serves(FIRST, "pinned"),
  deployments: [resolved(THIRD), FAILED, resolved(FIRST)],
};

function listed(messages, size) {
  const rows = messages
    .filter((message) => contentOf(message).address !== STRANGER.address)
    .reverse();
  return Array.from({ length: Math.ceil(rows.length / size) }, (_, index) => ({
    messages: rows.slice(index * size, (index + 1) * size),
    pagination_page: index + 1,
    pagination_total: rows.length,
  }));
}

const gone = ({ id }) => ({ id, storeStatus: "forgotten", cid: null });
const STOLEN = saved(3, 50, "Hacked", "theirs");

export default [
  network(
    "a-week",
    "Any rule that holds alone and fails among daily keys, amends and other wallets' lines.",
    recovers(
      WEEK,
      {
        projects: [THE_BLOG, THE_SHOP],
        deletedProjects: [],
        stats: {
          aggregateMessagesRead: 10,
          postMessagesRead: 12,
          amendChainsResolved: 4,
          deploymentsRecovered: 4,
        },
      },
      { strict: true },
    ),
  ),
  network(
    "a-push-after-a-rollback",
    "Judging each page of a listing before the older ones are read.",
    recovers(listed([...WEEK, ...LAST.lines], 10), {
      projects: [
        THE_BLOG,
        {
          ...THE_SHOP,
          ...serves(LAST, "pin-superseded"),
          deployments: [resolved(LAST), ...THE_SHOP.deployments],
        },
      ],
    }),
  ),
  network(
    "a-project-deleted",
    "Letting the deletion of one project touch another, or needing its STOREs.",
    recovers(
      [
        ...WEEK.filter((line) => line !== THIRD.pin),
        tombstone(on(5, 1)),
        forget([FIRST.pin, THIRD.pin], { time: on(5, 2) }),
        nodeReply("removed", POSTED.pin),
      ],
      {
        projects: [{ id: BLOG, deployments: [{ storeStatus: "removed" }] }],
        deletedProjects: [{ id: SHOP, deployments: [gone(THIRD), FAILED, gone(FIRST)] }],
        warnings: ["STORE_FORGOTTEN", "STORE_REMOVED"],
      },
    ),
  ),
  policy(
    "an-old-key-stolen",
    "Letting a key that was rotated out write, forget or grant.",
    recovers(
      [
        ...WEEK,
        STOLEN,
        forget(
          WEEK.filter(({ sender }) => sender === KEYS[4].address),
          { by: KEYS[3], time: on(5, 3) },
        ),
        forget([ROTATIONS[4], ROTATIONS[5]], { by: KEYS[3], time: on(3, 5) }),
        security([{ address: STRANGER.address }], { by: KEYS[3], time: on(3, 6) }),
        finish(THIRD.lines[0], { status: "failed" }, { by: STRANGER, time: on(5, 4) }),
      ],
      {
        projects: [THE_BLOG, THE_SHOP],
        ...lost("UNTRUSTED_MESSAGE", "OUTSIDE_AUTHORIZATION"),
        may: ["RECORD_FORGET_IGNORED"],
      },
    ),
  ),
];
