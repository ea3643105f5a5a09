import assert from "node:assert/strict";
import { decrypt } from "eciesjs";
import { SigningKey, concat, dataSlice, getBytes, toBeHex, zeroPadBytes } from "ethers";
import { fails, gives, spec } from "../cases.mjs";
import { STRANGER, WALLET, party, publicKeyOf, search, seeded, smallKey } from "../keys.mjs";
import { xStartsWithZero, yStartsWithZero } from "../keys.mjs";
import { flipLastBit, gcm, hkdf, sharedPoint, wrap } from "../sealing.mjs";

const DATA_KEY = seeded("data key");
const { wrapped: WRAPPED, steps: USUAL } = wrap(DATA_KEY, WALLET);
const { ephemeral, shared_point: shared, nonce, tag, ciphertext } = USUAL;

function unwraps({ dataKey = DATA_KEY, recipient = WALLET, ephemeralKey } = {}) {
  const { wrapped, steps } = wrap(dataKey, recipient, ephemeralKey);
  const input = { private_key: recipient.privateKey, wrapped };
  return gives("unwrap_key", input, { data_key: dataKey }, steps);
}

function refused(error, parts, recipient = WALLET) {
  const wrapped = concat(parts);
  assert.throws(() => decrypt(recipient.privateKey, getBytes(wrapped)));
  return fails("unwrap_key")(error, { private_key: recipient.privateKey, wrapped });
}

/** The parts of a key wrapped by a scheme that differs in one choice. */
function dialect({ point = ephemeral, secret = concat([point, shared]), iv = nonce }) {
  const sealed = gcm(hkdf(secret), iv, DATA_KEY);
  return [point, iv, sealed.tag, sealed.ciphertext];
}

const ephemeralWhere = (isWanted) => ({
  ephemeralKey: search((n) => seeded(`ephemeral ${n}`), isWanted),
});
const compressed = (point) => SigningKey.computePublicKey(point, true);
const hybrid = concat([toBeHex(6 + (getBytes(ephemeral)[64] & 1)), dataSlice(ephemeral, 1)]);

assert(xStartsWithZero(sharedPoint(smallKey(2), publicKeyOf(smallKey(123)))));

export default [
  spec(
    "ordinary",
    "Any other ECIES: the nonce has 16 bytes, and the tag comes before the data.",
    unwraps(),
  ),
  spec(
    "shared-x-leading-zero",
    "A shared secret that comes out 31 bytes long.",
    unwraps({ recipient: party(smallKey(123)), ephemeralKey: smallKey(2) }),
  ),
  spec(
    "shared-y-leading-zero",
    "Padding the shared point's X, but not its Y.",
    unwraps(ephemeralWhere((key) => yStartsWithZero(sharedPoint(key, WALLET.publicKey)))),
  ),
  spec(
    "ephemeral-leading-zero",
    "Writing the ephemeral key again without its padding.",
    unwraps(ephemeralWhere((key) => xStartsWithZero(publicKeyOf(key)))),
  ),
  spec(
    "data-key-with-zeros",
    "Handling the data key as a number or a C string.",
    unwraps({ dataKey: concat(["0x00", seeded("zeros", 30), "0x00"]) }),
  ),
  spec(
    "another-recipient",
    "Returning bytes without checking the tag.",
    refused("wrong-key", [WRAPPED], STRANGER),
  ),
  spec(
    "altered-nonce",
    "Using only 12 of the nonce's 16 bytes.",
    refused("wrong-key", [ephemeral, flipLastBit(nonce), tag, ciphertext]),
  ),
  spec(
    "altered-tag",
    "Comparing only a part of the tag.",
    refused("wrong-key", [ephemeral, nonce, flipLastBit(tag), ciphertext]),
  ),
  spec(
    "altered-ciphertext",
    "Decrypting without authenticating.",
    refused("wrong-key", [flipLastBit(WRAPPED)]),
  ),
  spec(
    "tag-last",
    "Reading the tag from the end, where most AEAD libraries put it.",
    refused("wrong-key", [ephemeral, nonce, ciphertext, tag]),
  ),
  spec(
    "hkdf-of-x-alone",
    "Giving HKDF the usual ECDH secret, not both whole points.",
    refused("wrong-key", dialect({ secret: dataSlice(shared, 1, 33) })),
  ),
  spec(
    "hkdf-of-compressed-points",
    "Compressing the points that go into HKDF.",
    refused("wrong-key", dialect({ secret: concat([ephemeral, shared].map(compressed)) })),
  ),
  spec(
    "nonce-of-12-bytes",
    "Reading the 12-byte nonce that GCM usually has.",
    refused("malformed", dialect({ iv: dataSlice(nonce, 0, 12) })),
  ),
  spec(
    "compressed-ephemeral",
    "Taking a 33-byte ephemeral key.",
    refused("malformed", dialect({ point: compressed(ephemeral) })),
  ),
  spec(
    "hybrid-ephemeral",
    "Taking the 06 and 07 prefixes that libsecp256k1 parses.",
    refused("malformed", dialect({ point: hybrid })),
  ),
  spec(
    "ephemeral-off-curve",
    "Multiplying a point without checking that it is on the curve.",
    refused("malformed", dialect({ point: flipLastBit(ephemeral) })),
  ),
  spec(
    "ephemeral-all-zero",
    "Taking (0, 0) for the point at infinity.",
    refused("malformed", dialect({ point: zeroPadBytes("0x04", 65) })),
  ),
  spec(
    "cut-short",
    "Slicing without checking the length.",
    refused("malformed", [ephemeral, nonce]),
  ),
  spec("empty", "Reading the first byte of nothing.", refused("malformed", [])),
];
