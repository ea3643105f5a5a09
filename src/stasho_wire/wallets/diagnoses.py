"""Say what a text is when it gives no key, without repeating any of it.

In each table, the first pattern that is found names the text. A cause may give the `line` where
its pattern was found, and the `size` of the pattern's first group.
"""

import re

from stasho_wire.wallets.candidates import line_at

CTRL_V = (
    "only a Ctrl+V (0x16) arrived, which does not paste at a Windows prompt: "
    "paste with a right click"
)

# These are full of values that look like keys, so they are refused before any search.
KEYLESS_FILES = {
    r'"(?:item_hash|recoveredAt)"\s*:': "this is an export or a report, not a key",
    r'"hardhat-v\d+-keystore|"masterKeyDerivation"': (
        "this is Hardhat's own keystore: `npx hardhat keystore get NAME` prints a key from it"
    ),
    r'(?i)"encseed\\?"': (
        "this is an Ethereum presale wallet: `geth wallet import FILE` makes a keystore of it"
    ),
    r'"checksum"\s*:\s*\{\s*"(?:function|params|message)"': (
        "this is a validator's keystore (EIP-2335), which holds no account's key"
    ),
    # Such a signature is several words of 32 bytes, some of them mostly padding.
    r"(?:6492\s*){16}|(?:0\s*){48}(?:[0-9a-f]\s*){144}": (
        "this is a smart wallet's signature (EIP-1271 or ERC-6492), which only its blockchain can "
        "check. Only an ordinary account's key or signature can be used"
    ),
}

OTHER_THINGS = {
    r"\A\s*\Z": "the key is empty",
    r"\A\s*\x16+\s*\Z": CTRL_V,
    r"\A\s*\{\\rtf": "this is rich text (RTF): save it again as plain text",
    r"\A%PDF-": "this is a PDF: copy the key or the phrase from it into a plain text file",
    r"[\x00-\x08]": "this is binary, but not the 32 bytes of a key. If it is a zip, unpack it",
    r"[a-z]\ufffd|\ufffd[a-z]": "line {line} has accents that did not decode: save it as UTF-8",
    r"-----BEGIN [A-Z ]*PUBLIC KEY|\A\s*(?:0x)?(?:04\w{128}|0[23]\w{64})\s*\Z": (
        "this is a public key, not the private one"
    ),
    r"-----BEGIN ": "this PEM file holds no private key",
    r'"error"\s*:': "this is an error reply, not a signature: the wallet did not sign",
    r'"[rs]"\s*:': "a signature in parts needs r, s and v, and one is missing or too large",
    r'(?s)\A(?=.*"data\\?"\s*:)(?=.*"iv\\?"\s*:)(?=.*"salt\\?"\s*:)': (
        "this is a browser wallet's vault: unlock it in that wallet, and export the account's "
        "private key or the seed phrase"
    ),
    r"\b[xyzt]p(?:rv|ub)\w{100}": (
        "this is an extended key (BIP-32): give the seed phrase, or the account's private key"
    ),
    r"\A\s*[5KL][1-9A-HJ-NP-Za-km-z]{50,51}\s*\Z": "this is a Bitcoin key (WIF)",
    r"\A\s*(?:~|\.{0,2}/|[A-Za-z]:\\)\S*\s*\Z|\A\S+\.(?:json|key|pem|txt|env|sig)\s*\Z": (
        "this is the name of a file, not its content"
    ),
    # A share has 20 or 33 words of four to eight letters.
    r"(?i)\A[\W\d]*(?:[a-z]{4,8}\b[\W\d]*){20}(?:(?:[a-z]{4,8}\b[\W\d]*){13})?\Z": (
        "this looks like a SLIP-39 share, as a Trezor makes, and not a BIP-39 seed phrase: "
        "restore it on the device, and give a signature"
    ),
}

# These come last, since a key or a phrase that is nearly right says more.
NEAR_MISSES = {
    r"(?i)\A\s*(?:0x)?+(?=\w{62,132}\s*\Z)([0-9a-f]*+\w)[0-9a-f]*\s*\Z": (
        "character {size}, not counting a 0x, is not a hex digit"
    ),
    r"(?i)#.*[0-9a-f]{64}": "the hex on line {line} is in a comment",
    f"Stasho Cloud|{b'Stasho Cloud'.hex()}": (
        "this is the text to sign, with no signature: sign it, and give the signature"
    ),
    r"(?i)\b(?:0x)?([0-9a-f]{41,}+(?:\n[0-9a-f]++)*|[0-9a-f]{20,39}+)\b": (
        "a private key is 64 hex digits and a signature 130, but line {line} has {size}"
    ),
    r"(?i)[0-9a-f]{40}": (
        "line {line} has an address, which is public: give the wallet's key or signature"
    ),
}


def diagnose(table: dict[str, str], text: str) -> str | None:
    """The cause that `table` gives for `text`, if it has one."""
    for pattern, cause in table.items():
        if match := re.search(pattern, text):
            size = len(match[match.lastindex or 0].replace("\n", ""))
            return cause.format(line=line_at(text, match.start()), size=size)
    return None
