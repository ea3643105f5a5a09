import { network, policy, spec } from "../cases.mjs";
import { DEPLOYMENT_SECRETS, FIRST, GRANT, SECOND, SHOP, at, creation } from "../histories.mjs";
import { finish, iso, live, project, security, tombstone } from "../histories.mjs";
import { DELEGATE, ENCRYPTION_LOW_V } from "../keys.mjs";
import { CID, aggregate, forget, sha256, store } from "../messages.mjs";
import { NOW, THEN, changedDeployment, past, refuses, writes } from "../writing.mjs";

const BACKEND = { by: DELEGATE, key: null };
const CREATED = project("Shop");
const START = [GRANT, CREATED];
const QUEUED = creation();
const STORE = store();
const BUNDLE = sha256("a bundle");
const BUNDLE_STORE = store({ cid: BUNDLE, kind: "storage" });
const IN_2027 = Date.UTC(2027, 0, 1) / 1000;

const NEW = {
  project_id: SHOP,
  deployment_id: FIRST,
  public: { runId: 7 },
  secrets: DEPLOYMENT_SECRETS,
};
const MADE = changedDeployment(QUEUED, { runId: 7, createdAt: THEN });
const creates = (lines, options) =>
  writes("create_deployment", NEW, MADE, { ...BACKEND, lines, ...options });

const ENDED = { storeRef: STORE.item_hash, url: `https://${CID}.ipfs.example` };
const GO_LIVE = { deployment_id: FIRST, status: "live", public: ENDED, secrets: {} };

function goesLive(posts, options) {
  const newest = posts.at(-1);
  const changes = changedDeployment(newest, { status: "live", ...ENDED, finishedAt: THEN });
  return writes(
    "finish_deployment",
    GO_LIVE,
    { ...changes, [`serving ${SHOP}`]: FIRST },
    {
      ...BACKEND,
      lines: [...START, STORE, ...posts],
      after: newest.time,
      ...options,
    },
  );
}

const stores = (cid, item_type, options) =>
  writes("store", { cid }, { stored: [{ item_type, item_hash: cid }] }, { ...BACKEND, ...options });

export default [
  spec(
    "create",
    "Sealing to the backend's own key, or needing one of the wallet's.",
    creates(START),
  ),
  network(
    "create-for-the-newest-key",
    "Sealing to the first key that the wallet registered.",
    creates(
      [...START, security([{ address: DELEGATE.address }], { key: ENCRYPTION_LOW_V, time: at(1) })],
      {
        encryption: ENCRYPTION_LOW_V,
      },
    ),
  ),
  policy(
    "create-with-a-slow-clock",
    "Giving a createdAt before the pin's time, so that the deployment never serves.",
    writes(
      "create_deployment",
      NEW,
      changedDeployment(QUEUED, { runId: 7, createdAt: past(NOW + 120) }),
      {
        ...BACKEND,
        lines: [
          GRANT,
          project("Shop", {
            fields: { currentDeploymentId: SECOND, currentDeploymentSetAt: iso(NOW + 120) },
          }),
        ],
        latest: NOW + 120,
      },
    ),
  ),
  network(
    "create-with-no-key-registered",
    "Writing a record that the wallet's browser cannot open.",
    refuses("create_deployment", NEW, {
      ...BACKEND,
      lines: [aggregate("security", { authorizations: [{ address: DELEGATE.address }] }), CREATED],
    }),
  ),
  policy(
    "create-twice",
    "Giving two deployments one ID.",
    refuses("create_deployment", NEW, { ...BACKEND, lines: [...START, QUEUED] }),
  ),
  policy(
    "create-in-a-deleted-project",
    "Deploying a project that is gone.",
    refuses("create_deployment", NEW, { ...BACKEND, lines: [...START, tombstone(at(1))] }),
  ),
  network(
    "create-after-revocation",
    "Going by a grant that is no longer in force.",
    refuses("create_deployment", NEW, {
      ...BACKEND,
      lines: [...START, security([], { time: at(1) })],
    }),
  ),
  spec(
    "finish",
    "Writing only the changed fields, when an amend replaces the whole record.",
    goesLive([QUEUED]),
  ),
  network(
    "finish-after-an-amend",
    "Amending the last amend, which a node rejects, or building on the creation.",
    goesLive([QUEUED, finish(QUEUED, { status: "building", runId: 7, region: "eu" })]),
  ),
  network(
    "finish-with-a-slow-clock",
    "Dating an amend after its creation but before the amend that stands.",
    goesLive([QUEUED, finish(QUEUED, { status: "building" }, { time: NOW + 120 })]),
  ),
  spec(
    "fail",
    "Losing the commit when the error is sealed.",
    writes(
      "finish_deployment",
      { deployment_id: FIRST, status: "failed", public: {}, secrets: { error: "exit 1" } },
      changedDeployment(QUEUED, { status: "failed", finishedAt: THEN }, { error: "exit 1" }),
      { lines: [...START, QUEUED], after: QUEUED.time },
    ),
  ),
  spec(
    "live-without-a-store",
    "Calling a deployment live with nothing to serve.",
    refuses(
      "finish_deployment",
      { ...GO_LIVE, public: {} },
      { ...BACKEND, lines: [...START, QUEUED] },
    ),
  ),
  network(
    "finish-unknown",
    "Writing an amend of nothing.",
    refuses("finish_deployment", GO_LIVE, { ...BACKEND, lines: [...START, STORE] }),
  ),
  spec("store", "Putting the CID in the message's own item_hash.", stores(CID, "ipfs")),
  network("store-a-bundle", "Calling a SHA-256 an IPFS CID.", stores(BUNDLE, "storage")),
  network(
    "store-in-2027",
    "Leaving out the payment that nodes then require.",
    stores(CID, "ipfs", { now: IN_2027 }),
  ),
  policy(
    "fail-with-no-key",
    "Blanking the commit and the branch in order to seal an error.",
    refuses(
      "finish_deployment",
      { deployment_id: FIRST, status: "failed", public: {}, secrets: { error: "exit 1" } },
      { ...BACKEND, lines: [...START, QUEUED] },
    ),
  ),
  policy(
    "live-on-a-files-hash",
    "Going live with a storeRef that is no STORE.",
    refuses(
      "finish_deployment",
      { ...GO_LIVE, public: { storeRef: BUNDLE } },
      { ...BACKEND, lines: [...START, QUEUED, BUNDLE_STORE] },
    ),
  ),
  policy(
    "live-on-a-forgotten-store",
    "Going live with files that are gone.",
    refuses("finish_deployment", GO_LIVE, {
      ...BACKEND,
      lines: [...START, QUEUED, STORE, forget([STORE])],
    }),
  ),
  policy(
    "live-with-another-bundle-hash",
    "Going live with a bundleHash that the stored file does not have.",
    refuses(
      "finish_deployment",
      { ...GO_LIVE, public: { storeRef: BUNDLE_STORE.item_hash, bundleHash: sha256("plain") } },
      { ...BACKEND, lines: [...START, QUEUED, BUNDLE_STORE] },
    ),
  ),
  policy(
    "live-with-a-bundle",
    "Going live without the bundleHash that a reader needs to open the file.",
    writes(
      "finish_deployment",
      { ...GO_LIVE, public: { storeRef: BUNDLE_STORE.item_hash } },
      {
        ...changedDeployment(QUEUED, {
          status: "live",
          storeRef: BUNDLE_STORE.item_hash,
          bundleHash: BUNDLE,
          finishedAt: THEN,
        }),
        [`serving ${SHOP}`]: FIRST,
      },
      { ...BACKEND, lines: [...START, QUEUED, BUNDLE_STORE] },
    ),
  ),
  policy(
    "fail-what-is-live",
    "Taking a site down with a late report of failure.",
    refuses(
      "finish_deployment",
      { deployment_id: FIRST, status: "failed", public: {}, secrets: {} },
      { lines: [...START, STORE, live(STORE)] },
    ),
  ),
  network(
    "store-no-cid",
    "Signing a STORE that a node cannot read.",
    refuses("store", { cid: "x" }),
  ),
];
