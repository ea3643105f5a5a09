// The operations that write a record: rules 38 to 45.
import { seal, secretsOf } from "./envelopes.mjs";
import { checksum, encryptionKeys, publicKeyOf, signingKeyOf, walletOf } from "./keys.mjs";
import { distinct } from "./lists.mjs";
import { sha256, textToSign, verify } from "./messages.mjs";
import { isObject, need, outcome } from "./refusals.mjs";
import { artifactOf } from "./rules/artifacts.mjs";
import { forgetting } from "./rules/counting.mjs";
import { admits, isKnown, same } from "./rules/grants.mjs";
import { readHistory } from "./rules/history.mjs";
import { timeOf } from "./rules/order.mjs";
import { CREATION, bodyOf, deploymentIdOf } from "./rules/versions.mjs";
import { authorizes, mergeAggregate } from "./single-rules.mjs";

const GAPS = ["ALEPH_MESSAGES_TRUNCATED", "EXPORT_LINE_REJECTED"];
const CREDIT_ONLY_FROM = Date.UTC(2027, 0, 1) / 1000;
const DEKS = { user: "", encryption: "" };
const EMPTY_ENVELOPE = { v: 3, alg: "aes-256-gcm", ct: "", iv: "", tag: "", deks: DEKS };

const allow = (condition) => need(condition, "refused");
const iso = (seconds) => new Date(Math.round(seconds * 1000)).toISOString();
const secondsOf = (text) => timeOf(text) / 1000 || 0;
const isForgotten = (history, message) => forgetting(history, message, message).isGone;
const publicOf = (deployment) => bodyOf(deployment.first).public;

class Writer {
  constructor({ wallet, key, signer, now, ...input }) {
    this.history = readHistory(checksum(wallet), input);
    const findings = [...this.history.findings.values()];
    allow(!findings.some(({ code, isLoss }) => isLoss && GAPS.includes(code)));
    Object.assign(this, { key, now, signer: walletOf(signer), messages: [] });
    this.security = this.history.security.find(({ owner }) => owner === this.history.wallet) ?? {
      writes: [],
    };
    this.grants = mergeAggregate(this.security.writes).authorizations ?? [];
  }

  /** Now, or just after the latest of `times`. */
  after(...times) {
    return Math.max(this.now, ...times.map((time) => (Math.floor(time * 1000) + 2) / 1000));
  }

  /** The times of the messages that pass `test` and that a node may be serving. */
  served(test) {
    const { history } = this;
    const isServed = (one) => isKnown(history, one.sender) && !isForgotten(history, one);
    return history.own.filter((one) => test(one) && isServed(one)).map(({ time }) => time);
  }

  sign(type, fields, time, targets = [undefined]) {
    const { wallet, channel } = this.history;
    const json = JSON.stringify({ address: wallet, ...fields, time });
    allow(json.length <= 200_000 && !/\\u(0000|d[89a-f])/.test(json));
    const item_content = json.replace(/%(?=[0-9a-f]{2})/gi, "\\u0025");
    const [chain, sender, item_hash] = ["ETH", this.signer.address, sha256(item_content)];
    const signature = this.signer.signMessageSync(textToSign(chain, sender, type, item_hash));
    const inline = { item_type: "inline", item_content, item_hash };
    const message = { chain, sender, type, channel, time, ...inline, signature };
    allow(targets.every((target) => authorizes(verify(message), this.grants, target)));
    this.messages.push(message);
  }

  get encryptionKey() {
    const derived = this.key && publicKeyOf(encryptionKeys(this.key)[0]);
    return this.security.key?.pubkey ?? derived;
  }

  seal(secrets) {
    const [write] = this.security.writes;
    const signed = write && textToSign(write.chain, write.sender, write.type, write.hash);
    const own = this.key?.private_key && publicKeyOf(this.key.private_key);
    const user = write ? signingKeyOf(signed, write.line.signature) : own;
    allow(user && this.encryptionKey);
    return seal(Buffer.from(JSON.stringify(secrets)), { user, encryption: this.encryptionKey });
  }

  /** The envelope after `changes`. With no key, they are all that a new one holds. */
  resealed(envelope, changes) {
    if (!this.key) return Object.keys(changes).length > 0 ? this.seal(changes) : envelope;
    const { value: secrets } = outcome(() => secretsOf(envelope, this.key));
    allow(secrets);
    return this.seal({ ...secrets, ...changes });
  }

  writeSecurity(authorizations, ...earlier) {
    const isAllOwn = this.history.own.every(({ sender }) => same(sender, this.history.wallet));
    allow(this.security.writes.length > 0 || isAllOwn);
    const time = this.after(...earlier, ...this.security.writes.map((one) => one.time));
    const content = { authorizations };
    if (!this.security.key && this.encryptionKey) {
      const pubkey = this.encryptionKey;
      content.encryptionKey = { pubkey, scheme: "wallet-sig-v1", registeredAt: iso(time) };
    }
    this.sign("AGGREGATE", { key: "security", content }, time);
  }

  /** The newest version of a project, unless that is a tombstone. */
  project(id) {
    const body = this.history.projects.get(id)?.versions[0]?.body;
    return body?.public?.deleted ? undefined : body;
  }

  liveProject(id) {
    allow(isObject(this.project(id)?.public));
    return this.project(id);
  }

  /** `entryAt` makes the entry from the write's time. */
  writeProject(id, entryAt) {
    const names = (one) => one.subject === "projects" && bodyOf(one)?.[id] !== undefined;
    const time = this.after(...this.served(names));
    const { head } = this.history.projects.get(id) ?? {};
    allow(this.served(names).every((served) => served <= head?.time));
    const entry = entryAt(time);
    const dated = { ...entry, id, public: { ...entry.public, updatedAt: iso(time) } };
    this.sign("AGGREGATE", { key: "projects", content: { [id]: dated } }, time);
  }

  deployment(id) {
    return this.history.deployments.find((one) => one.creation && deploymentIdOf(one.first) === id);
  }

  deploymentsOf(test) {
    return this.history.deployments.filter(({ first }) => test(bodyOf(first).projectId));
  }

  createdTimes(projectId) {
    const own = this.deploymentsOf((id) => id === projectId);
    return own.map((deployment) => secondsOf(publicOf(deployment).createdAt));
  }

  /** The STOREs that the deployments of the projects that pass `test` resolve to. */
  storesOf(test) {
    const artifacts = this.deploymentsOf(test).map((one) =>
      artifactOf(this.history, publicOf(one)),
    );
    return artifacts
      .filter(({ storeStatus }) => storeStatus === "resolved")
      .map((one) => one.store);
  }

  forget(targets) {
    const hashes = distinct(targets.map(({ hash }) => hash));
    if (hashes.length > 0) this.sign("FORGET", { hashes }, this.now, targets);
  }
}

const edits = {
  grant(writer, { grants }) {
    const added = grants.map((grant) => ({ ...grant, address: checksum(grant.address) }));
    writer.writeSecurity([...writer.grants, ...added]);
  },
  revoke(writer, { address }) {
    const kept = writer.grants.filter((grant) => !same(grant.address, address));
    allow(kept.length < writer.grants.length);
    writer.writeSecurity(kept, ...writer.served(({ sender }) => same(sender, address)));
  },
  create_project(writer, { project_id, public: fields, secrets }) {
    allow(!writer.project(project_id));
    writer.writeProject(project_id, (time) => ({
      schemaVersion: 2,
      public: { ...fields, createdAt: iso(time), deleted: false },
      encrypted: writer.seal(secrets),
    }));
  },
  update_project(writer, { project_id, public: fields, secrets }) {
    const entry = writer.liveProject(project_id);
    allow(writer.key || Object.keys(secrets).length === 0);
    const encrypted = writer.resealed(entry.encrypted, secrets);
    const pin = fields.currentDeploymentId;
    if (pin) {
      const pinned = writer.deployment(pin);
      allow(pinned && bodyOf(pinned.first).projectId === project_id);
      const { status, storeRef } = publicOf(pinned);
      const { storeStatus } = artifactOf(writer.history, publicOf(pinned));
      allow(status === "live" && storeRef && storeStatus !== "forgotten");
    }
    const setAt = pin && iso(writer.after(...writer.createdTimes(project_id)));
    const changes = pin === undefined ? fields : { ...fields, currentDeploymentSetAt: setAt };
    const changed = { ...entry, public: { ...entry.public, ...changes }, encrypted };
    writer.writeProject(project_id, () => changed);
  },
  delete_project(writer, { project_id }) {
    const entry = writer.liveProject(project_id);
    const gone = { public: { ...entry.public, deleted: true }, encrypted: EMPTY_ENVELOPE };
    writer.writeProject(project_id, () => ({ ...entry, ...gone }));
    const used = writer.storesOf((id) => id !== project_id && writer.project(id));
    const sender = writer.signer.address;
    const isFree = (store) =>
      !used.includes(store) &&
      (same(sender, store.owner) ||
        (same(store.owner, writer.history.wallet) && admits(writer.grants, sender, store)));
    writer.forget(writer.storesOf((id) => id === project_id).filter(isFree));
  },
  create_deployment(writer, { project_id, deployment_id, public: fields, secrets }) {
    const pinnedAt = secondsOf(writer.liveProject(project_id).public.currentDeploymentSetAt);
    allow(!writer.deployment(deployment_id));
    const createdAt = iso(writer.after(pinnedAt, ...writer.createdTimes(project_id)));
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
    allow(writer.deployment(deployment_id));
    const { creation, first, versions } = writer.deployment(deployment_id);
    const body = bodyOf(first);
    allow(first === versions[0] && writer.liveProject(body.projectId));
    const time = writer.after(...writer.served((one) => deploymentIdOf(one) === deployment_id));
    const ended = { ...body.public, ...fields, status, finishedAt: iso(time) };
    allow(status === (ended.storeRef ? "live" : "failed"));
    const content = { ...body, public: ended, encrypted: writer.resealed(body.encrypted, secrets) };
    const amend = { address: creation.owner, type: "amend", ref: creation.hash, content };
    writer.sign("POST", amend, time, [creation]);
  },
  store(writer, { cid }) {
    const item_type = /^[0-9a-f]{64}$/.test(cid) ? "storage" : "ipfs";
    const payment = writer.now >= CREDIT_ONLY_FROM ? { type: "credit" } : undefined;
    writer.sign("STORE", { item_type, item_hash: cid, payment }, writer.now);
  },
  forget(writer, { hashes }) {
    const { history } = writer;
    const targets = hashes.map((name) => history.own.find(({ hash }) => hash === name));
    allow(targets.every((target) => target && !isForgotten(history, target)));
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
