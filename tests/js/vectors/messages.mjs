// Signed Aleph messages of each type, as they are broadcast.
import { createHash } from "node:crypto";
import { DELEGATE, WALLET, search, utf8 } from "./keys.mjs";

export const CHANNEL = "STASHO_CHANNEL_V1";
export const CREATION = "aleph-cloud-deployment";
export const T0 = 1_780_000_000;
export const HOUR = 3600;
export const CID = "bafybeigdyrzt5sfp7udm7hu76uh7y26nf3efuylqabf3oclgtqy55fbzdi";

export const sha256 = (text) => createHash("sha256").update(text).digest("hex");
export const contentOf = (message) => JSON.parse(message.item_content);
export const textToSign = (m) => [m.chain, m.sender, m.type, m.item_hash].join("\n");

/** The message with a signature over its fields as they now stand. */
export const signedAgain = (message, by = WALLET) => ({
  ...message,
  signature: by.sign(utf8(textToSign(message))),
});

/** The same content and hash, validly signed by someone else. */
export const twin = (message, by) => signedAgain({ ...message, sender: by.address }, by);

/** The message with a smart wallet's signature, which cannot be checked. */
export const smart = (message) => ({
  ...message,
  signature: message.signature + "6492".repeat(16),
});

export function signedText(type, text, options = {}) {
  const { by = WALLET, chain = "ETH", channel = CHANNEL, time = T0 } = options;
  const inline = { item_type: "inline", item_content: text, item_hash: sha256(text) };
  return signedAgain({ chain, sender: by.address, type, channel, time, ...inline }, by);
}

function signed(type, fields, options) {
  const { owner = WALLET.address, time = T0 } = options;
  return signedText(type, JSON.stringify({ address: owner, ...fields, time }), options);
}

export const aggregate = (key, content, options = {}) =>
  signed("AGGREGATE", { key, content }, options);

export const post = (type, content, options) =>
  signed("POST", { type, ref: options?.ref, content }, { by: DELEGATE, ...options });

export const amend = (parent, content, options) =>
  post("amend", content, { ref: parent.item_hash, time: parent.time + 60, ...options });

export function store({ cid = CID, kind = "ipfs", ...options } = {}) {
  return signed("STORE", { item_type: kind, item_hash: cid }, { by: DELEGATE, ...options });
}

export function forget(targets, options) {
  const hashes = targets.map((target) => target.item_hash);
  return signed("FORGET", { hashes }, { by: DELEGATE, time: T0 + 9 * HOUR, ...options });
}

/** The first of make(0), make(1), ... whose hash is below `rival`'s, so that it loses a tie. */
export const hashBelow = (rival, make) =>
  search(make, (message) => message.item_hash < rival.item_hash);
