// Stasho's records in full, and scenarios for `recover`.
import { gives } from "./cases.mjs";
import { DELEGATE, ENCRYPTION, SESSION, WALLET, byPrivateKey } from "./keys.mjs";
import { CHANNEL, CREATION, HOUR, T0, aggregate, amend, contentOf, post } from "./messages.mjs";
import { signedText } from "./messages.mjs";
import { EMPTY_ENVELOPE, sealJson } from "./sealing.mjs";

export const SHOP = "proj_shop00000001";
export const BLOG = "proj_blog00000002";
export const FIRST = "deploy_first0000001";
export const SECOND = "deploy_second000002";

export const iso = (seconds) => new Date(seconds * 1000).toISOString();
export const at = (hours) => T0 + hours * HOUR;

export const registration = (key = ENCRYPTION) => ({
  pubkey: key.publicKey,
  scheme: "wallet-sig-v1",
  registeredAt: iso(T0),
});

export const security = (authorizations, { key, ...options } = {}) =>
  aggregate("security", { authorizations, encryptionKey: registration(key) }, options);

export const GRANT = security([{ address: DELEGATE.address }]);

export const projectSecrets = (name) => ({
  name,
  source: "upload",
  repo: null,
  branch: null,
  installationId: null,
  buildCommand: "",
  outputDir: "dist",
});

export function projectEntry(name, { id = SHOP, time = T0, fields, encrypted } = {}) {
  const times = { createdAt: iso(T0), updatedAt: iso(time) };
  return {
    id,
    schemaVersion: 2,
    public: { framework: "astro", deployTarget: "ipfs", ...times, deleted: false, ...fields },
    encrypted: encrypted ?? sealJson(projectSecrets(name)),
  };
}

export function project(name, options = {}) {
  const entry = projectEntry(name, options);
  return aggregate("projects", { [entry.id]: entry }, options);
}

export const tombstone = (time) =>
  project("", { time, fields: { deleted: true }, encrypted: EMPTY_ENVELOPE });

export const DEPLOYMENT_SECRETS = {
  commit: "9fceb02",
  commitMessage: null,
  branch: null,
  actionsRunUrl: null,
  error: null,
};

export function deploymentBody(options = {}) {
  const { id = FIRST, projectId = SHOP, time = at(1), fields, encrypted } = options;
  const unset = { storeRef: null, url: null, runId: null, runAttempt: null, finishedAt: null };
  return {
    deploymentId: id,
    projectId,
    schemaVersion: 4,
    public: { status: "queued", ...unset, createdAt: iso(time), ...fields },
    encrypted: encrypted ?? sealJson(DEPLOYMENT_SECRETS),
  };
}

export const creation = (options) =>
  post(CREATION, deploymentBody(options), { time: at(1), ...options });

/** An amend that changes some public fields of `parent`. */
export function finish(parent, fields, options = {}) {
  const body = contentOf(parent).content;
  const encrypted = options.encrypted ?? body.encrypted;
  return amend(parent, { ...body, public: { ...body.public, ...fields }, encrypted }, options);
}

/** A deployment in one POST, which keeps a case short where amends are not its subject. */
export const live = (pin, { fields, ...options } = {}) =>
  creation({ ...options, fields: { status: "live", storeRef: pin.item_hash, ...fields } });

/** The same write, with a link to `bases`. */
export function linked(write, bases, more) {
  const content = contentOf(write);
  const record = content.key === "projects" ? Object.values(content.content)[0] : content.content;
  const hashes = bases.map((base) => base.item_hash).sort();
  record.basedOn = { hashes, at: content.time, ...more };
  const by = [WALLET, DELEGATE, SESSION].find(({ address }) => address === write.sender);
  return signedText(write.type, JSON.stringify(content), { by, time: content.time });
}

/** What a node answers about a message that it no longer serves. */
export const nodeReply = (status, message, more) => ({
  status,
  item_hash: message.item_hash,
  reception_time: iso(message.time),
  message: { ...message, item_content: undefined },
  ...more,
});

export const DEFAULTS = { key: byPrivateKey(), channel: CHANNEL, trusted: [], strict: false };

// A case forbids each of these unless it says otherwise.
const CODES = `DECRYPT_FAILED MALFORMED_RECORD UNTRUSTED_MESSAGE ALEPH_MESSAGES_TRUNCATED
  STORE_FETCH_FAILED EXPORT_LINE_REJECTED EXPORT_LINE_SKIPPED ORPHANED_DEPLOYMENT
  ENCRYPTION_KEY_MISSING STORE_FORGOTTEN STORE_CONTENT_MATCH STORE_REMOVED STORE_ABSENT
  STORE_FORGET_IGNORED STORE_FORGET_UNVERIFIED LEGACY_SCHEMA OTHER_CHANNEL ENCRYPTION_KEY_MISMATCH
  OUTSIDE_AUTHORIZATION FIELD_IGNORED AMEND_IGNORED DUPLICATE_DEPLOYMENT RECORD_FORGOTTEN
  RECORD_FORGET_IGNORED STORE_REMOVING PROJECT_NULLED WARNINGS_TRUNCATED EDIT_OVERWRITTEN`.split(
  /\s+/,
);

/**
 * `report` holds only what is judged. In it, `warnings` are the codes that must occur, `may` those
 * that are true but not asked for, and `never` any hints that must not occur.
 */
export function recovers(lines, { warnings = [], may = [], never = [], ...report }, options) {
  const output = { wallet: WALLET.address, complete: true, ...report };
  if (warnings.length > 0) output.warnings = warnings.map((code) => ({ code }));
  const codes = [...warnings, ...may];
  const forbidden = [...CODES.filter((code) => !codes.includes(code)), ...never];
  return { ...gives("recover", { ...DEFAULTS, ...options, lines }, output), forbidden, codes };
}

export const named = (name) => ({ projects: [{ id: SHOP, name }] });
export const deployed = (...deployments) => ({ projects: [{ id: SHOP, deployments }] });
export const lost = (...warnings) => ({ complete: false, warnings });
