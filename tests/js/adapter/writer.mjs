// What every edit needs: a record to build on, a date, a link and a signature. Rules 30 to 34.
import { seal, secretsOf } from "./envelopes.mjs";
import { checksum, encryptionKeys, publicKeyOf, signingKeyOf, walletOf } from "./keys.mjs";
import { descending, distinct } from "./lists.mjs";
import { UNKNOWN, fromItems, grantUnits, itemsOf, merge } from "./merging.mjs";
import { sha256, textToSign, verify } from "./messages.mjs";
import { isObject, need, outcome } from "./refusals.mjs";
import { artifactOf } from "./rules/artifacts.mjs";
import { forgetting } from "./rules/counting.mjs";
import { serving } from "./rules/entries.mjs";
import { isKnown, same } from "./rules/grants.mjs";
import { readHistory } from "./rules/history.mjs";
import { headsOf, linkWrites } from "./rules/links.mjs";
import { byDate } from "./rules/order.mjs";
import { bodyOf, deploymentIdOf } from "./rules/versions.mjs";
import { authorizes, fitsKind, mergeAggregate } from "./single-rules.mjs";

const GAPS = ["ALEPH_MESSAGES_TRUNCATED", "EXPORT_LINE_REJECTED"];

export const allow = (condition) => need(condition, "refused");
export const iso = (seconds) => new Date(Math.round(seconds * 1000)).toISOString();
const hashesOf = (heads) => heads.map(({ message }) => message.hash).sort();

export class Writer {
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

  isForgotten(message) {
    return forgetting(this.history, message, message).isGone;
  }

  /** The times of the messages that pass `test` and that a node may be serving. */
  served(test) {
    const isServed = (one) => isKnown(this.history, one.sender) && !this.isForgotten(one);
    return this.history.own.filter((one) => test(one) && isServed(one)).map(({ time }) => time);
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

  /** The envelope of a `base` after `changes`. With no key, they are all that a new one holds. */
  resealed({ body, secrets }, changes) {
    const isKept = !this.key && Object.keys(changes).length === 0;
    return isKept ? body.encrypted : this.seal({ ...secrets, ...changes });
  }

  /** The units of one version of a project or a deployment. */
  unitsOf(body) {
    if (body === null) return {};
    allow(isObject(body.public));
    if (body.public.deleted) return { tombstone: itemsOf(body) };
    const secrets = this.key && outcome(() => secretsOf(body.encrypted, this.key)).value;
    allow(secrets || !this.key);
    return { [body.deploymentId ? "deployment" : "project"]: itemsOf(body, secrets) };
  }

  /** The `record` to build on, and the `hashes` for its link. */
  baseOf(versions, recordIn, unitsOf) {
    const writes = linkWrites(versions, recordIn);
    const [heads, newest] = [headsOf(writes), writes.at(-1)];
    if (heads.length < 2) {
      return { record: newest ? unitsOf(newest.message) : {}, hashes: hashesOf(heads) };
    }
    // A revoked key's write that no node serves is named, but never brought back.
    const mayWrite = ({ sender }) =>
      same(sender, this.history.wallet) || this.grants.some((one) => same(one.address, sender));
    const kept = writes.filter((write) => write === newest || mayWrite(write.message));
    const { record } = merge(writes, kept, unitsOf);
    if (!Object.values(record).flatMap(Object.values).includes(UNKNOWN)) {
      return { record, hashes: hashesOf(heads) };
    }
    return { record: unitsOf(newest.message), hashes: hashesOf([newest]) };
  }

  /** The `grants` to build on, and the `hashes` for their link. */
  grantsBase() {
    allow(fitsKind("security", { authorizations: this.grants }));
    const { writes } = this.security;
    const grantsAt = ({ time }) =>
      mergeAggregate(writes.filter((write) => write.time <= time)).authorizations ?? [];
    const { record, hashes } = this.baseOf(writes, bodyOf, (write) => grantUnits(grantsAt(write)));
    const grants = hashes.length > 1 ? Object.values(record).flatMap(Object.values) : this.grants;
    return { grants, hashes };
  }

  /** A project's `hashes`, and unless it is deleted or unknown, its `body` and `secrets`. */
  project(id) {
    const { head, versions = [] } = this.history.projects.get(id) ?? {};
    const names = (one) => one.subject === "projects" && bodyOf(one)?.[id] !== undefined;
    const known = this.history.unproven.filter(({ sender }) => isKnown(this.history, sender));
    const isInDoubt = ({ content }) => names({ subject: content.key, content });
    const rivals = [
      ...this.history.own.filter((one) => names(one) && !this.isForgotten(one)),
      ...known.filter(isInDoubt).map(({ content }) => content),
    ];
    allow(rivals.every(({ time }) => time <= head?.time));
    const entryIn = (message) => bodyOf(message)[id];
    const isNulled = head && versions.length === 0;
    const writes = isNulled ? [head] : versions.map(({ message }) => message);
    const { record, hashes } = this.baseOf(writes, entryIn, (one) => this.unitsOf(entryIn(one)));
    const time = this.after(...this.served(names));
    return { id, hashes, time, ...(record.project && fromItems(record.project)) };
  }

  /** The public part of a project that is not deleted, as readers see it. */
  standing(id) {
    const fields = this.history.projects.get(id)?.versions[0]?.body.public;
    return fields?.deleted ? undefined : fields;
  }

  /** A deployment's `creation`, `hashes`, `body` and `secrets`. */
  deployment(id) {
    const found = this.history.deployments.find(({ first }) => deploymentIdOf(first) === id);
    allow(found?.creation && found.first === found.versions[0]);
    const unitsOf = (post) => this.unitsOf(bodyOf(post));
    const { record, hashes } = this.baseOf(found.versions, bodyOf, unitsOf);
    return { creation: found.creation, hashes, ...fromItems(record.deployment) };
  }

  /** The public part of each deployment with its `id` and `projectId`, newest first. */
  get deployments() {
    const bodies = this.history.deployments.map(({ first }) => bodyOf(first));
    const entries = bodies.map((one) => ({ ...one.public, id: one.deploymentId, ...one }));
    return descending(entries, byDate("createdAt"));
  }

  deploymentsOf(id) {
    return this.deployments.filter(({ projectId }) => projectId === id);
  }

  /** The deployment that a project with these public fields serves, among `deployments`. */
  servedBy(fields, deployments) {
    const { deploymentId } = serving(fields, deployments);
    return deployments.find(({ id }) => id === deploymentId);
  }

  /** The STORE with this hash, if it resolves. */
  store(storeRef) {
    return artifactOf(this.history, { storeRef }).store;
  }

  forget(targets) {
    const hashes = distinct(targets.map(({ hash }) => hash));
    if (hashes.length > 0) this.sign("FORGET", { hashes }, this.now, targets);
  }
}
