import { fails, gives, network, policy, spec } from "../cases.mjs";
import { DEPLOYMENT_SECRETS, deploymentBody, iso, projectEntry } from "../histories.mjs";
import { projectSecrets, registration } from "../histories.mjs";
import { DELEGATE, SESSION, WALLET } from "../keys.mjs";
import { CHANNEL, CID, T0, contentOf, forget, sha256, store } from "../messages.mjs";
import { EMPTY_ENVELOPE, sealJson } from "../sealing.mjs";

const reads = (kind, record) => gives("read_record", { kind, record }, { record });
const refused = (kind, record) => fails("read_record")("malformed", { kind, record });

const PROJECT = projectEntry("Shop");
const SECRETS = projectSecrets("Shop");
const DEPLOYMENT = deploymentBody();
const ENVELOPE = sealJson({});
const STORE = store();
const SESSION_GRANT = {
  address: SESSION.address,
  pubkey: SESSION.publicKey,
  types: ["POST", "AGGREGATE"],
  channels: [CHANNEL],
  aggregate_keys: ["projects", "deployments"],
  post_types: [],
};

const project = (fields) => projectEntry("Shop", { fields });
const deployment = (fields) => deploymentBody({ fields });
const PINNED = { currentDeploymentId: DEPLOYMENT.deploymentId, currentDeploymentSetAt: iso(T0) };
const LEGACY = { status: "live", cid: CID, tokenHash: sha256("a token"), createdAt: iso(T0) };

export default [
  spec(
    "project",
    "Requiring fields that the specification does not list.",
    reads("project", PROJECT),
  ),
  spec(
    "project-version-1",
    "Requiring version 2, when the specification's example says 1.",
    reads("project", { ...PROJECT, schemaVersion: 1 }),
  ),
  network(
    "project-pinned",
    "Dropping public fields that Stasho writes beyond the specification.",
    reads("project", project({ customDomains: [], defaultSubdomain: "shop", ...PINNED })),
  ),
  spec(
    "tombstone",
    "Checking the lengths in a tombstone's empty envelope.",
    reads("project", { ...project({ deleted: true }), encrypted: EMPTY_ENVELOPE }),
  ),
  network(
    "bare-tombstone",
    "Requiring more of a tombstone than public.deleted.",
    reads("project", { public: { deleted: true } }),
  ),
  policy(
    "project-from-newer-writer",
    "Dropping unknown fields, or refusing an unknown deployTarget.",
    reads("project", { ...project({ deployTarget: "edge", region: "eu" }), labels: [1] }),
  ),
  spec(
    "project-without-public",
    "Taking any object for a project.",
    refused("project", { ...PROJECT, public: undefined }),
  ),
  spec(
    "project-deleted-as-text",
    "Coercing the text false, which is truthy, to a boolean.",
    refused("project", project({ deleted: "false" })),
  ),
  spec(
    "project-secrets",
    "Dropping a field because it is null or empty.",
    reads("project-secrets", SECRETS),
  ),
  network(
    "project-secrets-env-vars",
    "Dropping secrets that Stasho writes beyond the specification.",
    reads("project-secrets", { ...SECRETS, rootDir: "web", envVars: [{ key: "A", value: "" }] }),
  ),
  spec(
    "project-secrets-large-id",
    "A 32-bit installationId.",
    reads("project-secrets", { ...SECRETS, source: "github", installationId: 2 ** 33 }),
  ),
  spec(
    "project-secrets-name-as-number",
    "Coercing a number to text.",
    refused("project-secrets", { ...SECRETS, name: 7 }),
  ),
  network(
    "env-vars-as-object",
    "Taking a map where Stasho writes a list.",
    refused("project-secrets", { ...SECRETS, envVars: { A: "1" } }),
  ),
  spec(
    "deployment",
    "Requiring a storeRef or a url of a queued deployment.",
    reads("deployment", DEPLOYMENT),
  ),
  network(
    "deployment-live",
    "Dropping bundleHash, or a 32-bit runId.",
    reads(
      "deployment",
      deployment({
        status: "live",
        storeRef: STORE.item_hash,
        bundleHash: sha256("a bundle"),
        runId: 2 ** 34,
      }),
    ),
  ),
  spec(
    "deployment-legacy",
    "Requiring storeRef and runId of a record from before version 4.",
    reads("deployment", { ...DEPLOYMENT, schemaVersion: 3, public: LEGACY }),
  ),
  network(
    "deployment-building",
    "Knowing only queued, live and failed.",
    reads("deployment", deployment({ status: "building" })),
  ),
  policy(
    "deployment-from-newer-writer",
    "A closed list of statuses or versions.",
    reads("deployment", { ...deployment({ status: "paused", cost: 0.5 }), schemaVersion: 5 }),
  ),
  spec(
    "deployment-without-id",
    "Taking a deployment that nothing can name.",
    refused("deployment", { ...DEPLOYMENT, deploymentId: undefined }),
  ),
  policy(
    "deployment-in-snake-case",
    "Taking a model's own field names from the wire.",
    refused("deployment", {
      ...DEPLOYMENT,
      projectId: undefined,
      project_id: DEPLOYMENT.projectId,
    }),
  ),
  spec(
    "deployment-without-status",
    "Giving a missing status a default.",
    refused("deployment", deployment({ status: undefined })),
  ),
  spec(
    "deployment-secrets",
    "Changing a commit message's line ends or separators.",
    reads("deployment-secrets", { ...DEPLOYMENT_SECRETS, commitMessage: "Fix\r\n\u2028 " }),
  ),
  spec(
    "deployment-secrets-as-array",
    "Taking any JSON for a decrypted record.",
    refused("deployment-secrets", []),
  ),
  spec(
    "security",
    "Renaming the snake_case filters beside camelCase encryptionKey.",
    reads("security", { authorizations: [SESSION_GRANT], encryptionKey: registration() }),
  ),
  network(
    "security-absent-filters",
    "Writing absent filters back as null, at which a node fails.",
    reads("security", { authorizations: [{ address: DELEGATE.address }] }),
  ),
  spec(
    "grant-without-address",
    "Taking a grant to nobody.",
    refused("security", { authorizations: [{ types: ["POST"] }] }),
  ),
  spec(
    "grants-not-a-list",
    "Taking one grant for a list of them.",
    refused("security", { authorizations: SESSION_GRANT }),
  ),
  spec("envelope", "Decoding base64 and writing it back otherwise.", reads("envelope", ENVELOPE)),
  spec(
    "envelope-without-tag",
    "Giving a missing field an empty default.",
    refused("envelope", { ...ENVELOPE, tag: undefined }),
  ),
  spec(
    "envelope-version-as-text",
    "Coercing text to a number.",
    refused("envelope", { ...ENVELOPE, v: "3" }),
  ),
  network(
    "store",
    "Refusing further fields, which nodes allow in a STORE.",
    reads("store", { ...contentOf(STORE), size: 1024 }),
  ),
  network(
    "store-without-cid",
    "Taking a STORE of nothing.",
    refused("store", { ...contentOf(STORE), item_hash: undefined }),
  ),
  spec("forget", "Requiring a reason.", reads("forget", contentOf(forget([STORE])))),
  network(
    "forget-without-hashes",
    "Giving missing hashes an empty default.",
    refused("forget", { address: WALLET.address, time: T0 }),
  ),
  network(
    "message",
    "Dropping the fields that a node adds.",
    reads("message", { ...STORE, confirmed: false, confirmations: [] }),
  ),
  network(
    "message-without-type",
    "Taking any object with a sender for a message.",
    refused("message", { ...STORE, type: undefined }),
  ),
];
