// Sealing and opening: rules 4 to 6.
import { createCipheriv, createDecipheriv, randomBytes } from "node:crypto";
import * as ecies from "eciesjs";
import { encryptionKeys } from "./keys.mjs";
import { attempt, isObject, isText, need, outcome, parse, remembered } from "./refusals.mjs";

const ALGORITHM = "aes-256-gcm";
const SLOTS = ["user", "encryption", "backend", "session"];
export const BUNDLE = { v: 1, kind: "stasho-bundle" };

export function unwrap(privateKey, wrapped) {
  need(wrapped.length === 129 && wrapped[0] === 4, "malformed");
  attempt("malformed", () => new ecies.PublicKey(wrapped.subarray(0, 65)));
  return attempt("wrong-key", () => ecies.decrypt(privateKey, wrapped));
}

function fromBase64(text) {
  const bytes = attempt("malformed", () => Buffer.from(text, "base64"));
  need(bytes.toString("base64") === text, "malformed");
  return bytes;
}

function fromAnyBase64(text) {
  need(isText(text) && /^[\w+/=\s-]*$/.test(text), "malformed");
  return Buffer.from(text, "base64");
}

function dataKeyOf(deks, key, decode) {
  need(isObject(deks) && Object.values(deks).some(Boolean), "malformed");
  const tries = encryptionKeys(key).map((derived) => [derived, deks.encryption]);
  if (key.private_key) tries.push(...SLOTS.map((slot) => [key.private_key, deks[slot]]));
  const kinds = [];
  for (const [privateKey, slot] of tries.filter(([, slot]) => slot)) {
    const { value, kind } = outcome(() => unwrap(privateKey, decode(slot)));
    if (value) return value;
    kinds.push(kind);
  }
  need(false, kinds.includes("malformed") ? "malformed" : "wrong-key");
}

export function unseal({ alg, ct, iv, tag, deks }, key, decode = fromBase64) {
  [ct, iv, tag] = [ct, iv, tag].map(decode);
  need(alg === ALGORITHM && iv.length === 12 && tag.length === 16, "malformed");
  const decipher = createDecipheriv(alg, dataKeyOf(deks, key, decode), iv).setAuthTag(tag);
  return attempt("tampered", () => Buffer.concat([decipher.update(ct), decipher.final()]));
}

/** The object inside a record's envelope, which is opened as a recovery opens it. */
export const secretsOf = remembered((envelope, key) => {
  need(isObject(envelope), "malformed");
  const alg = isText(envelope.alg) ? envelope.alg.toLowerCase() : ALGORITHM;
  const secrets = parse(unseal({ ...envelope, alg }, key, fromAnyBase64).toString());
  need(isObject(secrets), "malformed");
  return secrets;
});

/** `slots` gives each slot's public key. */
export function seal(plaintext, slots, header = { v: 3 }) {
  const [dataKey, iv] = [randomBytes(32), randomBytes(12)];
  const cipher = createCipheriv(ALGORITHM, dataKey, iv);
  const ct = Buffer.concat([cipher.update(plaintext), cipher.final()]);
  const base64 = (bytes) => Buffer.from(bytes).toString("base64");
  const wrap = ([slot, publicKey]) => [slot, base64(ecies.encrypt(publicKey, dataKey))];
  const parts = { ct: base64(ct), iv: base64(iv), tag: base64(cipher.getAuthTag()) };
  const deks = Object.fromEntries(Object.entries(slots).map(wrap));
  return { ...header, alg: ALGORITHM, ...parts, deks };
}
