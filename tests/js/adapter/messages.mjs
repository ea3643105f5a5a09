// What a message proves: rules 2, 3, 5 and 6.
import { createHash } from "node:crypto";
import * as eth from "ethers";
import { readSignature, signerOf } from "./keys.mjs";
import { isObject, isText, need, outcome, parse } from "./refusals.mjs";

const CHAINS = `ETH ARB BASE BLAST BOB BSC CYBER ETHERLINK FRAX HYPE INK LENS LINEA LISK METIS MODE
  NEO OP POL SONIC UNICHAIN WLD ZORA`.split(/\s+/);
export const DIGEST_TYPES = ["AGGREGATE", "POST"];

export const sha256 = (text) => createHash("sha256").update(text).digest("hex");
export const textToSign = (chain, sender, type, hash) => [chain, sender, type, hash].join("\n");

const covered = ({ address, key, type, ref, content, time }) =>
  JSON.parse(JSON.stringify({ address, key, type, ref, content, time }));
export const digestOf = ({ type, channel }, content) =>
  eth.id(JSON.stringify({ type, channel, content: covered(content) }));
const escape = (unit) => "\\u" + unit.charCodeAt().toString(16).padStart(4, "0");

/** The text that `item_hash` names, if it is at hand. */
export function hashedText({ item_content, item_type, item_hash, content }, stored) {
  const given = item_content ?? stored;
  const copy = content ? JSON.stringify(content) : undefined;
  const texts = isText(given) ? [given] : copy ? [copy, copy.replace(/[^\0-\x7f]/g, escape)] : [];
  const text = texts.find((candidate) => !item_hash || sha256(candidate) === item_hash);
  const isOnIpfs = !isText(item_content) && /^(Qm|bafy)/.test(item_hash);
  const mustHash = isText(given) || (copy && (item_type ?? "inline") === "inline");
  need(text !== undefined || isOnIpfs || !mustHash, "hash-mismatch");
  return text;
}

export function subjectOf(type, content) {
  const subject = { POST: content.type, AGGREGATE: content.key?.name ?? content.key }[type];
  return isText(subject) ? subject : null;
}

export function verify(message, stored) {
  const { sender, type, signature } = message;
  let chain = message.chain ?? "ETH";
  need(isText(sender) && isText(type), "malformed");
  need(CHAINS.includes(chain), "unsupported");
  readSignature(signature);
  const text = hashedText(message, stored);
  const hash = message.item_hash ?? sha256(text ?? "");
  const signs = (payload) =>
    outcome(() => signerOf(payload, signature)).value?.toLowerCase() === sender.toLowerCase();
  const scheme = signs(textToSign(chain, sender, type, hash)) ? "network" : "digest";
  need(scheme === "network" || (text && DIGEST_TYPES.includes(type)), "bad-signature");
  need(text !== undefined, "content-unavailable");
  let content = parse(text);
  need(isObject(content), "malformed");
  if (scheme === "digest") {
    need(signs(eth.getBytes(digestOf(message, content))), "bad-signature");
    [content, chain] = [covered(content), "ETH"];
  }
  const given = "time" in content ? content.time : scheme === "network" && message.time;
  const time = typeof given === "number" || (isText(given) && given) ? Number(given) : NaN;
  const owner = "address" in content ? content.address : sender;
  need(time >= 0 && time <= 9_223_372_036 && isText(owner), "malformed");
  const [channel, subject] = [message.channel ?? null, subjectOf(type, content)];
  const proven = { scheme, chain, channel, sender, type, hash, owner, time, subject, content };
  return { ...proven, line: message };
}
