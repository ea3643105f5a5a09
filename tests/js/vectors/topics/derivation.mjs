import { Signature } from "ethers";
import { fails, gives, network, policy, spec } from "../cases.mjs";
import { ENCRYPTION, ENCRYPTION_LOW_V, SIGNATURE, STRANGER, WALLET } from "../keys.mjs";
import { byPrivateKey, bySignature, derivationMessage, derivationSignature } from "../keys.mjs";
import { derivedBy, party, signingSteps, smallKey, utf8, withHighS, withLowV } from "../keys.mjs";

const TEXT = derivationMessage(WALLET.address);
const LOW_V = withLowV(SIGNATURE);
const KEY_ONE = party(smallKey(1));

function writes(address) {
  const steps = { characters: TEXT.length, bytes: Buffer.byteLength(TEXT) };
  return gives("derivation_message", { address }, { text: TEXT }, steps);
}

/** `hashed` is the spelling of the signature that the key must come from. */
function derives(key, hashed, { registered, owner = WALLET } = {}) {
  const { privateKey, publicKey } = derivedBy(hashed);
  const signing = signingSteps(utf8(derivationMessage(owner.address)));
  const steps = { ...signing, hashed_signature: hashed, encryption_key: privateKey };
  return gives("derive_key", { key, registered }, { public_key: publicKey }, steps);
}

const refused = (error, key, registered) => fails("derive_key")(error, { key, registered });
const signedOver = (text) => bySignature(WALLET.sign(utf8(text)));

export default [
  spec("message", "A hyphen for the em dash, or a newline at the end.", writes(WALLET.address)),
  spec(
    "message-from-lowercase",
    "Putting the address in the text as it was given.",
    writes(WALLET.address.toLowerCase()),
  ),
  spec(
    "message-bad-address",
    "Asking a wallet to sign for something that is no address.",
    fails("derivation_message")("invalid-key", { address: "0x1234" }),
  ),
  spec(
    "from-private-key",
    "A length of 293 characters for 295 bytes, or a v of 0 or 1.",
    derives(byPrivateKey(), SIGNATURE),
  ),
  spec(
    "from-key-one",
    "Losing a private key's leading zeros on the way.",
    derives(byPrivateKey(KEY_ONE), derivationSignature(KEY_ONE), { owner: KEY_ONE }),
  ),
  spec(
    "from-signature",
    "Hashing the signature's hex text, or leaving out v.",
    derives(bySignature(), SIGNATURE),
  ),
  spec(
    "from-low-v",
    "Normalising v before hashing, which gives another key.",
    derives(bySignature(LOW_V), LOW_V),
  ),
  spec(
    "from-high-s",
    "Normalising s before hashing, which gives another key.",
    derives(bySignature(withHighS(SIGNATURE)), withHighS(SIGNATURE)),
  ),
  policy(
    "from-compact-signature",
    "Hashing a 64-byte signature without expanding it.",
    derives(bySignature(Signature.from(SIGNATURE).compactSerialized), SIGNATURE),
  ),
  network(
    "registered-usual",
    "Failing to match the key that the wallet registered.",
    derives(byPrivateKey(), SIGNATURE, { registered: ENCRYPTION.publicKey }),
  ),
  policy(
    "registered-low-v",
    "Missing a key registered by a wallet that ends signatures in 0 or 1.",
    derives(byPrivateKey(), LOW_V, { registered: ENCRYPTION_LOW_V.publicKey }),
  ),
  policy(
    "registered-before-wallet-changed",
    "Trying only the v that the wallet writes today.",
    derives(bySignature(LOW_V), SIGNATURE, { registered: ENCRYPTION.publicKey }),
  ),
  network(
    "registered-another-key",
    "Going on with a key that is not the registered one.",
    refused("wrong-key", byPrivateKey(), STRANGER.publicKey),
  ),
  policy(
    "signed-by-another-account",
    "Hashing a signature without checking whose it is.",
    refused("wrong-key", bySignature(STRANGER.sign(utf8(TEXT)))),
  ),
  policy(
    "signed-over-lowercase",
    "Taking a signature over the address in lower case.",
    refused("wrong-key", signedOver(derivationMessage(WALLET.address.toLowerCase()))),
  ),
  policy(
    "signed-over-trailing-newline",
    "Taking a signature over a text that ends in a newline.",
    refused("wrong-key", signedOver(TEXT + "\n")),
  ),
  spec(
    "signature-cut-short",
    "Deriving a key from part of a signature.",
    refused("invalid-key", bySignature(SIGNATURE.slice(0, 100))),
  ),
];
