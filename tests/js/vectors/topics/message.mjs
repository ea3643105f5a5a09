import { network, policy } from "../cases.mjs";
import { WALLET } from "../keys.mjs";
import { CID, T0, signedAgain, signedText } from "../messages.mjs";
import { refused, verifies } from "../verifying.mjs";

const CONTENT = { address: WALLET.address, key: "plan", content: { vcpus: 2 }, time: T0 };
const FORGED = { ...CONTENT, content: { vcpus: 64 } };
const ACCENTED = { ...CONTENT, content: { name: "Caf\u00e9" } };
const TEXT = JSON.stringify(CONTENT);

const over = (text) => signedText("AGGREGATE", text);
const withTime = (time) => over(JSON.stringify({ ...CONTENT, time }));
const copyOnly = (message, content) => ({
  ...message,
  item_type: undefined,
  item_content: undefined,
  content,
});

const INLINE = over(TEXT);
const ESCAPED = over(JSON.stringify(ACCENTED).replace("\u00e9", "\\u00e9"));
const APART = { ...INLINE, item_type: "storage", item_content: null };
const BARE = { key: "plan", content: {} };

export default [
  network(
    "with-copy",
    "Failing on a message as a node lists it.",
    verifies({ ...INLINE, content: CONTENT, confirmed: true }, CONTENT),
  ),
  network(
    "forged-copy",
    "Trusting the unsigned content beside item_content.",
    verifies({ ...INLINE, content: FORGED }, CONTENT),
  ),
  network(
    "copy-with-defaults",
    "Requiring the copy to equal item_content, when nodes add to it.",
    verifies({ ...INLINE, content: { ...CONTENT, ref: null } }, CONTENT),
  ),
  network(
    "spaces",
    "Hashing the content after parsing it, not as received.",
    verifies(over(JSON.stringify(CONTENT, null, 1)), CONTENT),
  ),
  network(
    "raw-non-ascii",
    "Hashing item_content in an encoding other than UTF-8.",
    verifies(over(JSON.stringify(ACCENTED)), ACCENTED),
  ),
  network(
    "escaped-non-ascii",
    "Undoing the escapes of Aleph's Python SDK before hashing.",
    verifies(ESCAPED, ACCENTED),
  ),
  network(
    "duplicate-key",
    "Reading the first of two equal keys, where a node reads the last.",
    verifies(over('{"key":"security",' + TEXT.slice(1)), CONTENT),
  ),
  network(
    "no-item-type",
    "Requiring item_type, which a node infers.",
    verifies({ ...INLINE, item_type: undefined }, CONTENT),
  ),
  policy(
    "no-address-or-time",
    "Missing that Aleph's models default them to the sender and the outer time.",
    verifies(over(JSON.stringify(BARE)), BARE, { owner: WALLET.address, time: T0 }),
  ),
  network(
    "fractional-time",
    "Reading the time as an integer.",
    verifies(withTime(T0 + 0.25), { ...CONTENT, time: T0 + 0.25 }),
  ),
  network(
    "stored-apart",
    "Verifying only inline messages.",
    verifies(APART, CONTENT, { stored: TEXT }),
  ),
  policy(
    "copy-alone",
    "Refusing a copy that hashes to item_hash, as in Stasho's fixtures.",
    verifies(copyOnly(INLINE, CONTENT), CONTENT),
  ),
  policy(
    "copy-alone-escaped",
    "Serialising a copy only as JavaScript does, not also as Python does.",
    verifies(copyOnly(ESCAPED, ACCENTED), ACCENTED),
  ),
  network(
    "item-content-changed",
    "Checking the signature and not the hash.",
    refused("hash-mismatch", { ...INLINE, item_content: JSON.stringify(FORGED) }),
  ),
  network(
    "item-content-changed-copy-intact",
    "Falling back to the copy when item_content fails.",
    refused("hash-mismatch", { ...INLINE, item_content: JSON.stringify(FORGED), content: CONTENT }),
  ),
  network(
    "hash-changed-too",
    "Checking the hash and not the signature.",
    refused("bad-signature", { ...over(JSON.stringify(FORGED)), signature: INLINE.signature }),
  ),
  network(
    "hash-in-upper-case",
    "Comparing hashes ignoring case, which gives a message two names.",
    refused("hash-mismatch", signedAgain({ ...INLINE, item_hash: INLINE.item_hash.toUpperCase() })),
  ),
  policy(
    "copy-alone-forged",
    "Trusting a copy when there is no item_content to check.",
    refused("hash-mismatch", copyOnly(INLINE, FORGED)),
  ),
  network(
    "stored-bytes-changed",
    "Trusting the bytes that a node serves for a hash.",
    refused("hash-mismatch", APART, JSON.stringify(FORGED)),
  ),
  policy(
    "stored-bytes-missing",
    "Trusting the copy of a message that is stored apart.",
    refused("content-unavailable", { ...APART, content: FORGED }),
  ),
  policy(
    "on-ipfs",
    "Trusting the copy of a message whose hash is a CID.",
    refused(
      "content-unavailable",
      signedAgain({ ...APART, item_type: "ipfs", item_hash: CID, content: FORGED }),
    ),
  ),
  network(
    "content-not-an-object",
    "Crashing on signed JSON of another shape.",
    refused("malformed", over("[]")),
  ),
  network(
    "content-with-nan",
    "A parser that takes NaN.",
    refused("malformed", over(TEXT.replace('"vcpus":2', '"vcpus":NaN'))),
  ),
  network("negative-time", "No lower bound on the time.", refused("malformed", withTime(-1))),
  network(
    "time-in-milliseconds",
    "No upper bound on the time, so one write outranks all others.",
    refused("malformed", withTime(T0 * 1000)),
  ),
  network(
    "no-sender",
    "Crashing on a missing field.",
    refused("malformed", { ...INLINE, sender: undefined }),
  ),
];
