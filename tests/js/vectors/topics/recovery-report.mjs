import { network, policy } from "../cases.mjs";
import { BLOG, FIRST, GRANT, SECOND, SHOP, at, creation, deployed, finish } from "../histories.mjs";
import { iso, live, lost, named, nodeReply, project, recovers } from "../histories.mjs";
import { registration, security, tombstone } from "../histories.mjs";
import { DELEGATE, ENCRYPTION, STRANGER, WALLET } from "../keys.mjs";
import { CHANNEL, CID, T0, aggregate, forget, sha256, signedAgain, store } from "../messages.mjs";
import { altered, sealJson } from "../sealing.mjs";

const OWN = { by: WALLET };
const DOCS = "proj_docs00000003";
const THIRD = "deploy_third0000003";
const CREATED = project("Shop");
const STORE = store();
const QUEUED = creation();
const LIVE = finish(QUEUED, { status: "live", storeRef: STORE.item_hash });
const THEIRS = sealJson({}, { slots: { user: STRANGER, encryption: STRANGER } });

const PROJECT_PUBLIC = {
  framework: "vite",
  deployTarget: "instance",
  createdAt: iso(at(-1)),
  updatedAt: iso(T0),
  customDomains: ["shop.example"],
  defaultSubdomain: "shop",
  currentDeploymentId: FIRST,
  currentDeploymentSetAt: iso(at(3)),
};
const PROJECT_SECRETS = {
  name: "Shop",
  source: "github",
  repo: "acme/shop",
  branch: "main",
  installationId: 42,
  buildCommand: "npm run build",
  outputDir: "dist",
  rootDir: "web",
  envVars: [{ key: "A", value: "1", note: "kept" }],
  workflowFilename: "deploy.yml",
  pendingWorkflowPrUrl: "https://git.example/pull/7",
  pendingWorkflowPrNumber: "7",
};
const DEPLOYMENT_PUBLIC = {
  status: "live",
  storeRef: STORE.item_hash,
  url: "https://shop.example",
  bundleHash: sha256("a bundle"),
  runId: "9",
  runAttempt: 2,
  createdAt: iso(at(1)),
  finishedAt: iso(at(2)),
  tokenHash: sha256("a token"),
};
const DEPLOYMENT_SECRETS = {
  commit: "9fceb02",
  commitMessage: "Open the shop",
  branch: "main",
  actionsRunUrl: "https://git.example/runs/9",
  error: "a warning",
};
const FULL = project("", { fields: PROJECT_PUBLIC, encrypted: sealJson(PROJECT_SECRETS) });
const FULL_POST = creation({ fields: DEPLOYMENT_PUBLIC, encrypted: sealJson(DEPLOYMENT_SECRETS) });
const NO_LOSSES = {
  decryptionFailures: 0,
  malformedRecords: 0,
  untrustedMessages: 0,
  truncatedQueries: 0,
  exportLinesRejected: 0,
  storeFetchFailures: 0,
};

const nulls = (fields) => Object.fromEntries(Object.keys(fields).map((name) => [name, null]));
const ids = (...names) => names.map((id) => ({ id }));
const createdAt = (id, date) => project("Shop", { id, fields: { createdAt: date } });
const deletedAt = (id, date, time) =>
  aggregate("projects", { [id]: { public: { deleted: true, updatedAt: date } } }, { time });
const queued = (id, date, options) =>
  creation({ ...OWN, id, fields: { createdAt: date }, ...options });

export default [
  network(
    "every-field",
    "Losing any one field on the way to the report.",
    recovers([GRANT, FULL, STORE, FULL_POST], {
      schemaVersion: 4,
      channel: CHANNEL,
      projects: [
        {
          id: SHOP,
          ...PROJECT_PUBLIC,
          ...PROJECT_SECRETS,
          deployments: [
            {
              id: FIRST,
              ...DEPLOYMENT_PUBLIC,
              tokenHash: undefined,
              ...DEPLOYMENT_SECRETS,
              cid: CID,
            },
          ],
        },
      ],
      warnings: ["EXPORT_COMPLETENESS_UNPROVEN"],
      never: ["NO_RECORDS", "SENDERS_MISSING"],
    }),
  ),
  policy(
    "added-fields",
    "Leaving out what this kit adds to the vendor's report.",
    recovers([FULL, GRANT, STORE, FULL_POST], {
      projects: [
        {
          messageHash: FULL.item_hash,
          deployments: [
            {
              projectId: SHOP,
              tokenHash: DEPLOYMENT_PUBLIC.tokenHash,
              removing: false,
              messageHash: FULL_POST.item_hash,
            },
          ],
        },
      ],
      orphanedDeployments: [],
      domains: {},
      asOf: null,
    }),
  ),
  policy(
    "no-field",
    "Any other default for a field that is absent.",
    recovers(
      [
        aggregate("projects", { [SHOP]: { public: {}, encrypted: sealJson({}) } }),
        creation({
          ...OWN,
          fields: { status: undefined, createdAt: undefined },
          encrypted: sealJson({}),
        }),
      ],
      {
        projects: [
          {
            id: SHOP,
            ...nulls({ ...PROJECT_PUBLIC, ...PROJECT_SECRETS }),
            ...{ buildCommand: "", outputDir: "", rootDir: "", envVars: [], customDomains: [] },
            deployments: [
              {
                ...nulls({ ...DEPLOYMENT_PUBLIC, ...DEPLOYMENT_SECRETS }),
                status: "unknown",
                artifactKind: null,
                unknownFields: { public: { status: null } },
              },
            ],
          },
        ],
        warnings: ["FIELD_IGNORED"],
      },
    ),
  ),
  network(
    "id-of-the-entry",
    "Taking a project's ID from inside its entry, where another's can be named.",
    recovers(
      [aggregate("projects", { [SHOP]: { id: BLOG, public: {}, encrypted: sealJson({}) } })],
      { projects: ids(SHOP) },
    ),
  ),
  policy(
    "projects-newest-first",
    "Ordering projects by their writes, their IDs, or the text of createdAt.",
    recovers(
      [
        createdAt(BLOG, "2026-06-01T11:00:00Z"),
        createdAt(SHOP, "2026-06-01T12:00:00+02:00"),
        createdAt(DOCS, "2026-06-01T11:30:00.000Z"),
      ],
      { projects: ids(DOCS, BLOG, SHOP) },
    ),
  ),
  policy(
    "projects-of-one-date",
    "Leaving a tie, or an unreadable date, to the order of the input.",
    recovers([createdAt(BLOG, iso(T0)), createdAt(SHOP, "soon"), createdAt(DOCS, iso(T0))], {
      projects: ids(DOCS, BLOG, SHOP),
    }),
  ),
  network(
    "deleted-newest-first",
    "Ordering deleted projects by their writes or their IDs.",
    recovers(
      [
        deletedAt(BLOG, iso(at(2)), at(5)),
        deletedAt(SHOP, undefined, at(6)),
        deletedAt(DOCS, iso(at(1)), at(7)),
      ],
      {
        deletedProjects: [{ id: BLOG }, { id: DOCS }, { id: SHOP, deletedAt: "" }],
      },
    ),
  ),
  policy(
    "deployments-of-one-date",
    "Leaving a tie, or an unreadable date, to the order of the input.",
    recovers(
      [CREATED, queued(FIRST, iso(T0)), queued(THIRD, "soon"), queued(SECOND, iso(T0))],
      deployed(...ids(SECOND, FIRST, THIRD)),
    ),
  ),
  policy(
    "orphans-newest-first",
    "Leaving orphans in the order of the input.",
    recovers([queued(SECOND, iso(at(1))), queued(FIRST, iso(at(3))), queued(THIRD, iso(at(2)))], {
      orphanedDeployments: ids(FIRST, THIRD, SECOND),
      warnings: ["ORPHANED_DEPLOYMENT"],
      never: ["NO_RECORDS"],
    }),
  ),
  network(
    "deployments-by-project",
    "Listing a deployment under every project.",
    recovers(
      [
        CREATED,
        project("Blog", { id: BLOG }),
        queued(FIRST, iso(T0), { projectId: BLOG }),
        queued(SECOND, iso(T0)),
      ],
      {
        projects: [{ deployments: ids(SECOND) }, { deployments: ids(FIRST) }],
      },
    ),
  ),
  network(
    "stats",
    "Counting lines in place of distinct messages, or another app's.",
    recovers(
      [
        GRANT,
        CREATED,
        CREATED,
        project("Store", { time: at(1) }),
        aggregate("profile", { name: "Ada" }),
        QUEUED,
        QUEUED,
        STORE,
        LIVE,
        creation({ id: SECOND }),
        GRANT,
      ],
      {
        stats: {
          aggregateMessagesRead: 3,
          postMessagesRead: 3,
          amendChainsResolved: 2,
          projectsRecovered: 1,
          deploymentsRecovered: 2,
          deletedProjects: 0,
          ...NO_LOSSES,
        },
      },
    ),
  ),
  policy(
    "stats-of-what-is-gone",
    "Counting the deployments of a deleted project as recovered, or not counting a forgotten message as read.",
    recovers(
      [
        GRANT,
        CREATED,
        tombstone(at(2)),
        QUEUED,
        creation({ id: SECOND, projectId: BLOG }),
        creation({ id: THIRD }),
        forget([CREATED, creation({ id: THIRD })]),
      ],
      {
        stats: {
          aggregateMessagesRead: 3,
          postMessagesRead: 3,
          amendChainsResolved: 2,
          projectsRecovered: 0,
          deploymentsRecovered: 0,
          deletedProjects: 1,
          orphanedDeployments: 1,
          channelSeen: true,
        },
        warnings: ["ORPHANED_DEPLOYMENT", "RECORD_FORGOTTEN"],
      },
    ),
  ),
  policy(
    "stats-of-losses",
    "Mixing up the counters of losses, or stopping each at one.",
    recovers(
      [
        ...[SHOP, BLOG].map((id) => project("", { id, encrypted: altered(sealJson({}), "ct") })),
        ...[1, 2, 3].map((n) => aggregate("projects", { [`proj_${n}`]: n })),
        ...[1, 2, 3, 4].map((n) =>
          aggregate("projects", { [DOCS]: null }, { by: STRANGER, time: at(n) }),
        ),
        ...[1, 2, 3, 4, 5].map((n) =>
          signedAgain(aggregate("projects", {}, { time: at(n) }), STRANGER),
        ),
        { messages: [security([])], pagination_total: 2 },
      ],
      {
        stats: {
          aggregateMessagesRead: 6,
          decryptionFailures: 2,
          malformedRecords: 3,
          untrustedMessages: 4,
          exportLinesRejected: 5,
          truncatedQueries: 1,
          storeFetchFailures: 0,
        },
        ...lost(
          "DECRYPT_FAILED",
          "MALFORMED_RECORD",
          "UNTRUSTED_MESSAGE",
          "EXPORT_LINE_REJECTED",
          "ALEPH_MESSAGES_TRUNCATED",
        ),
      },
    ),
  ),
  policy(
    "look-up-failed",
    "Reading a look-up that failed as a STORE that is not there.",
    recovers([CREATED, live(STORE, OWN), nodeReply("unreachable", STORE, { message: undefined })], {
      ...deployed({ storeStatus: "unreachable", cid: null }),
      stats: { ...NO_LOSSES, storeFetchFailures: 1 },
      ...lost("STORE_FETCH_FAILED"),
    }),
  ),
  policy(
    "on-another-channel",
    "Saying nothing of a wallet whose records are all on a channel that was not read.",
    recovers([project("Shop", { channel: "OTHER" }), creation({ ...OWN, channel: "OTHER" })], {
      projects: [],
      orphanedDeployments: [],
      stats: { aggregateMessagesRead: 0, postMessagesRead: 0, channelSeen: false },
      ...lost("OTHER_CHANNEL", "NO_RECORDS"),
    }),
  ),
  policy(
    "channel-asked-for",
    "Reading Stasho's channel whatever the caller asks for.",
    recovers(
      [
        project("Old", { channel: "OTHER" }),
        project("Shop", { time: at(1) }),
        creation({ ...OWN, channel: "OTHER" }),
        creation({ ...OWN, id: SECOND }),
      ],
      {
        channel: "OTHER",
        projects: [{ name: "Old", deployments: ids(FIRST) }],
        ...lost("OTHER_CHANNEL"),
      },
      { channel: "OTHER" },
    ),
  ),
  policy(
    "another-wallets-export",
    "Reporting an empty wallet with no word of why.",
    recovers([project("Shop", { by: STRANGER, owner: STRANGER.address })], {
      projects: [],
      stats: { channelSeen: true },
      warnings: ["NO_RECORDS"],
      never: ["SENDERS_MISSING"],
    }),
  ),
  policy(
    "no-lines",
    "Calling an empty export unusable.",
    recovers([], { projects: [], warnings: ["NO_RECORDS"] }),
  ),
  policy(
    "no-grants-no-senders",
    "Missing other senders where the wallet never granted any.",
    recovers([security([{ address: WALLET.address }]), CREATED], { never: ["SENDERS_MISSING"] }),
  ),
  policy(
    "another-key-registered",
    "Saying nothing when the wallet's signature does not derive its registered key.",
    recovers([security([], { key: DELEGATE }), CREATED], {
      ...named("Shop"),
      warnings: ["ENCRYPTION_KEY_MISMATCH"],
    }),
  ),
  policy(
    "key-registered-without-0x",
    "Comparing the registered key as it is spelled.",
    recovers(
      [
        aggregate("security", {
          encryptionKey: { ...registration(), pubkey: ENCRYPTION.publicKey.slice(2).toUpperCase() },
        }),
      ],
      {},
    ),
  ),
  policy(
    "key-opens-nothing",
    "Blaming each record when the key fits none.",
    recovers([project("", { encrypted: THEIRS })], {
      projects: [],
      ...lost("DECRYPT_FAILED", "ENCRYPTION_KEY_MISMATCH"),
    }),
  ),
  policy(
    "key-opens-some",
    "Blaming the key for one record that is sealed to another.",
    recovers([CREATED, project("", { id: BLOG, encrypted: THEIRS })], {
      ...named("Shop"),
      ...lost("DECRYPT_FAILED"),
    }),
  ),
  policy(
    "too-many-warnings",
    "Listing warnings without end, or dropping some without a word.",
    recovers([CREATED, Array(10_001).fill("{]").join("\n")], {
      ...named("Shop"),
      stats: { exportLinesRejected: 10_001 },
      ...lost("EXPORT_LINE_REJECTED", "WARNINGS_TRUNCATED"),
    }),
  ),
];
