// eciesjs draws its own randomness, so keys are wrapped here from seeded values. It opens each.
import assert from "node:assert/strict";
import { createCipheriv, hkdfSync } from "node:crypto";
import { decrypt } from "eciesjs";
import { SigningKey, concat, encodeBase64, getBytes, hexlify } from "ethers";
import { ENCRYPTION, WALLET, publicKeyOf, seeded, utf8 } from "./keys.mjs";

export function gcm(key, iv, plaintext) {
  const cipher = createCipheriv(`aes-${getBytes(key).length * 8}-gcm`, getBytes(key), getBytes(iv));
  const ciphertext = concat([cipher.update(getBytes(plaintext)), cipher.final()]);
  return { ciphertext, tag: hexlify(cipher.getAuthTag()) };
}

export const hkdf = (secret) =>
  hexlify(new Uint8Array(hkdfSync("sha256", getBytes(secret), "", "", 32)));

export const sharedPoint = (privateKey, publicKey) =>
  new SigningKey(privateKey).computeSharedSecret(publicKey);

export function wrap(dataKey, recipient, ephemeralKey = seeded(dataKey + recipient.address)) {
  const ephemeral = publicKeyOf(ephemeralKey);
  const shared = sharedPoint(ephemeralKey, recipient.publicKey);
  const aesKey = hkdf(concat([ephemeral, shared]));
  const nonce = seeded(aesKey, 16);
  const { ciphertext, tag } = gcm(aesKey, nonce, dataKey);
  const wrapped = concat([ephemeral, nonce, tag, ciphertext]);
  assert.equal(hexlify(decrypt(recipient.privateKey, getBytes(wrapped))), dataKey);
  const steps = { ephemeral, shared_point: shared, hkdf_key: aesKey, nonce, tag, ciphertext };
  return { wrapped, steps };
}

export const dataKeyOf = (plaintext) => seeded(`data key ${plaintext}`);

export function seal(plaintext, options = {}) {
  const { v = 3, slots = { user: WALLET, encryption: ENCRYPTION }, ivSize = 12 } = options;
  const { dataKey = dataKeyOf(plaintext) } = options;
  const iv = seeded(dataKey, ivSize);
  const { ciphertext, tag } = gcm(dataKey, iv, plaintext);
  const wrapFor = ([slot, recipient]) => [slot, encodeBase64(wrap(dataKey, recipient).wrapped)];
  return {
    v,
    alg: "aes-256-gcm",
    ct: encodeBase64(ciphertext),
    iv: encodeBase64(iv),
    tag: encodeBase64(tag),
    deks: Object.fromEntries(Object.entries(slots).map(wrapFor)),
  };
}

const sealed = new Map();

/** Many cases hold the same secrets, and sealing is slow. */
export function sealJson(value, options) {
  const label = JSON.stringify([value, options]);
  if (!sealed.has(label)) sealed.set(label, seal(utf8(JSON.stringify(value)), options));
  return sealed.get(label);
}

export const EMPTY_ENVELOPE = {
  v: 3,
  alg: "aes-256-gcm",
  ct: "",
  iv: "",
  tag: "",
  deks: { user: "", encryption: "" },
};

export function flipLastBit(data) {
  const bytes = Uint8Array.from(getBytes(data));
  bytes[bytes.length - 1] ^= 1;
  return hexlify(bytes);
}

/** The envelope with one base64 field's bytes changed. */
export const altered = (envelope, field, change = flipLastBit) => ({
  ...envelope,
  [field]: encodeBase64(change(Buffer.from(envelope[field], "base64"))),
});
