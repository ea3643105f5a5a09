// A worked example of an adapter, for the topics from `address` to `message`.
// It reads a case a line and writes an answer a line; test-vectors/README.md defines both.
import { createDecipheriv, createHash } from "node:crypto";
import { createInterface } from "node:readline";
import * as ecies from "eciesjs";
import * as eth from "ethers";

class Refusal extends Error {}

function need(condition, kind) {
  if (!condition) throw new Refusal(kind);
}

/** The result of `action`, with whatever a library throws turned into a refusal of `kind`. */
function attempt(kind, action) {
  try {
    return action();
  } catch {
    throw new Refusal(kind);
  }
}

const parse = (text) => attempt("malformed", () => JSON.parse(text));
const sha256 = (text) => createHash("sha256").update(text).digest("hex");
const checksum = (address) => attempt("invalid-key", () => eth.getAddress(address.toLowerCase()));
const walletOf = (privateKey) => attempt("invalid-key", () => new eth.Wallet(privateKey));

// Signatures

function readSignature(spelling) {
  const digits = String(spelling).replace(/^0x/i, "");
  need(!digits.endsWith("6492".repeat(16)), "unsupported");
  need(/^[0-9a-f]{128,130}$/i.test(digits), "bad-signature");
  if (digits.length === 128) return eth.Signature.from("0x" + digits);
  const [r, s, v] = digits
    .padStart(130, "0")
    .match(/.{1,64}/g)
    .map((part) => BigInt("0x" + part));
  need(s < eth.N && (v <= 1n || v === 27n || v === 28n || v >= 35n), "bad-signature");
  const odd = v <= 1n ? v === 1n : v % 2n === 0n;
  const high = s > eth.N / 2n; // ethers takes only the low one of a signature's two forms
  const [rHex, sHex] = [r, high ? eth.N - s : s].map((part) => eth.toBeHex(part, 32));
  return eth.Signature.from({ r: rHex, s: sHex, v: odd !== high ? 28 : 27 });
}

function signerOf(payload, spelling) {
  const signature = readSignature(spelling);
  return attempt("bad-signature", () => eth.verifyMessage(payload, signature));
}

// Keys

const derivationMessage = (address) => `Stasho Cloud \u2014 encryption key

Sign to derive your personal encryption key. This key lets your
browser decrypt your deployment history.

This signature does not authorize any transaction, payment, or
spending. It is free and safe.

Wallet: ${checksum(address)}
Version: 1`;

/** One private key for each spelling of v, the signature's own first. */
function encryptionKeys({ private_key, encryption_key, address, signature }) {
  if (encryption_key) return [encryption_key];
  const wallet = private_key && walletOf(private_key);
  const text = derivationMessage(wallet?.address ?? address);
  signature ??= wallet.signMessageSync(text);
  const signer = attempt("invalid-key", () => signerOf(text, signature));
  need(signer === checksum(wallet?.address ?? address), "wrong-key");
  const own = eth.dataLength(signature) === 64 ? readSignature(signature).serialized : signature;
  const v = eth.getBytes(own)[64];
  const other = own.slice(0, -2) + eth.toBeHex(v < 27 ? v + 27 : v - 27).slice(2);
  return [own, other].map(eth.keccak256);
}

// Encryption

function unwrap(privateKey, wrapped) {
  need(wrapped.length === 129 && wrapped[0] === 4, "malformed");
  attempt("malformed", () => new ecies.PublicKey(wrapped.subarray(0, 65)));
  return attempt("wrong-key", () => ecies.decrypt(privateKey, wrapped));
}

function fromBase64(text) {
  const bytes = attempt("malformed", () => Buffer.from(text, "base64"));
  need(bytes.toString("base64") === text, "malformed");
  return bytes;
}

function dataKeyOf(deks, key) {
  const tries = encryptionKeys(key).map((derived) => [derived, deks.encryption]);
  if (key.private_key) tries.unshift([key.private_key, deks.user]);
  let kind = "wrong-key";
  for (const [privateKey, slot] of tries.filter(([, slot]) => slot)) {
    try {
      return unwrap(privateKey, fromBase64(slot));
    } catch (refusal) {
      if (refusal.message === "malformed") kind = "malformed";
    }
  }
  throw new Refusal(kind);
}

function unseal({ alg, ct, iv, tag, deks }, key) {
  [ct, iv, tag] = [ct, iv, tag].map(fromBase64);
  need(alg === "aes-256-gcm" && iv.length === 12 && tag.length === 16 && deks, "malformed");
  const decipher = createDecipheriv(alg, dataKeyOf(deks, key), iv).setAuthTag(tag);
  return attempt("tampered", () => eth.concat([decipher.update(ct), decipher.final()]));
}

// Messages

const CHAINS = `ETH ARB BASE BLAST BOB BSC CYBER ETHERLINK FRAX HYPE INK LENS LINEA LISK METIS MODE
  NEO OP POL SONIC UNICHAIN WLD ZORA`.split(/\s+/);
const DIGEST_TYPES = ["AGGREGATE", "POST"];

const covered = ({ address, key, type, ref, content, time }) => ({
  address,
  key,
  type,
  ref,
  content,
  time,
});
const digestOf = ({ type, channel }, content) =>
  eth.id(JSON.stringify({ type, channel, content: covered(content) }));
const escape = (unit) => "\\u" + unit.charCodeAt().toString(16).padStart(4, "0");

/** The text that `item_hash` names. The unsigned copy counts only if it is that text. */
function hashedText({ item_content, item_type = "inline", item_hash, content }, stored) {
  const given = item_content ?? stored;
  need(given !== undefined || (item_type === "inline" && content), "content-unavailable");
  const copy = JSON.stringify(content);
  const texts = given === undefined ? [copy, copy.replace(/[^\0-\x7f]/g, escape)] : [given];
  const text = texts.find((candidate) => !item_hash || sha256(candidate) === item_hash);
  need(text !== undefined, "hash-mismatch");
  return text;
}

function verify_message({ message, stored }) {
  const { chain = "ETH", sender, type, signature } = message;
  need(typeof sender === "string", "malformed");
  need(CHAINS.includes(chain), "unsupported");
  const text = hashedText(message, stored);
  const signs = (payload) => signerOf(payload, signature).toLowerCase() === sender.toLowerCase();
  let [scheme, content] = ["network", parse(text)];
  need(content?.constructor === Object, "malformed");
  if (!signs([chain, sender, type, sha256(text)].join("\n"))) {
    need(
      DIGEST_TYPES.includes(type) && signs(eth.getBytes(digestOf(message, content))),
      "bad-signature",
    );
    [scheme, content] = ["digest", covered(content)];
  }
  const time = Number(content.time ?? message.time);
  need(time >= 0 && time <= 9_223_372_036, "malformed");
  return { scheme, owner: content.address ?? sender, time, content };
}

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
    const candidates = encryptionKeys(key).map((secret) => eth.SigningKey.computePublicKey(secret));
    need(!registered || candidates.includes(registered), "wrong-key");
    return { public_key: registered ?? candidates[0] };
  },
  unwrap_key: ({ private_key, wrapped }) => ({
    data_key: eth.hexlify(unwrap(private_key, eth.getBytes(wrapped))),
  }),
  unseal: ({ key, envelope }) => ({ plaintext: unseal(envelope, key) }),
  open_bundle({ key, stored, bundle_hash }) {
    need(sha256(stored) === bundle_hash, "hash-mismatch");
    const bundle = parse(stored);
    need(bundle?.kind === "stasho-bundle" && bundle.v === 1, "malformed");
    return { archive: unseal(bundle, key) };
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
    const text = [chain, wallet.address, type, item_hash].join("\n");
    return { item_hash, signature: wallet.signMessageSync(text) };
  },
  verify_message,
};

for await (const line of createInterface({ input: process.stdin })) {
  const { id, operation, input } = JSON.parse(line);
  if (!(operation in OPERATIONS)) continue;
  try {
    console.log(JSON.stringify({ id, output: OPERATIONS[operation](input) }));
  } catch (error) {
    const kind = error instanceof Refusal ? error.message : "crash";
    console.log(JSON.stringify({ id, error: kind, detail: String(error) }));
  }
}
