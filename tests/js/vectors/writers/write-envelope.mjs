import { SigningKey } from "ethers";
import { network, spec } from "../cases.mjs";
import { ENCRYPTION, WALLET, party, search, seeded, utf8, xStartsWithZero } from "../keys.mjs";

const SECRETS = utf8('{"name":"Shop"}');
// An empty gzip file: bytes that are neither JSON nor UTF-8.
const ARCHIVE = "0x1f8b080000000000000303000000000000000000";
const LOW_X = search(
  (attempt) => party(seeded(`recipient ${attempt}`)),
  ({ publicKey }) => xStartsWithZero(publicKey),
);
const compressed = (publicKey) => SigningKey.computePublicKey(publicKey, true);

function seals(operation, request, { encryption = ENCRYPTION, spell = (key) => key } = {}) {
  const recipients = { user: spell(WALLET.publicKey), encryption: spell(encryption.publicKey) };
  const keys = { user: WALLET.privateKey, encryption: encryption.privateKey };
  return { operation, input: { recipients, ...request }, expected: { written: { keys } } };
}

const envelopes = (plaintexts, options) => seals("seal", { plaintexts }, options);

export default [
  spec("ordinary", "A slot that its key does not open.", envelopes([SECRETS])),
  spec(
    "same-plaintext-twice",
    "Deriving a key or a nonce from the plaintext, or drawing it only once.",
    envelopes([SECRETS, SECRETS]),
  ),
  spec(
    "every-padding",
    "Leaving base64 unpadded, or sealing nothing for an empty plaintext.",
    envelopes(["0x", "0xff", "0xfffe", "0xfffefd"]),
  ),
  spec(
    "non-ascii",
    "Sealing text in another encoding than UTF-8.",
    envelopes([utf8('{"name":"Caf\u00e9 \u{1f680}"}')]),
  ),
  network(
    "compressed-recipients",
    "Taking only uncompressed public keys, or compressing the ephemeral one to match.",
    envelopes([SECRETS], { spell: compressed }),
  ),
  network(
    "recipient-leading-zero",
    "Losing the leading zero of a recipient's X.",
    envelopes([SECRETS], { encryption: LOW_X }),
  ),
  network(
    "bundle",
    "Sealing an archive as text, or hashing it in place of the stored bytes.",
    seals("seal_bundle", { archive: ARCHIVE }),
  ),
  network(
    "bundle-again",
    "Giving the same archive the same key and nonces.",
    seals("seal_bundle", { archive: ARCHIVE }, { spell: compressed }),
  ),
  network(
    "bundle-of-many-blocks",
    "Encoding each piece of a long ciphertext apart.",
    seals("seal_bundle", { archive: seeded("an archive", 8000) + "00".repeat(500) }),
  ),
];
