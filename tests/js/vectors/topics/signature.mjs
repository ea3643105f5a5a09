import { Signature, encodeBase64 } from "ethers";
import { gives, network, policy, spec } from "../cases.mjs";
import { DELEGATE, STRANGER, WALLET, search, utf8, vOf } from "../keys.mjs";
import { withHighS, withLowV, withV } from "../keys.mjs";
import { T0, aggregate, contentOf, signedAgain, textToSign } from "../messages.mjs";
import { networkSteps, refused, verifies } from "../verifying.mjs";

const write = (n, options) => aggregate("projects", { n }, options);
const writeWhoseSignature = (isWanted) => search(write, ({ signature }) => isWanted(signature));

const EVEN = writeWhoseSignature((signature) => vOf(signature) === 27);
const ODD = writeWhoseSignature((signature) => vOf(signature) === 28);
const LOW_R = writeWhoseSignature((signature) => signature.startsWith("0x0"));

function signs(message, by = WALLET) {
  const { chain, type, item_content, item_hash, signature } = message;
  const input = { private_key: by.privateKey, chain, type, item_content };
  return gives("sign_message", input, { item_hash, signature }, networkSteps(message));
}

const holds = (message) => verifies(message, contentOf(message));
const spelled = (message, respell) => ({ ...message, signature: respell(message.signature) });
const forged = (changes) => refused("bad-signature", { ...EVEN, ...changes });
const misspelled = (respell) => refused("bad-signature", spelled(EVEN, respell));
const lowercased = { ...EVEN, sender: WALLET.address.toLowerCase() };

export default [
  network("sign", "Signing the specification's digest, which nodes reject.", signs(EVEN)),
  network(
    "sign-non-ascii",
    "Hashing item_content in an encoding other than UTF-8.",
    signs(write("Caf\u00e9 \u{1f680}")),
  ),
  network(
    "sign-as-delegate",
    "Putting the owner, or always ETH, in the signed text.",
    signs(write(0, { by: DELEGATE, chain: "BASE" }), DELEGATE),
  ),
  network("ordinary", "Verifying only the specification's digest.", holds(EVEN)),
  network(
    "delegate",
    "Comparing the signer with the owner, not the sender.",
    holds(write(0, { by: DELEGATE })),
  ),
  network(
    "no-0x",
    "Requiring 0x, which about 1% of real signatures lack.",
    holds(spelled(EVEN, (s) => s.slice(2))),
  ),
  network(
    "upper-case",
    "Refusing 0X, or hex in upper case.",
    holds(spelled(EVEN, (s) => s.toUpperCase())),
  ),
  network(
    "leading-digit-dropped",
    "Refusing 129 digits, or padding them at the end.",
    holds(spelled(LOW_R, (s) => s.replace("0x0", "0x"))),
  ),
  network("high-s", "Refusing a high s.", holds(spelled(EVEN, withHighS))),
  network("v-1", "Refusing a v of 0 or 1.", holds(spelled(ODD, withLowV))),
  network(
    "v-35",
    "Refusing an EIP-155 v, where odd means 27.",
    holds(spelled(EVEN, (s) => withV(s, 35))),
  ),
  network(
    "v-254",
    "Reading v as a signed byte, or with the wrong parity.",
    holds(spelled(ODD, (s) => withV(s, 254))),
  ),
  policy(
    "compact",
    "Refusing the 64-byte form, which Stasho reads and nodes do not.",
    holds(spelled(ODD, (s) => Signature.from(s).compactSerialized)),
  ),
  network(
    "sender-in-lower-case",
    "Checksumming the sender in the text, or comparing it by case.",
    holds(signedAgain(lowercased)),
  ),
  network("chain-base", "Verifying ETH alone.", holds(write(0, { chain: "BASE" }))),
  network(
    "chain-neo",
    "A list of EVM chains that lacks the less likely ones.",
    holds(write(0, { chain: "NEO" })),
  ),
  policy(
    "no-chain",
    "Refusing a message with no chain, as in Stasho's fixtures.",
    holds({ ...EVEN, chain: undefined }),
  ),
  network(
    "unsigned-fields-changed",
    "Signing the channel, or trusting the outer time.",
    holds({ ...EVEN, channel: "OTHER", time: T0 + 1 }),
  ),
  spec(
    "another-signer",
    "Recovering an address and not comparing it.",
    refused("bad-signature", signedAgain(EVEN, STRANGER)),
  ),
  network(
    "sender-respelled",
    "Normalising the sender's case in the signed text.",
    refused("bad-signature", lowercased),
  ),
  network("type-changed", "Leaving the type out of the signed text.", forged({ type: "POST" })),
  network("chain-changed", "Signing ETH whatever the chain says.", forged({ chain: "BASE" })),
  network(
    "trailing-newline",
    "Ending the signed text with a newline.",
    forged({ signature: WALLET.sign(utf8(textToSign(EVEN) + "\n")) }),
  ),
  network(
    "wrong-parity",
    "Trying both parities until one fits.",
    misspelled((s) => withV(s, 28)),
  ),
  network(
    "v-2",
    "Reading only the low bit of v.",
    misspelled((s) => withV(s, 2)),
  ),
  network(
    "v-33",
    "Taking a v between 28 and 35.",
    misspelled((s) => withV(s, 33)),
  ),
  network("base64", "Guessing at a signature's encoding.", misspelled(encodeBase64)),
  network(
    "white-space",
    "Trimming a signature, or a hex decoder that stops early.",
    misspelled((s) => s + "\n"),
  ),
  spec("no-signature", "Passing a message that has nothing to check.", forged({ signature: null })),
  policy(
    "smart-wallet",
    "Calling an ERC-6492 signature forged when it cannot be checked.",
    refused(
      "unsupported",
      spelled(EVEN, (s) => s + "6492".repeat(16)),
    ),
  ),
  policy(
    "chain-avax",
    "Checking AVAX as Ethereum, when it has its own scheme.",
    refused("unsupported", write(0, { chain: "AVAX" })),
  ),
  network(
    "chain-aurora",
    "Taking an EVM chain for which nodes have no verifier.",
    refused("unsupported", write(0, { chain: "AURORA" })),
  ),
];
