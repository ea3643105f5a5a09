import { network, policy } from "../cases.mjs";
import {
  FIRST,
  GRANT,
  SECOND,
  SHOP,
  at,
  creation,
  deployed,
  deploymentBody,
  finish,
  lost,
  project,
  recovers,
} from "../histories.mjs";
import { STRANGER, WALLET } from "../keys.mjs";
import { CREATION, aggregate, amend, contentOf, forget, post } from "../messages.mjs";
import { altered, sealJson } from "../sealing.mjs";

const START = [GRANT, project("Shop")];
const QUEUED = creation();
const BUILDING = finish(QUEUED, { status: "building" });
const FAILED = finish(QUEUED, { status: "failed" }, { time: at(2) });
const NAMELESS = post(CREATION, {}, { time: at(1) });
const OTHER = creation({ id: SECOND });
const THEIRS = finish(QUEUED, { status: "building" }, { by: STRANGER });
const TAMPERED = altered(sealJson({}), "ct");
const created = (hours, status, options) =>
  creation({ time: at(hours), fields: { status }, ...options });

const orphaned = (lines, status, { warnings = [], ...report } = {}) =>
  recovers([...START, ...lines], {
    ...deployed(),
    orphanedDeployments: [{ id: FIRST, status }],
    warnings: ["ORPHANED_DEPLOYMENT", ...warnings],
    ...report,
  });
const none = (lines, report) =>
  recovers([...START, ...lines], { ...deployed(), orphanedDeployments: [], ...report });
const stands = (lines, entry, report) =>
  recovers([...START, ...lines], { ...deployed(entry), orphanedDeployments: [], ...report });
const TWICE = { warnings: ["DUPLICATE_DEPLOYMENT"] };
const from = (version) => ({
  status: contentOf(version).content.public.status,
  messageHash: version.item_hash,
});

export default [
  policy(
    "creation-missing",
    "Dropping an amend that holds a whole deployment, or listing it under its project.",
    orphaned([FAILED], "failed"),
  ),
  policy(
    "chain-without-creation",
    "Following amends only from a creation.",
    orphaned([finish(BUILDING, { status: "uploading" }), BUILDING], "uploading"),
  ),
  policy(
    "creation-by-a-stranger",
    "Losing a granted sender's amend with the creation that was dropped.",
    orphaned([creation({ by: STRANGER }), FAILED], "failed", lost("UNTRUSTED_MESSAGE")),
  ),
  policy(
    "amend-by-a-stranger",
    "Needing no grant for an amend whose creation is missing.",
    none([finish(QUEUED, { status: "failed" }, { by: STRANGER })], lost("UNTRUSTED_MESSAGE")),
  ),
  policy(
    "amend-on-another-channel",
    "Reading another channel's deployment from its amend.",
    none([{ ...FAILED, channel: "OTHER" }], lost("OTHER_CHANNEL")),
  ),
  policy(
    "amend-of-another-app",
    "Calling an amend that holds no deployment malformed.",
    none([amend(QUEUED, { title: "Hello" })]),
  ),
  network(
    "creation-forgotten-and-gone",
    "Bringing a forgotten deployment back from its amend, or losing it in silence.",
    none([FAILED, forget([QUEUED])], { warnings: ["RECORD_FORGOTTEN"] }),
  ),
  policy(
    "creation-forgotten-by-a-stranger",
    "Letting anyone forget a creation that is missing.",
    orphaned([FAILED, forget([QUEUED], { by: STRANGER })], "failed"),
  ),
  policy(
    "amend-forgotten",
    "Keeping a forgotten amend because its creation is missing.",
    none([FAILED, forget([FAILED])], { warnings: ["RECORD_FORGOTTEN"] }),
  ),
  policy(
    "project-set-to-null",
    "Losing the deployments of a project that was set to null.",
    recovers([...START, QUEUED, aggregate("projects", { [SHOP]: null }, { time: at(2) })], {
      projects: [],
      orphanedDeployments: [{ id: FIRST }],
      warnings: ["ORPHANED_DEPLOYMENT", "PROJECT_NULLED"],
    }),
  ),
  policy(
    "project-does-not-open",
    "Losing the deployments of a project that fails its tag.",
    recovers([GRANT, project("", { encrypted: TAMPERED }), QUEUED], {
      projects: [],
      orphanedDeployments: [{ id: FIRST }],
      ...lost("DECRYPT_FAILED", "ORPHANED_DEPLOYMENT"),
    }),
  ),
  policy(
    "failed-over-queued",
    "Letting a second creation hide one that ended.",
    stands([QUEUED, FAILED, created(3, "queued")], { status: "failed" }, TWICE),
  ),
  policy(
    "live-over-failed",
    "Ranking two creations that both ended by their time.",
    stands([created(1, "live"), created(2, "failed")], { status: "live" }, TWICE),
  ),
  policy(
    "newer-of-equals",
    "Keeping the first of two creations that got as far.",
    stands(
      [created(1, "queued"), created(3, "building"), created(2, "queued")],
      { status: "building" },
      TWICE,
    ),
  ),
  policy(
    "second-stands-in",
    "Losing a deployment whose other creation opens.",
    stands(
      [created(2, "live", { encrypted: TAMPERED }), QUEUED],
      { status: "queued" },
      lost("DECRYPT_FAILED", "DUPLICATE_DEPLOYMENT"),
    ),
  ),
  policy(
    "amend-does-not-open",
    "Losing a deployment whose earlier version opens.",
    stands(
      [
        QUEUED,
        BUILDING,
        finish(QUEUED, { status: "failed" }, { time: at(2), encrypted: TAMPERED }),
      ],
      from(BUILDING),
      lost("DECRYPT_FAILED"),
    ),
  ),
  policy(
    "amend-unreadable",
    "Losing a deployment, or saying nothing, when its newest version has no project.",
    stands(
      [QUEUED, amend(QUEUED, { ...deploymentBody(), projectId: 7 })],
      from(QUEUED),
      lost("MALFORMED_RECORD"),
    ),
  ),
  policy(
    "amend-without-an-id",
    "Passing over an amend of a deployment that cannot be read.",
    stands([QUEUED, amend(QUEUED, { public: {} })], from(QUEUED), lost("MALFORMED_RECORD")),
  ),
  policy(
    "amend-of-an-ignored-amend",
    "Following a chain through an amend that is ignored.",
    stands(
      [
        QUEUED,
        amend(QUEUED, deploymentBody({ id: SECOND }), { by: WALLET }),
        amend(
          amend(QUEUED, deploymentBody({ id: SECOND }), { by: WALLET }),
          deploymentBody({ fields: { status: "failed" } }),
        ),
      ],
      from(QUEUED),
      { warnings: ["AMEND_IGNORED"] },
    ),
  ),
  policy(
    "later-of-two-amends",
    "Ranking the amends of a missing creation as if each were a creation.",
    orphaned([FAILED, finish(QUEUED, { status: "building" }, { time: at(3) })], "building"),
  ),
  policy(
    "creation-without-an-id",
    "Losing an amend's deployment with a creation that cannot be read.",
    orphaned([NAMELESS, amend(NAMELESS, deploymentBody())], "queued", {
      ...lost("MALFORMED_RECORD"),
      may: ["AMEND_IGNORED"],
    }),
  ),
  policy(
    "beside-its-namesake",
    "Letting a stray amend replace a deployment whose creation is there.",
    recovers([...START, QUEUED, finish(created(2, "queued"), { status: "failed" })], {
      ...deployed({ status: "queued" }),
      orphanedDeployments: [{ status: "failed" }],
      warnings: ["ORPHANED_DEPLOYMENT"],
    }),
  ),
  network(
    "another-apps-post",
    "Taking any post with a deploymentId for an amend.",
    none([post("blog", deploymentBody())]),
  ),
  network(
    "creation-with-no-id",
    "Reporting a deployment that has no ID.",
    none(
      [post(CREATION, { ...deploymentBody(), deploymentId: undefined })],
      lost("MALFORMED_RECORD"),
    ),
  ),
  network(
    "creation-with-no-public",
    "Reporting a deployment whose public part is no object.",
    none([post(CREATION, { ...deploymentBody(), public: 7 })], lost("MALFORMED_RECORD")),
  ),
  network(
    "nothing-opens",
    "Crashing on a deployment that has no version to report.",
    none([creation({ encrypted: TAMPERED })], lost("DECRYPT_FAILED")),
  ),
  policy(
    "chain-that-ends-unfinished",
    "Ranking the amends of one chain as if each were a creation.",
    orphaned([FAILED, finish(FAILED, { status: "building" })], "building"),
  ),
  policy(
    "chain-dated-backwards",
    "Starting anywhere but at the oldest amend.",
    orphaned([FAILED, finish(FAILED, { status: "building" }, { time: at(1) })], "failed"),
  ),
  policy(
    "beside-another-deployment",
    "Stopping at the first amend that has its creation.",
    orphaned(
      [OTHER, finish(OTHER, { status: "failed" }), FAILED],
      "failed",
      deployed({ id: SECOND }),
    ),
  ),
  policy(
    "below-a-dropped-amend",
    "Following a chain through an amend that does not count.",
    orphaned([QUEUED, THEIRS, finish(THEIRS, { status: "failed" })], "failed", {
      ...deployed({ status: "queued" }),
      ...lost("UNTRUSTED_MESSAGE"),
    }),
  ),
  policy(
    "siblings-of-other-ids",
    "Holding amends to the ID of a creation that is not there.",
    none(
      [
        BUILDING,
        amend(QUEUED, deploymentBody({ id: SECOND }), { time: at(2) }),
        amend(QUEUED, {}, { time: at(3) }),
      ],
      { orphanedDeployments: [{ id: SECOND }, { id: FIRST }], warnings: ["ORPHANED_DEPLOYMENT"] },
    ),
  ),
  policy(
    "ranked-by-what-is-readable",
    "Ranking a creation by an amend that cannot be read.",
    stands(
      [
        QUEUED,
        amend(QUEUED, { ...deploymentBody({ fields: { status: "live" } }), projectId: 7 }),
        created(2, "failed"),
      ],
      { status: "failed" },
      lost("MALFORMED_RECORD", "DUPLICATE_DEPLOYMENT"),
    ),
  ),
  policy(
    "two-orphans-of-one-id",
    "Leaving the order of namesakes to the input.",
    recovers([GRANT, FAILED, created(1, "building")], {
      orphanedDeployments: [{ status: "building" }, { status: "failed" }],
      warnings: ["ORPHANED_DEPLOYMENT"],
    }),
  ),
  policy(
    "twice-and-one-forgotten",
    "Ranking a creation that is forgotten.",
    stands(
      [QUEUED, created(2, "live"), forget([created(2, "live")])],
      { status: "queued" },
      { warnings: ["RECORD_FORGOTTEN"] },
    ),
  ),
  network(
    "one-of-three-does-not-open",
    "Stopping at a deployment that does not open.",
    recovers(
      [
        ...START,
        QUEUED,
        creation({ id: "deploy_third0000003", time: at(2), encrypted: TAMPERED }),
        creation({ id: SECOND, time: at(3) }),
      ],
      { ...deployed({ id: SECOND }, { id: FIRST }), ...lost("DECRYPT_FAILED") },
    ),
  ),
  policy(
    "amend-copied-to-another-channel",
    "Letting a copy with another channel, which is unsigned, hide an orphan.",
    orphaned([{ ...FAILED, channel: "OTHER" }, FAILED], "failed"),
  ),
];
