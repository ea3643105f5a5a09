// What a message proves: rules 8 to 10.
import { createHash } from "node:crypto";
import * as eth from "ethers";
import { readSignature, signerOf } from "./keys.mjs";
import { isObject, isText, need, outcome, parse } from "./refusals.mjs";

const CHAINS = `ETH ARB BASE BLAST BOB BSC CYBER ETHERLINK FRAX HYPE INK LENS LINEA LISK METIS MODE
  NEO OP POL SONIC UNICHAIN WLD ZORA`.split(/\s+/);
const OPTIONAL_TEXTS = ["chain", "channel", "item_type", "item_hash", "item_content"];
export const DIGEST_TYPES = ["AGGREGATE", "POST"];

export const sha256 = (text) => createHash("sha256").update(text).digest("hex");
export const textToSign = (chain, sender, type, hash) => [chain, sender, type, hash].join("\n");

const isCid = (hash) => /^(Qm|bafy)/.test(hash);
const covered = ({ address, key, type, ref, content, time }) =>
  JSON.parse(JSON.stringify({ address, key, type, ref, content, time }));
export const digestOf = ({ type, channel }, content) =>
  eth.id(JSON.stringify({ type, channel, content: covered(content) }));
const escape = (unit) => "\\u" + unit.charCodeAt().toString(16).padStart(4, "0");

/** The text that `item_hash` names, if it is at hand. */
function hashedText({ item_content, item_hash, content }, stored) {
  const given = item_content ?? stored;
  const copy = content ? JSON.stringify(content) : undefined;
  const texts = isText(given) ? [given] : copy ? [copy, copy.replace(/[^\0-\x7f]/g, escape)] : [];
  const text = texts.find((candidate) => !item_hash || sha256(candidate) === item_hash);
  const mustHash = isText(item_content) || (isText(stored) && !isCid(item_hash));
  need(text !== undefined || !mustHash, "hash-mismatch");
  return text;
}

/** What a line says once its hash is checked. Unless `isHashed`, `content` is the unsigned copy. */
export function checkHash(line, stored) {
  const { sender, type } = line;
  need(isText(sender) && isText(type), "malformed");
  need(
    OPTIONAL_TEXTS.every((name) => isText(line[name] ?? "")),
    "malformed",
  );
  const text = hashedText(line, stored);
  need(line.item_hash || text, "malformed");
  const hashed = outcome(() => parse(text)).value;
  const content = [hashed, line.content].find(isObject) ?? {};
  const owner = isText(content.address) ? content.address : sender;
  const [hash, channel] = [line.item_hash ?? sha256(text), line.channel ?? null];
  return { line, sender, type, channel, hash, owner, text, content, isHashed: isObject(hashed) };
}

export function subjectOf(type, content) {
  const subject = { POST: content.type, AGGREGATE: content.key?.name ?? content.key }[type];
  return isText(subject) ? subject : null;
}

export const verify = (message, stored) => checkSignature(checkHash(message, stored));

export function checkSignature({ line: message, sender, type, hash, text, content, isHashed }) {
  const { signature } = message;
  let chain = message.chain || "ETH";
  need(CHAINS.includes(chain), "unsupported");
  readSignature(signature);
  const isInline = (message.item_type ?? "inline") === "inline" && !isCid(hash);
  need(text !== undefined || !isInline || Object.keys(content).length === 0, "hash-mismatch");
  const signs = (payload) =>
    outcome(() => signerOf(payload, signature)).value?.toLowerCase() === sender.toLowerCase();
  const scheme = signs(textToSign(chain, sender, type, hash)) ? "network" : "digest";
  need(scheme === "network" || (isHashed && DIGEST_TYPES.includes(type)), "bad-signature");
  need(text !== undefined, "content-unavailable");
  need(isHashed, "malformed");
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
