// The test wallets, and their signatures in every spelling. All of it comes from ethers.
import { hkdfSync } from "node:crypto";
import { MessagePrefix, N, SigningKey, Wallet } from "ethers";
import { concat, getBytes, hashMessage, hexlify, keccak256, toBeHex, toUtf8Bytes } from "ethers";

/** Bytes fixed by a label, so that adding a case changes no other. */
export const seeded = (label, size = 32) =>
  hexlify(new Uint8Array(hkdfSync("sha256", label, "", "stasho-wire vectors", size)));

/** The first of make(0), make(1), ... that has a rare property. */
export function search(make, isWanted) {
  for (let attempt = 0; ; attempt++) {
    const candidate = make(attempt);
    if (isWanted(candidate)) return candidate;
  }
}

export const utf8 = (text) => hexlify(toUtf8Bytes(text));
export const smallKey = (number) => toBeHex(number, 32);
export const publicKeyOf = (privateKey) => SigningKey.computePublicKey(privateKey);
export const xStartsWithZero = (point) => point.startsWith("0x0400");
export const yStartsWithZero = (point) => point.startsWith("00", 68);

export function party(privateKey) {
  const wallet = new Wallet(privateKey);
  return {
    privateKey,
    publicKey: wallet.signingKey.publicKey,
    address: wallet.address,
    sign: (payloadHex) => wallet.signMessageSync(getBytes(payloadHex)),
  };
}

export const WALLET = party(seeded("wallet"));
export const DELEGATE = party(seeded("delegate"));
export const SESSION = party(seeded("session"));
export const STRANGER = party(seeded("stranger"));

export function signingSteps(payloadHex) {
  const payload = getBytes(payloadHex);
  const prefixed = concat([utf8(MessagePrefix + payload.length), payload]);
  return { prefixed, signed_hash: hashMessage(payload) };
}

export const vOf = (signature) => Number("0x" + signature.slice(130));
export const withV = (signature, v) => signature.slice(0, 130) + toBeHex(v, 1).slice(2);
export const withLowV = (signature) => withV(signature, vOf(signature) - 27);

export function withHighS(signature) {
  const [r, s] = [signature.slice(0, 66), BigInt("0x" + signature.slice(66, 130))];
  return concat([r, toBeHex(N - s, 32), toBeHex(vOf(signature) === 27 ? 28 : 27)]);
}

export const derivationMessage = (address) =>
  [
    "Stasho Cloud \u2014 encryption key",
    "",
    "Sign to derive your personal encryption key. This key lets your",
    "browser decrypt your deployment history.",
    "",
    "This signature does not authorize any transaction, payment, or",
    "spending. It is free and safe.",
    "",
    `Wallet: ${address}`,
    "Version: 1",
  ].join("\n");

export const derivationSignature = (owner) => owner.sign(utf8(derivationMessage(owner.address)));
export const derivedBy = (signature) => party(keccak256(signature));

export const SIGNATURE = derivationSignature(WALLET);
export const ENCRYPTION = derivedBy(SIGNATURE);
export const ENCRYPTION_LOW_V = derivedBy(withLowV(SIGNATURE));

// The forms that a case's `key` takes.
export const byPrivateKey = (owner = WALLET) => ({ private_key: owner.privateKey });
export const bySignature = (signature = SIGNATURE) => ({ address: WALLET.address, signature });
export const byEncryptionKey = (key = ENCRYPTION) => ({ encryption_key: key.privateKey });
