// The operations that write a record: rules 35 to 38 and 54.
import { checksum } from "./keys.mjs";
import { SHAPES } from "./rules/shapes.mjs";
import { admits, same } from "./rules/grants.mjs";
import { timeOf } from "./rules/order.mjs";
import { CREATION, deploymentIdOf } from "./rules/versions.mjs";
import { Writer, allow, iso } from "./writer.mjs";

const CREDIT_ONLY_FROM = Date.UTC(2027, 0, 1) / 1000;
const DEKS = { user: "", encryption: "" };
const EMPTY_ENVELOPE = { v: 3, alg: "aes-256-gcm", ct: "", iv: "", tag: "", deks: DEKS };

const secondsOf = (text) => timeOf(text) / 1000 || 0;
const createdTimes = (writer, id) =>
  writer.deploymentsOf(id).map((one) => secondsOf(one.createdAt));
const liveProjects = (writer) =>
  [...writer.history.projects.keys()].filter((id) => writer.standing(id));
const domainStores = (writer) => [...writer.history.domains.values()].map((one) => one?.message_id);

function mayWrite({ history, grants, signer }, scope) {
  return same(signer.address, history.wallet) || admits(grants, signer.address, scope);
}

/** Whether a deployment's files are there, and can be opened. */
function isUsable(writer, { storeRef, bundleHash }) {
  const file = writer.store(storeRef)?.content;
  return file && (file.item_type !== "storage" || file.item_hash === bundleHash);
}

function writeSecurity(writer, authorizations, hashes, ...earlier) {
  const { history, security, encryptionKey: pubkey } = writer;
  const isAllOwn = history.own.every(({ sender }) => same(sender, history.wallet));
  allow(security.writes.length > 0 || isAllOwn);
  const time = writer.after(...earlier, ...security.writes.map((one) => one.time));
  const content = { authorizations, basedOn: { hashes, at: time } };
  if (!security.key && pubkey) {
    content.encryptionKey = { pubkey, scheme: "wallet-sig-v1", registeredAt: iso(time) };
  }
  writer.sign("AGGREGATE", { key: "security", content }, time);
  writer.grants = authorizations;
}

function writeProject(writer, { id, hashes, time, body }, fields, encrypted, merge) {
  const entry = {
    schemaVersion: 2,
    ...body,
    id,
    basedOn: { hashes, at: time, merge },
    public: { ...body?.public, ...fields, updatedAt: iso(time) },
    encrypted,
  };
  writer.sign("AGGREGATE", { key: "projects", content: { [id]: entry } }, time);
}

/** Point the domains that served one deployment's STORE at another's. */
function moveDomains(writer, from, to) {
  const { domains, channel } = writer.history;
  const moved = [...domains]
    .filter(([, entry]) => from && to && entry?.message_id === from.storeRef)
    .filter(([, entry]) => entry.message_id !== to.storeRef)
    .map(([name, entry]) => [name, { ...entry, message_id: to.storeRef }]);
  const scope = { chain: "ETH", channel, type: "AGGREGATE", subject: "domains" };
  if (moved.length === 0 || !mayWrite(writer, scope)) return;
  const time = writer.after(...writer.served(({ subject }) => subject === "domains"));
  writer.sign("AGGREGATE", { key: "domains", content: Object.fromEntries(moved) }, time);
}

const edits = {
  grant(writer, { grants }) {
    const base = writer.grantsBase();
    const added = grants.map((grant) => ({ ...grant, address: checksum(grant.address) }));
    writeSecurity(writer, [...base.grants, ...added], base.hashes);
  },
  revoke(writer, { address }) {
    const { grants, hashes } = writer.grantsBase();
    const kept = grants.filter((grant) => !same(grant.address, address));
    allow(kept.length < grants.length);
    const isIts = ({ sender }) => same(sender, address);
    writeSecurity(writer, kept, hashes, ...writer.served(isIts));
    for (const [id, { versions }] of writer.history.projects) {
      const base = versions.some(({ message }) => isIts(message)) && writer.project(id);
      if (base.hashes?.length > 1) writeProject(writer, base, {}, writer.resealed(base, {}), true);
    }
  },
  create_project(writer, { project_id, public: fields, secrets }) {
    const base = writer.project(project_id);
    allow(!base.body);
    const made = { ...fields, createdAt: iso(base.time), deleted: false };
    writeProject(writer, base, made, writer.seal(secrets));
  },
  update_project(writer, { project_id, public: fields, secrets }) {
    const base = writer.project(project_id);
    allow(base.body && (writer.key || Object.keys(secrets).length === 0));
    const [pin, changes] = [fields.currentDeploymentId, { ...fields }];
    if (pin !== undefined) {
      changes.currentDeploymentSetAt =
        pin && iso(writer.after(...createdTimes(writer, project_id)));
    }
    const deployments = writer.deploymentsOf(project_id);
    const before = writer.servedBy(writer.standing(project_id), deployments);
    const after = writer.servedBy({ ...base.body.public, ...changes }, deployments);
    allow(!pin || after?.id === pin);
    allow(pin === undefined || !after || isUsable(writer, after));
    writeProject(writer, base, changes, writer.resealed(base, secrets));
    moveDomains(writer, before, after);
  },
  delete_project(writer, { project_id }) {
    const base = writer.project(project_id);
    allow(base.body);
    writeProject(writer, base, { deleted: true }, EMPTY_ENVELOPE);
    const others = liveProjects(writer).filter((id) => id !== project_id);
    const used = others.flatMap((id) => writer.deploymentsOf(id)).map((one) => one.storeRef);
    const isFree = (store) =>
      store &&
      !used.includes(store.hash) &&
      (same(writer.signer.address, store.owner) ||
        (same(store.owner, writer.history.wallet) && mayWrite(writer, store)));
    const stores = writer.deploymentsOf(project_id).map((one) => writer.store(one.storeRef));
    writer.forget(stores.filter(isFree));
  },
  create_deployment(writer, { project_id, deployment_id, public: fields, secrets }) {
    allow(
      writer.standing(project_id) && !writer.deployments.some(({ id }) => id === deployment_id),
    );
    const pinnedAt = secondsOf(writer.standing(project_id).currentDeploymentSetAt);
    const createdAt = iso(writer.after(pinnedAt, ...createdTimes(writer, project_id)));
    const content = {
      deploymentId: deployment_id,
      projectId: project_id,
      schemaVersion: 4,
      public: { status: "queued", ...fields, createdAt },
      encrypted: writer.seal(secrets),
    };
    writer.sign("POST", { type: CREATION, content }, writer.now);
  },
  finish_deployment(writer, { deployment_id, status, public: fields, secrets }) {
    const base = writer.deployment(deployment_id);
    const { creation, hashes, body } = base;
    const project = writer.standing(body.projectId);
    const isGiven = Object.keys(SHAPES["deployment-secrets"].fields).map((name) => name in secrets);
    allow(project && (writer.key || isGiven.every(Boolean) || !isGiven.some(Boolean)));
    const time = writer.after(...writer.served((one) => deploymentIdOf(one) === deployment_id));
    const ended = { ...body.public, ...fields, status, finishedAt: iso(time) };
    const file = writer.store(ended.storeRef)?.content;
    const bundleHash = file?.item_type === "storage" ? file.item_hash : null;
    if (ended.storeRef !== body.public.storeRef) ended.bundleHash = fields.bundleHash ?? bundleHash;
    allow(status === "live" ? isUsable(writer, ended) : !ended.storeRef);
    const encrypted = writer.resealed(base, secrets);
    const content = { ...body, basedOn: { hashes, at: time }, public: ended, encrypted };
    const amend = { address: creation.owner, type: "amend", ref: creation.hash, content };
    writer.sign("POST", amend, time, [creation]);
    const before = writer.deploymentsOf(body.projectId);
    const after = before.map((one) => (one.id === deployment_id ? { ...one, ...ended } : one));
    moveDomains(writer, writer.servedBy(project, before), writer.servedBy(project, after));
  },
  store(writer, { cid }) {
    const item_type = /^[0-9a-f]{64}$/.test(cid) ? "storage" : "ipfs";
    allow(item_type === "storage" || /^(Qm|bafy)/.test(cid));
    const payment = writer.now >= CREDIT_ONLY_FROM ? { type: "credit" } : undefined;
    writer.sign("STORE", { item_type, item_hash: cid, payment }, writer.now);
  },
  forget(writer, { hashes }) {
    const targets = hashes.map((name) => writer.history.own.find(({ hash }) => hash === name));
    allow(targets.length > 0);
    allow(targets.every((target) => target && !writer.isForgotten(target)));
    allow(!domainStores(writer).some((hash) => hashes.includes(hash)));
    const goneIds = targets.filter(({ type }) => type === "POST").map(deploymentIdOf);
    for (const id of liveProjects(writer)) {
      const deployments = writer.deploymentsOf(id);
      const served = writer.servedBy(writer.standing(id), deployments);
      const left = deployments.filter((one) => !goneIds.includes(one.id));
      allow(
        !served ||
          (!hashes.includes(served.storeRef) && writer.servedBy(writer.standing(id), left)),
      );
    }
    writer.forget(targets);
  },
};

export const EDITS = Object.fromEntries(
  Object.entries(edits).map(([name, edit]) => [
    name,
    (input) => {
      const writer = new Writer(input.writer);
      edit(writer, input);
      return { messages: writer.messages };
    },
  ]),
);
