import { N, concat, dataSlice, getBytes, verifyMessage } from "ethers";
import { fails, gives, network, spec } from "../cases.mjs";
import { WALLET, search, seeded, signingSteps, smallKey, utf8 } from "../keys.mjs";
import { vOf, withHighS, withLowV, withV } from "../keys.mjs";

function signs(payload) {
  const input = { private_key: WALLET.privateKey, payload };
  return gives("personal_sign", input, { signature: WALLET.sign(payload) }, signingSteps(payload));
}

function recovers(payload, signature, address = WALLET.address) {
  return gives("recover_signer", { payload, signature }, { address }, signingSteps(payload));
}

const payloadWhoseSignature = (isWanted) =>
  search(
    (n) => utf8(`payload ${n}`),
    (payload) => isWanted(WALLET.sign(payload)),
  );

const EVEN = payloadWhoseSignature((signature) => vOf(signature) === 27);
const ODD = payloadWhoseSignature((signature) => vOf(signature) === 28);
const [evenSignature, oddSignature] = [WALLET.sign(EVEN), WALLET.sign(ODD)];
const HASH = seeded("a hash");

const unreadable = (signature) =>
  fails("recover_signer")("bad-signature", { payload: EVEN, signature });
const withR = (r) => concat([smallKey(r), dataSlice(evenSignature, 32)]);
const withS = (s) => concat([dataSlice(evenSignature, 0, 32), smallKey(s), "0x1b"]);

export default [
  spec("ascii", "A wrong prefix, or a nonce that is not RFC 6979's.", signs(utf8("hello"))),
  spec("empty", "Leaving out a length of 0.", signs("0x")),
  spec(
    "non-ascii",
    "Counting characters where the length is in UTF-8 bytes.",
    signs(utf8("caf\u00e9 \u2014 open")),
  ),
  spec(
    "emoji",
    "Counting UTF-16 units where the length is in UTF-8 bytes.",
    signs(utf8("\u{1f680}")),
  ),
  spec("long", "Writing the length as one byte, or in hex.", signs(utf8("a".repeat(300)))),
  spec("raw-hash", "Passing 32 raw bytes through a text encoding.", signs(HASH)),
  spec("text-that-looks-like-hex", "Decoding text because it starts with 0x.", signs(utf8(HASH))),
  spec("white-space", "Trimming a payload, or changing its line ends.", signs(utf8(" a\r\nb\n"))),
  spec(
    "r-leading-zero",
    "Writing r without padding it to 32 bytes.",
    signs(payloadWhoseSignature((signature) => signature.startsWith("0x00"))),
  ),
  spec(
    "s-leading-zero",
    "Writing s without padding it to 32 bytes.",
    signs(payloadWhoseSignature((signature) => signature.startsWith("00", 66))),
  ),
  spec("recover-v-27", "Recovering without the prefix.", recovers(EVEN, evenSignature)),
  spec("recover-v-28", "Ignoring the parity in v.", recovers(ODD, oddSignature)),
  network("recover-v-0", "Always subtracting 27 from v.", recovers(EVEN, withLowV(evenSignature))),
  network("recover-v-1", "Reading every odd v as 27.", recovers(ODD, withLowV(oddSignature))),
  network(
    "recover-high-s",
    "Refusing a high s, as rules for transactions do.",
    recovers(EVEN, withHighS(evenSignature)),
  ),
  spec(
    "recover-other-payload",
    "Taking success for proof: any payload recovers some address.",
    recovers(ODD, evenSignature, verifyMessage(getBytes(ODD), evenSignature)),
  ),
  spec("recover-r-zero", "No range check on r.", unreadable(withR(0))),
  spec("recover-r-off-curve", "Assuming that every r is the X of a point.", unreadable(withR(5))),
  spec("recover-s-zero", "No range check on s.", unreadable(withS(0))),
  spec("recover-s-overflows", "Reducing s modulo the group order.", unreadable(withS(N + 1n))),
  network("recover-v-29", "Reading only the low bit of v.", unreadable(withV(evenSignature, 29))),
  spec(
    "recover-too-long",
    "Reading 65 bytes and ignoring the rest.",
    unreadable(evenSignature + "00"),
  ),
];
