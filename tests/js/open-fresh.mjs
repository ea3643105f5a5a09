// Verifies and opens, with ethers and eciesjs, what tests/conformance/write_fresh.py writes.
// It takes only the usual spelling of everything, since other readers may take no more.
import assert from "node:assert/strict";
import { createDecipheriv } from "node:crypto";
import { text } from "node:stream/consumers";
import { decrypt } from "eciesjs";
import { getBytes, id, verifyMessage } from "ethers";
import { derivationSignature, derivedBy, party } from "./vectors/keys.mjs";
import { sha256, textToSign } from "./vectors/messages.mjs";
import { canonicalText } from "./vectors/verifying.mjs";

const fresh = JSON.parse(await text(process.stdin));
const wallet = party(fresh.private_key);
const keys = { user: wallet, encryption: derivedBy(derivationSignature(wallet)) };
const fromBase64 = (encoded) => Buffer.from(encoded, "base64");

function open({ alg, ct, iv, tag, deks }, slot) {
  const dataKey = decrypt(keys[slot].privateKey, fromBase64(deks[slot]));
  assert.equal(fromBase64(iv).length, 12);
  const decipher = createDecipheriv(alg, dataKey, fromBase64(iv), { authTagLength: 16 });
  decipher.setAuthTag(fromBase64(tag));
  return Buffer.concat([decipher.update(fromBase64(ct)), decipher.final()]);
}

function checkMessage(message, scheme) {
  assert.equal(message.item_content, JSON.stringify(message.content));
  assert.equal(message.item_hash, sha256(message.item_content));
  assert.match(message.signature, /^0x[0-9a-f]{128}1[bc]$/);
  const payload = scheme === "digest" ? getBytes(id(canonicalText(message))) : textToSign(message);
  assert.equal(verifyMessage(payload, message.signature), message.sender);
}

function checkEnvelope(body, secrets) {
  const { encrypted } = body[fresh.project_id] ?? body;
  for (const slot of Object.keys(keys)) {
    const plaintext = open(encrypted, slot).toString();
    const opened = JSON.parse(plaintext);
    assert.equal(plaintext, JSON.stringify(opened));
    assert.deepEqual(opened, { ...opened, ...secrets });
  }
}

for (const { message, scheme, secrets } of fresh.written) {
  checkMessage(message, scheme);
  const { key, content: body } = message.content;
  if (secrets) checkEnvelope(body, secrets);
  if (key === "security") assert.equal(body.encryptionKey.pubkey, keys.encryption.publicKey);
}

const types = new Set(fresh.written.map(({ message }) => message.type));
assert.deepEqual([...types].sort(), ["AGGREGATE", "FORGET", "POST", "STORE"]);
assert.equal(open(JSON.parse(fresh.bundle), "encryption").toString("hex"), fresh.archive);
console.log(`Node verified and opened ${fresh.written.length} fresh messages and a bundle`);
