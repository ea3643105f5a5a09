// The messages of a made-up wallet, from honest writers, careless ones and strangers.
import { BLOG, DEPLOYMENT_SECRETS, FIRST, SECOND, SHOP, at, iso } from "../vectors/histories.mjs";
import { projectSecrets, registration } from "../vectors/histories.mjs";
import { DELEGATE, ENCRYPTION_LOW_V, SESSION, STRANGER, WALLET, utf8 } from "../vectors/keys.mjs";
import { CHANNEL, CID, CREATION, aggregate, forget, post, sha256 } from "../vectors/messages.mjs";
import { store, twin } from "../vectors/messages.mjs";
import { EMPTY_ENVELOPE, altered, seal, sealJson } from "../vectors/sealing.mjs";

const PROJECTS = [SHOP, SHOP, BLOG, "proj_docs00000003"];
const DEPLOYMENTS = [FIRST, SECOND, "deploy_third0000003"];
const ANYONE = [WALLET, DELEGATE, SESSION, STRANGER];
const BUNDLE = sha256("a bundle");

const PLAIN = sealJson(projectSecrets("Shop"));
const PROJECT_ENVELOPES = [PLAIN, sealJson({ name: "Store", envVars: [{ key: "A", value: "1" }] })];
const DEPLOYMENT_ENVELOPES = [sealJson(DEPLOYMENT_SECRETS), sealJson({ error: "exit 1" })];
const ODD_ENVELOPES = [
  altered(PLAIN, "ct"),
  sealJson({ name: "Theirs" }, { slots: { user: STRANGER, encryption: STRANGER } }),
  sealJson({ name: "Old", commit: "old" }, { v: 1, slots: { user: WALLET } }),
  sealJson({ name: "Low" }, { slots: { user: WALLET, encryption: ENCRYPTION_LOW_V } }),
  sealJson({ name: 7, commit: [], envVars: [{ key: "A", value: "1", ci: true }, { key: 2 }] }),
  sealJson({ envVars: "A=1", installationId: "7", region: "eu" }),
  sealJson([]),
  seal(utf8("not JSON")),
  { ...PLAIN, v: undefined, alg: "AES-256-GCM" },
  EMPTY_ENVELOPE,
  undefined,
];
const FILTERS = [
  { types: ["POST", "STORE", "FORGET"], channels: [CHANNEL], post_types: [CREATION, "amend"] },
  { types: ["POST", "AGGREGATE"], aggregate_keys: ["projects", "deployments"], post_types: [] },
  { types: ["FORGET"] },
  { post_types: ["amend"] },
  { post_types: [CREATION] },
  { aggregate_keys: ["profile"] },
  { aggregate_keys: "my-projects" },
  { channels: ["OTHER"] },
  { channels: [null, CHANNEL] },
  { channels: "null" },
  { channels: null },
  { types: ["POST"], post_types: null },
  { chain: "ETH" },
  { chain: "BASE" },
  { pubkey: 7 },
  { types: 7 },
];

export function ledger({ pick, mostly, isOdd, some }) {
  // Few times, so that ties and the ends of the allowance for clocks are common.
  const hour = () => at(pick(0, 1, 2, 3, 4, 5));
  const time = () => hour() + pick(0, 0, 0, 60, pick(-301, -300, 299, 300));
  const date = () =>
    mostly(
      iso(hour()),
      undefined,
      "soon",
      7,
      iso(hour()).slice(0, 19),
      "2026-05-29T00:00:00+02:00",
      pick("2026-05-28t22:00:00.00099z", "2026-06-31T00:00:00Z", "2026-05-29 00:00:00Z"),
      pick("2026-05-29T24:00:00Z", "2026-05-29T00:00Z", "2026-05-29T00:00:60Z", "2026-05-29"),
    );
  const outer = (...usual) => ({
    by: mostly(pick(...usual), ...ANYONE),
    time: isOdd(0.1) ? time() * 1000 : time(),
    channel: mostly(CHANNEL, "OTHER", "OTHER", "STASHO_CHANNEL_V0", null),
    chain: isOdd(0.3) ? "BASE" : "ETH",
    owner: isOdd(0.5) ? pick(WALLET.address.toLowerCase(), STRANGER.address) : WALLET.address,
  });
  const spelled = ({ address }) => mostly(address, address.toLowerCase());

  /** A link to some of the `earlier` messages, or none. */
  function linkTo(earlier, at) {
    const hashes = earlier.filter(() => pick(true, false)).map((message) => message.item_hash);
    const link = { hashes, at };
    return mostly(pick(link, link, undefined), { ...link, merge: true }, { ...link, at: 7 }, 7);
  }

  const securityWrites = [];
  function securityWrite(isFirst) {
    const grantTo = (party) => ({ address: spelled(party), ...(isOdd(3) && pick(...FILTERS)) });
    const parties = isFirst ? [DELEGATE, SESSION] : some(2, () => pick(DELEGATE, SESSION));
    const grants = [...parties, ...(isOdd(2) ? [pick(...ANYONE)] : [])].map(grantTo);
    const key = registration();
    const oddKeys = [registration(ENCRYPTION_LOW_V), registration(STRANGER), null, {}, "key"];
    const body = {
      authorizations: mostly(grants, undefined, null, {}, [7, ...grants], [{}, ...grants]),
      encryptionKey: mostly(pick(key, key, undefined), ...oddKeys, { ...key, scheme: 1 }),
    };
    const options = { ...outer(WALLET), time: isFirst ? mostly(at(0), hour()) : hour() };
    body.basedOn = linkTo(securityWrites, options.time);
    const name = mostly("security", { name: "security" });
    securityWrites.push(aggregate(name, isOdd(0.2) ? [] : body, options));
    return securityWrites.at(-1);
  }

  function projectEntry(id, basedOn) {
    const pin = {
      currentDeploymentId: mostly(pick(...DEPLOYMENTS), ""),
      currentDeploymentSetAt: date(),
    };
    const fields = {
      framework: mostly("astro", 7),
      createdAt: date(),
      updatedAt: date(),
      deleted: mostly(pick(false, false, false, true), undefined, "true"),
      ...pick({}, pin),
      ...mostly(
        {},
        { customDomains: ["a.example", 7] },
        { customDomains: ["a.example"] },
        { cdn: 1 },
      ),
    };
    const encrypted =
      fields.deleted === true
        ? EMPTY_ENVELOPE
        : mostly(pick(...PROJECT_ENVELOPES), ...ODD_ENVELOPES);
    const entry = { id: mostly(id, BLOG, 7), schemaVersion: 2, basedOn, public: fields, encrypted };
    return [
      id,
      mostly(entry, null, null, 7, { ...entry, public: undefined }, { ...entry, tag: 1 }),
    ];
  }

  const projectWrites = [];
  function projectWrite() {
    const ids = [pick(...PROJECTS), ...(isOdd(2) ? [pick(...PROJECTS)] : [])];
    const options = outer(WALLET, SESSION);
    const entries = ids.map((id) => projectEntry(id, linkTo(projectWrites, options.time)));
    const body = isOdd(0.2) ? ["x"] : Object.fromEntries(entries);
    projectWrites.push(aggregate(isOdd(0.3) ? "profile" : "projects", body, options));
    return projectWrites.at(-1);
  }

  function domainsWrite(stores) {
    const entry = mostly({ message_id: pick(...stores).item_hash }, null, { message_id: "" }, 7);
    const body = isOdd(0.3) ? [] : { [pick("a.example", "b.example")]: entry };
    return aggregate("domains", body, outer(WALLET, SESSION));
  }

  function pinned() {
    const options = { ...outer(DELEGATE), ...mostly({}, { owner: DELEGATE.address }) };
    const file = mostly(
      {},
      { cid: BUNDLE, kind: "storage" },
      { cid: "" },
      { cid: null },
      { kind: "x" },
    );
    return store({ ...options, ...file });
  }

  function deploymentPosts(stores) {
    const ids = { deploymentId: pick(...DEPLOYMENTS), projectId: pick(SHOP, ...PROJECTS) };
    const createdAt = date();
    const version = (status) => {
      const storeRef = mostly(status === "live" ? pick(...stores).item_hash : null, null, "", 7);
      const url = pick(
        null,
        `https://${CID}.ipfs.example`,
        mostly(null, `https://x.example/ipfs/${CID}/`, `see http://${CID}.ipfs.x`),
      );
      const fields = { status: mostly(status, undefined, "paused"), storeRef, url, createdAt };
      const body = {
        ...ids,
        schemaVersion: 4,
        public: {
          ...fields,
          ...mostly({}, { cid: CID, storeRef: null }, { cid: CID }, { runId: {} }),
        },
        encrypted: mostly(pick(...DEPLOYMENT_ENVELOPES), ...ODD_ENVELOPES),
      };
      const faults = [{ deploymentId: pick(...DEPLOYMENTS) }, { deploymentId: undefined }];
      return {
        ...body,
        ...mostly({}, ...faults, { projectId: BLOG }, { projectId: 7 }, { public: 7 }),
      };
    };
    const type = isOdd(0.3) ? "blog" : CREATION;
    const posts = [
      post(type, version(pick("queued", "queued", "live")), outer(DELEGATE, DELEGATE, WALLET)),
    ];
    some(3, () => {
      const ref = pick(posts[0], pick(...posts)).item_hash;
      const body = version(pick("live", "live", "failed", "building"));
      const options = { ...outer(DELEGATE), ref };
      posts.push(post("amend", { ...body, basedOn: linkTo(posts, options.time) }, options));
    });
    return posts;
  }

  const stores = [pinned(), ...some(1, pinned)];
  const messages = [
    ...(isOdd() ? [] : [securityWrite(true)]),
    ...some(2, () => securityWrite(false)),
    ...(isOdd() ? [] : [projectWrite()]),
    ...some(3, projectWrite),
    ...stores,
    ...some(pick(0, 2), () => domainsWrite(stores)),
    ...some(3, () => deploymentPosts(stores)).flat(),
  ];
  some(2, () => {
    const targets = [pick(pick(...stores), pick(...messages)), ...some(1, () => pick(...messages))];
    messages.push(forget(targets, outer(WALLET, DELEGATE, DELEGATE, SESSION)));
  });
  const twinOf = (message) =>
    twin({ ...message, ...mostly({}, { channel: "OTHER" }) }, pick(...ANYONE));
  return [...messages, ...messages.filter(() => isOdd(0.4)).map(twinOf)];
}
