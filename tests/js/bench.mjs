// The checks and decryptions of a recovery, on ethers and eciesjs. Reads a history from
// stdin, takes the benchmark's key as its argument, and prints its least CPU seconds.
import { createDecipheriv, createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { decrypt } from "eciesjs";
import { verifyMessage } from "ethers";

const key = Buffer.from(process.argv[2], "hex");
const history = readFileSync(0, "utf8");
const bytes = (text) => Buffer.from(text, "base64");

function unseal({ deks, iv, ct, tag }) {
  const cipher = createDecipheriv("aes-256-gcm", decrypt(key, bytes(deks.user)), bytes(iv));
  cipher.setAuthTag(bytes(tag));
  return JSON.parse(Buffer.concat([cipher.update(bytes(ct)), cipher.final()]));
}

function recover() {
  for (const line of history.trimEnd().split("\n")) {
    const { chain, sender, type, item_hash, item_content, signature } = JSON.parse(line);
    const signer = verifyMessage([chain, sender, type, item_hash].join("\n"), signature);
    const hash = createHash("sha256").update(item_content).digest("hex");
    if (signer !== sender || hash !== item_hash) throw new Error(`${item_hash} fails`);
    const content = JSON.parse(item_content);
    if (content.type === "amend") unseal(content.content.encrypted);
    if (content.key === "projects") Object.values(content.content).map((p) => unseal(p.encrypted));
  }
}

function seconds() {
  const start = process.cpuUsage();
  recover();
  const { user, system } = process.cpuUsage(start);
  return (user + system) / 1e6;
}

console.log(Math.min(seconds(), seconds(), seconds()));
