// Scenarios for the operations that write. Their answers are opened and verified, not compared.
import { fails } from "./cases.mjs";
import { DEPLOYMENT_SECRETS, GRANT, at, projectSecrets } from "./histories.mjs";
import { ENCRYPTION, WALLET, byPrivateKey } from "./keys.mjs";
import { CHANNEL, contentOf, sha256 } from "./messages.mjs";

export const NOW = at(10);
/** In `changes`, these stand for a time of the edit, and for one that is also later than `time`. */
export const THEN = "<now>";
export const past = (time) => `<now, past ${time}>`;
const BUNDLE = "a bundle";
const KEYS = { user: WALLET.privateKey, encryption: ENCRYPTION.privateKey };

function writerOf({ lines = [GRANT], by = WALLET, key = byPrivateKey(), now = NOW }) {
  return { wallet: WALLET.address, channel: CHANNEL, lines, key, signer: by.privateKey, now };
}

const withoutNulls = (value) =>
  value?.constructor === Object
    ? Object.fromEntries(
        Object.entries(value)
          .filter(([, item]) => item !== null)
          .map(([name, item]) => [name, withoutNulls(item)]),
      )
    : value;

/** A record as `changes` gives it: with `secrets` for its envelope, and no link or nulls. */
export const opened = ({ encrypted, basedOn, ...record }, fields, secrets) =>
  withoutNulls({ ...record, public: { ...record.public, ...fields }, secrets });

export const entryIn = (write) => Object.values(contentOf(write).content)[0];

/** A change to a project that `project("Shop")` wrote, or to a deployment's `post`. */
export const changedProject = (write, fields, secrets, before = projectSecrets("Shop")) => ({
  [`project ${entryIn(write).id}`]: opened(
    entryIn(write),
    { updatedAt: THEN, ...fields },
    secrets === null ? null : { ...before, ...secrets },
  ),
});

export function changedDeployment(post, fields, secrets) {
  const body = contentOf(post).content;
  const record = opened(body, fields, { ...DEPLOYMENT_SECRETS, ...secrets });
  return { [`deployment ${body.deploymentId}`]: record };
}

/** A link to these versions, less its time. */
export const naming = (...versions) => ({ hashes: versions.map((one) => one.item_hash).sort() });

/** The names that `changes` has for the records that a line writes. */
function recordsIn(line) {
  const { address, key, content } = contentOf(line);
  if (address !== WALLET.address || !content) return [];
  if (key === "projects") return Object.keys(content).map((id) => `project ${id}`);
  return [key ?? `deployment ${content.deploymentId}`];
}

/** Where no writes crossed, each changed record's link names its newest version. */
function linksToTheNewest(lines, changes) {
  const byTime = lines.toSorted((one, other) => one.time - other.time);
  const names = Object.keys(changes).filter((name) => /^(security|project|deployment)/.test(name));
  const newest = (name) => byTime.filter((line) => recordsIn(line).includes(name)).slice(-1);
  return Object.fromEntries(names.map((name) => [name, naming(...newest(name))]));
}

/** `after` is the time of what the edit replaces, and `latest` any time that a record must pass. */
export function writes(operation, request, changes, options = {}) {
  const writer = writerOf(options);
  const { after = 0, latest = 0, encryption = ENCRYPTION, unmerged } = options;
  const keys = { ...KEYS, encryption: encryption.privateKey };
  const until = Math.max(writer.now, after, latest) + 60;
  const links = { ...linksToTheNewest(writer.lines, changes), ...options.links };
  const needsFile = JSON.stringify([writer.lines, request]).includes(sha256(BUNDLE));
  const files = needsFile ? [BUNDLE] : undefined;
  const written = { keys, after, until, files, changes, links, unmerged };
  return { operation, input: { writer, ...request }, expected: { written } };
}

export const refuses = (operation, request, options = {}) =>
  fails(operation)("refused", { writer: writerOf(options), ...request });
