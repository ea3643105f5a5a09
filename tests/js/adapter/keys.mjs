// Signatures, addresses and the encryption key: rules 1 to 3.
import * as eth from "ethers";
import { attempt, need, remembered } from "./refusals.mjs";

export const checksum = (address) =>
  attempt("invalid-key", () => eth.getAddress(address.toLowerCase()));
export const walletOf = remembered((key) => attempt("invalid-key", () => new eth.Wallet(key)));
export const addressOf = (key) => key.address ?? walletOf(key.private_key).address;
export const publicKeyOf = remembered((key) => eth.SigningKey.computePublicKey(key));

export function readSignature(spelling) {
  const digits = String(spelling).replace(/^0x/i, "");
  if (!/^[0-9a-f]{128,130}$/i.test(digits)) {
    const isSmart = digits.length >= 192 || digits.endsWith("6492".repeat(16));
    need(false, isSmart && /^([0-9a-f]{2})+$/i.test(digits) ? "unsupported" : "bad-signature");
  }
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

/** The public key that signed `payload`, which is text or bytes. */
export const signingKeyOf = remembered((payload, spelling) => {
  const [hash, signature] = [eth.hashMessage(payload), readSignature(spelling)];
  return attempt("bad-signature", () => eth.SigningKey.recoverPublicKey(hash, signature));
});
const addressOfPoint = remembered((publicKey) => eth.computeAddress(publicKey));
export const signerOf = (payload, spelling) => addressOfPoint(signingKeyOf(payload, spelling));

export const derivationMessage = (address) => `Stasho Cloud \u2014 encryption key

Sign to derive your personal encryption key. This key lets your
browser decrypt your deployment history.

This signature does not authorize any transaction, payment, or
spending. It is free and safe.

Wallet: ${checksum(address)}
Version: 1`;

/** One private key for each spelling of v, the signature's own first. */
export const encryptionKeys = remembered(({ private_key, encryption_key, address, signature }) => {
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
});
