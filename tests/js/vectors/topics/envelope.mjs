import { concat, encodeBase64 } from "ethers";
import { fails, gives, policy, spec } from "../cases.mjs";
import { DELEGATE, ENCRYPTION, ENCRYPTION_LOW_V, SESSION, STRANGER, WALLET } from "../keys.mjs";
import { byEncryptionKey, byPrivateKey, bySignature, seeded, utf8 } from "../keys.mjs";
import { EMPTY_ENVELOPE, altered, dataKeyOf, seal, wrap } from "../sealing.mjs";

const PLAINTEXT = utf8('{"name":"Shop"}');
const V3 = seal(PLAINTEXT);
const V2 = seal(PLAINTEXT, {
  v: 2,
  slots: { backend: DELEGATE, user: WALLET, encryption: ENCRYPTION },
});
const V1 = seal(PLAINTEXT, { v: 1, slots: { session: SESSION, backend: DELEGATE, user: WALLET } });

function opens(envelope, { key = byPrivateKey(), through = WALLET, plaintext = PLAINTEXT } = {}) {
  const dataKey = dataKeyOf(plaintext);
  const { shared_point, hkdf_key } = wrap(dataKey, through).steps;
  const steps = { slot_key: through.privateKey, shared_point, hkdf_key, data_key: dataKey };
  return gives("unseal", { key, envelope }, { plaintext }, steps);
}

const holds = (plaintext) => opens(seal(plaintext), { plaintext });
const refused = (error, envelope, key = byPrivateKey()) =>
  fails("unseal")(error, { key, envelope });
const withSlot = (slot, value) => ({ ...V3, deks: { ...V3.deks, [slot]: value } });
const withTagOf = (size) => altered(V3, "tag", (tag) => tag.subarray(0, size));
const userSlotHolding = (dataKey) => ({
  ...V3,
  deks: { user: encodeBase64(wrap(dataKey, WALLET).wrapped) },
});

export default [
  spec("v3-wallet-key", "A mistake on the way from deks.user to the plaintext.", opens(V3)),
  spec(
    "v3-encryption-key",
    "Reading deks.user whatever the key.",
    opens(V3, { key: byEncryptionKey(), through: ENCRYPTION }),
  ),
  spec(
    "v3-signature",
    "Needing the private key where the derivation signature is enough.",
    opens(V3, { key: bySignature(), through: ENCRYPTION }),
  ),
  spec("v2", "Refusing an older version, or taking the first slot listed.", opens(V2)),
  spec("v1", "Requiring deks.encryption, which version 1 lacks.", opens(V1)),
  spec(
    "non-ascii",
    "Decoding the plaintext as Latin-1.",
    holds(utf8('{"name":"Caf\u00e9 \u{1f680}"}')),
  ),
  spec("empty-plaintext", "Taking an empty ct for a tombstone although it has a tag.", holds("0x")),
  policy(
    "sealed-to-low-v",
    "Trying one spelling of v when the records used the other.",
    opens(seal(PLAINTEXT, { slots: { user: WALLET, encryption: ENCRYPTION_LOW_V } }), {
      key: bySignature(),
      through: ENCRYPTION_LOW_V,
    }),
  ),
  policy(
    "user-slot-damaged",
    "Giving up although the wallet's key also derives the other slot's.",
    opens(withSlot("user", "AAAA"), { through: ENCRYPTION }),
  ),
  policy(
    "newer-version",
    "Refusing a version, a field or a slot for being unknown.",
    opens({ ...withSlot("team", "AAAA"), v: 4, hint: "new" }),
  ),
  spec(
    "another-wallet",
    "Reporting a wrong key as damage.",
    refused("wrong-key", V3, byPrivateKey(STRANGER)),
  ),
  spec(
    "v1-encryption-key",
    "Crashing when the key's slot does not exist.",
    refused("wrong-key", V1, byEncryptionKey()),
  ),
  spec(
    "altered-ct",
    "Using plaintext before the tag is checked.",
    refused("tampered", altered(V3, "ct")),
  ),
  spec("altered-iv", "Reporting damage as a wrong key.", refused("tampered", altered(V3, "iv"))),
  spec("altered-tag", "Comparing only a part of the tag.", refused("tampered", altered(V3, "tag"))),
  spec(
    "another-data-key",
    "Trusting a data key because it unwrapped.",
    refused("tampered", userSlotHolding(dataKeyOf("0x00"))),
  ),
  spec(
    "tag-of-12-bytes",
    "Taking a shortened tag, as Node and OpenSSL do by default.",
    refused("malformed", withTagOf(12)),
  ),
  spec("tag-of-4-bytes", "Taking a tag short enough to guess.", refused("malformed", withTagOf(4))),
  spec(
    "tag-inside-ct",
    "Joining ct and tag without checking where they meet.",
    refused("malformed", {
      ...altered(V3, "ct", (ct) => concat([ct, Buffer.from(V3.tag, "base64")])),
      tag: "",
    }),
  ),
  spec(
    "iv-of-16-bytes",
    "Taking any length of IV, as GCM does.",
    refused("malformed", seal(PLAINTEXT, { ivSize: 16 })),
  ),
  spec(
    "data-key-of-16-bytes",
    "Letting the data key's length choose AES-128.",
    refused("malformed", seal(PLAINTEXT, { dataKey: seeded("a short key", 16) })),
  ),
  spec(
    "another-algorithm",
    "Never reading alg.",
    refused("malformed", { ...V3, alg: "aes-256-cbc" }),
  ),
  policy(
    "ct-not-base64",
    "A base64 decoder that skips what it cannot read.",
    refused("malformed", { ...V3, ct: "!" + V3.ct }),
  ),
  spec("no-deks", "Crashing on a missing field.", refused("malformed", { ...V3, deks: undefined })),
  spec(
    "tombstone",
    "Opening a tombstone's empty strings as an empty plaintext.",
    refused("malformed", EMPTY_ENVELOPE),
  ),
];
