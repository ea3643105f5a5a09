import { id } from "ethers";
import { fails, gives, policy, spec } from "../cases.mjs";
import { WALLET, signingSteps, utf8 } from "../keys.mjs";
import { CHANNEL, CID, CREATION, T0, sha256, signedText } from "../messages.mjs";
import { canonicalText, refused } from "../verifying.mjs";

const { address } = WALLET;
const PROJECTS = { address, key: "projects", content: { b: 1, a: 2 }, time: T0 };
const AMEND = { address, type: "amend", ref: sha256("a creation"), content: {}, time: T0 };

function stepsOf(message) {
  const text = canonicalText(message);
  return { canonical_json: text, digest: id(text), ...signingSteps(id(text)) };
}

function digests(type, content, outer) {
  const message = { type, channel: CHANNEL, content, ...outer };
  const { canonical_json, digest } = stepsOf(message);
  return gives("canonical_digest", { message }, { digest }, { canonical_json });
}

/** A message as the specification's examples show it: no chain, hash or item_content. */
function signed(type, content, payloadOf = (digest) => digest) {
  const message = { type, channel: CHANNEL, content };
  const signature = WALLET.sign(payloadOf(id(canonicalText(message))));
  return { ...message, signature, sender: address };
}

function verifies(message, content, steps = stepsOf(message)) {
  const output = { scheme: "digest", owner: address, time: T0, content };
  return gives("verify_message", { message }, output, steps);
}

const SIGNED = signed("AGGREGATE", PROJECTS);
const SPACED = JSON.stringify(PROJECTS, null, 1).replace(`${T0}`, `${T0}.0`);
const QUOTED_TIME = { ...PROJECTS, time: `${T0}` };

export default [
  spec(
    "aggregate",
    "SHA-256 or SHA3 for Keccak-256, or sorted keys.",
    digests("AGGREGATE", PROJECTS),
  ),
  spec(
    "post",
    "Writing null for an absent key or ref.",
    digests("POST", { address, type: CREATION, content: {}, time: T0 }),
  ),
  spec("amend", "Leaving ref out of the digest.", digests("POST", AMEND)),
  spec(
    "null-ref",
    "Dropping a ref that is null, not absent.",
    digests("POST", { ...AMEND, ref: null }),
  ),
  spec(
    "fields-in-another-order",
    "Serialising content as it came, not in the fixed order.",
    digests("AGGREGATE", Object.fromEntries(Object.entries(PROJECTS).reverse())),
  ),
  spec(
    "other-fields-left-out",
    "Hashing fields that the canonical form does not list.",
    digests("AGGREGATE", { ...PROJECTS, note: "x" }, { chain: "ETH", time: T0 }),
  ),
  spec(
    "non-ascii",
    "Escaping what is not ASCII before hashing.",
    digests("AGGREGATE", { ...PROJECTS, content: { name: "Caf\u00e9 \u{1f680}" } }),
  ),
  spec(
    "no-channel",
    "Writing null for an absent channel.",
    digests("AGGREGATE", PROJECTS, { channel: undefined }),
  ),
  policy(
    "forget-has-no-digest",
    "Making a digest that leaves out a FORGET's hashes.",
    fails("canonical_digest")("malformed", {
      message: { type: "FORGET", channel: CHANNEL, content: { address, hashes: [], time: T0 } },
    }),
  ),
  spec("signed", "Verifying the digest as hex text, not as 32 bytes.", verifies(SIGNED, PROJECTS)),
  spec(
    "signed-with-quoted-time",
    "Converting the time to a number before hashing.",
    verifies(signed("AGGREGATE", QUOTED_TIME), QUOTED_TIME),
  ),
  policy(
    "signed-amend",
    "Taking the digest for an AGGREGATE alone.",
    verifies(signed("POST", AMEND), AMEND),
  ),
  policy(
    "signed-with-item-content",
    "Copying item_content's spaces or its 1.0 into the digest.",
    verifies(
      { ...signedText("AGGREGATE", SPACED), signature: SIGNED.signature },
      PROJECTS,
      stepsOf(SIGNED),
    ),
  ),
  policy(
    "field-added-after-signing",
    "Trusting a field that the digest does not cover.",
    verifies({ ...SIGNED, content: { ...PROJECTS, admin: true } }, PROJECTS),
  ),
  spec(
    "signed-as-hex-text",
    "Taking a signature over the digest's 66 characters.",
    refused("bad-signature", signed("AGGREGATE", PROJECTS, utf8)),
  ),
  spec(
    "content-changed",
    "Not binding the content to the signature.",
    refused("bad-signature", { ...SIGNED, content: { ...PROJECTS, content: {} } }),
  ),
  spec(
    "channel-changed",
    "Leaving the channel out of the digest.",
    refused("bad-signature", { ...SIGNED, channel: "OTHER" }),
  ),
  policy(
    "signed-forget",
    "Taking a signature that would fit a FORGET of anything.",
    refused("bad-signature", signed("FORGET", { address, hashes: [AMEND.ref], time: T0 })),
  ),
  policy(
    "signed-store",
    "Taking a signature that would fit a STORE of any CID.",
    refused(
      "bad-signature",
      signed("STORE", { address, item_type: "ipfs", item_hash: CID, time: T0 }),
    ),
  ),
];
