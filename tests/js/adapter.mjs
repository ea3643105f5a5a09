// A second implementation of every operation, on ethers and eciesjs, written from
// test-vectors/RULES.md. It reads a case a line and writes an answer a line.
import { createInterface } from "node:readline";
import * as eth from "ethers";
import { EDITS } from "./adapter/edits.mjs";
import { BUNDLE, seal, unseal, unwrap } from "./adapter/envelopes.mjs";
import { checksum, derivationMessage, encryptionKeys, publicKeyOf } from "./adapter/keys.mjs";
import { signerOf, walletOf } from "./adapter/keys.mjs";
import { DIGEST_TYPES, digestOf, sha256, textToSign, verify } from "./adapter/messages.mjs";
import { Refusal, need, parse } from "./adapter/refusals.mjs";
import { authorizes, fitsKind, mergeAggregate } from "./adapter/single-rules.mjs";
import { recover } from "./adapter/rules/report.mjs";
import { versionsOf } from "./adapter/rules/versions.mjs";

const verifyAll = (messages) => messages.map((message) => verify(message));

const OPERATIONS = {
  derive_address({ private_key }) {
    const { address, signingKey } = walletOf(private_key);
    return { public_key: signingKey.publicKey, address };
  },
  checksum_address: ({ address }) => ({ address: checksum(address) }),
  personal_sign: ({ private_key, payload }) => ({
    signature: walletOf(private_key).signMessageSync(eth.getBytes(payload)),
  }),
  recover_signer: ({ payload, signature }) => ({
    address: signerOf(eth.getBytes(payload), signature),
  }),
  derivation_message: ({ address }) => ({ text: derivationMessage(address) }),
  derive_key({ key, registered }) {
    const candidates = encryptionKeys(key).map((secret) => publicKeyOf(secret));
    need(!registered || candidates.includes(registered), "wrong-key");
    return { public_key: registered ?? candidates[0] };
  },
  unwrap_key: ({ private_key, wrapped }) => ({
    data_key: eth.hexlify(unwrap(private_key, eth.getBytes(wrapped))),
  }),
  unseal: ({ key, envelope }) => ({ plaintext: eth.hexlify(unseal(envelope, key)) }),
  open_bundle({ key, stored, bundle_hash }) {
    need(sha256(stored) === bundle_hash, "hash-mismatch");
    const bundle = parse(stored);
    need(bundle?.kind === BUNDLE.kind && bundle.v === BUNDLE.v, "malformed");
    return { archive: eth.hexlify(unseal(bundle, key)) };
  },
  canonical_json({ json }) {
    const value = parse(json);
    for (const number of json.replace(/"(\\.|[^"\\])*"/g, "").match(/-?\d[\d.e+-]*/gi) ?? []) {
      need(Number.isFinite(Number(number)), "malformed");
      need(/[.e]/i.test(number) || BigInt(number) === BigInt(Number(number)), "malformed");
    }
    return { json: JSON.stringify(value) };
  },
  canonical_digest({ message }) {
    need(DIGEST_TYPES.includes(message.type), "malformed");
    return { digest: digestOf(message, message.content) };
  },
  sign_message({ private_key, chain, type, item_content }) {
    const [wallet, item_hash] = [walletOf(private_key), sha256(item_content)];
    const text = textToSign(chain, wallet.address, type, item_hash);
    return { item_hash, signature: wallet.signMessageSync(text) };
  },
  verify_message({ message, stored }) {
    const { scheme, owner, time, content } = verify(message, stored);
    return { scheme, owner, time, content };
  },
  read_record({ kind, record }) {
    need(fitsKind(kind, record), "malformed");
    return { record };
  },
  authorize({ message, security, target }) {
    const grants = security?.authorizations ?? [];
    need(authorizes(verify(message), grants, target && verify(target)), "unauthorized");
    return { authorized: true };
  },
  merge_aggregate: ({ writes }) => ({ value: mergeAggregate(verifyAll(writes)) }),
  resolve_amends({ creation, amends }) {
    const [{ hash, content }] = versionsOf(verify(creation), verifyAll(amends));
    return { item_hash: hash, content: content.content };
  },
  recover,
  seal: ({ recipients, plaintexts }) => ({
    envelopes: plaintexts.map((plaintext) => seal(eth.getBytes(plaintext), recipients)),
  }),
  seal_bundle({ recipients: { encryption }, archive }) {
    const stored = JSON.stringify(seal(eth.getBytes(archive), { encryption }, BUNDLE));
    return { stored, bundle_hash: sha256(stored) };
  },
  ...EDITS,
};

for await (const line of createInterface({ input: process.stdin })) {
  const { id, operation, input } = JSON.parse(line);
  try {
    console.log(JSON.stringify({ id, output: OPERATIONS[operation](input) }));
  } catch (error) {
    const kind = error instanceof Refusal ? error.message : "crash";
    console.log(JSON.stringify({ id, error: kind, detail: error.stack }));
  }
}
