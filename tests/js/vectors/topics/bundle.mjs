import { fails, gives, network, policy } from "../cases.mjs";
import { ENCRYPTION, ENCRYPTION_LOW_V, STRANGER } from "../keys.mjs";
import { byEncryptionKey, byPrivateKey, bySignature } from "../keys.mjs";
import { sha256 } from "../messages.mjs";
import { altered, dataKeyOf, seal } from "../sealing.mjs";

// An empty gzip file: bytes that are neither JSON nor UTF-8.
const ARCHIVE = "0x1f8b080000000000000303000000000000000000";

const bundle = (archive, encryption = ENCRYPTION) => ({
  kind: "stasho-bundle",
  ...seal(archive, { v: 1, slots: { encryption } }),
});

const BUNDLE = bundle(ARCHIVE);
const STORED = JSON.stringify(BUNDLE);

function request(stored, { key = byPrivateKey(), hashOf = stored } = {}) {
  return { key, stored, bundle_hash: sha256(hashOf) };
}

function opens(stored, options) {
  const steps = { data_key: dataKeyOf(ARCHIVE) };
  return gives("open_bundle", request(stored, options), { archive: ARCHIVE }, steps);
}

const refused = (error, stored, options) => fails("open_bundle")(error, request(stored, options));
const changed = (fields) => JSON.stringify({ ...BUNDLE, ...fields });

export default [
  network("wallet-key", "Looking for deks.user, or reading the archive as text.", opens(STORED)),
  network(
    "encryption-key",
    "Deriving a key from what is already the derived key.",
    opens(STORED, { key: byEncryptionKey() }),
  ),
  network(
    "stored-with-spaces",
    "Hashing the bundle after parsing it, not as stored.",
    opens(JSON.stringify(BUNDLE, null, 1) + "\n"),
  ),
  policy(
    "sealed-to-low-v",
    "Trying one spelling of v, which loses a bundle for good.",
    opens(JSON.stringify(bundle(ARCHIVE, ENCRYPTION_LOW_V)), { key: bySignature() }),
  ),
  network(
    "substituted",
    "Trusting a bundle because it decrypts: anyone can seal one.",
    refused("hash-mismatch", JSON.stringify(bundle("0x6576696c")), { hashOf: STORED }),
  ),
  network(
    "cut-short",
    "Parsing before checking the hash.",
    refused("hash-mismatch", STORED.slice(0, 90), { hashOf: STORED }),
  ),
  network(
    "another-wallet",
    "Reporting a wrong key as damage.",
    refused("wrong-key", STORED, { key: byPrivateKey(STRANGER) }),
  ),
  network(
    "altered-before-hashing",
    "Skipping the tag because the hash matched.",
    refused("tampered", JSON.stringify(altered(BUNDLE, "ct"))),
  ),
  network(
    "no-kind",
    "Taking a record's version 1 envelope for a bundle.",
    refused("malformed", changed({ kind: undefined })),
  ),
  network("another-version", "Never reading v.", refused("malformed", changed({ v: 3 }))),
  network(
    "not-json",
    "Crashing on stored bytes that are some other file.",
    refused("malformed", "<html></html>"),
  ),
];
