import { N, computeAddress, dataSlice, getAddress, id, keccak256 } from "ethers";
import { fails, gives, policy, spec } from "../cases.mjs";
import { WALLET, publicKeyOf, search, seeded, smallKey } from "../keys.mjs";
import { xStartsWithZero, yStartsWithZero } from "../keys.mjs";

function derives(privateKey, typed = privateKey) {
  const publicKey = publicKeyOf(privateKey);
  const output = { public_key: publicKey, address: computeAddress(publicKey) };
  const steps = { public_key_hash: keccak256(dataSlice(publicKey, 1)) };
  return gives("derive_address", { private_key: typed }, output, steps);
}

function checksums(address) {
  const lower = address.toLowerCase();
  const steps = { digits_hash: id(lower.slice(2)) };
  return gives("checksum_address", { address }, { address: getAddress(lower) }, steps);
}

const keyWhosePoint = (isWanted) =>
  search(
    (n) => seeded(`key ${n}`),
    (key) => isWanted(publicKeyOf(key)),
  );
const notAKey = (text) => fails("derive_address")("invalid-key", { private_key: text });
const notAnAddress = (address) => fails("checksum_address")("invalid-key", { address });
const swapCase = (text) =>
  text.replace(/[a-f]/gi, (c) => (c < "a" ? c.toLowerCase() : c.toUpperCase()));

export default [
  spec(
    "ordinary",
    "SHA3-256 in place of Keccak-256, or hashing the 04 prefix.",
    derives(WALLET.privateKey),
  ),
  spec("key-one", "Losing the leading zeros of a private key.", derives(smallKey(1))),
  spec("largest-key", "A range check that stops one short.", derives(smallKey(N - 1n))),
  spec(
    "x-leading-zero",
    "Hashing X without padding it to 32 bytes.",
    derives(keyWhosePoint(xStartsWithZero)),
  ),
  spec(
    "y-leading-zero",
    "Hashing Y without padding it to 32 bytes.",
    derives(keyWhosePoint(yStartsWithZero)),
  ),
  spec(
    "address-leading-zero",
    "Printing an address as a number.",
    derives(keyWhosePoint((point) => computeAddress(point).startsWith("0x00"))),
  ),
  policy(
    "key-as-typed",
    "Refusing a key in upper case with no 0x.",
    derives(WALLET.privateKey, WALLET.privateKey.slice(2).toUpperCase()),
  ),
  spec("key-zero", "Taking zero for a key.", notAKey(smallKey(0))),
  spec("key-is-group-order", "A range check that goes one too far.", notAKey(smallKey(N))),
  spec(
    "key-above-group-order",
    "Reducing a key modulo the group order.",
    notAKey(smallKey(N + 1n)),
  ),
  spec("key-too-short", "Padding a key that lost a byte.", notAKey(WALLET.privateKey.slice(0, -2))),
  spec(
    "key-too-long",
    "Reading 32 bytes and ignoring the rest.",
    notAKey(WALLET.privateKey + "00"),
  ),
  spec(
    "key-not-hex",
    "A hex decoder that stops at a bad digit.",
    notAKey(WALLET.privateKey + "zz"),
  ),
  spec(
    "checksum-lowercase",
    "Hashing the address's bytes, or its 0x, for EIP-55.",
    checksums(WALLET.address.toLowerCase()),
  ),
  spec(
    "checksum-uppercase",
    "Hashing the digits before lowering them.",
    checksums("0x" + WALLET.address.slice(2).toUpperCase()),
  ),
  policy(
    "checksum-wrong-case",
    "Passing mixed case through as already checksummed.",
    checksums(swapCase(WALLET.address)),
  ),
  spec(
    "checksum-too-short",
    "Taking 19 bytes for an address.",
    notAnAddress(WALLET.address.slice(0, -2)),
  ),
  spec(
    "checksum-not-hex",
    "Checking only an address's length.",
    notAnAddress(WALLET.address.slice(0, -1) + "g"),
  ),
];
