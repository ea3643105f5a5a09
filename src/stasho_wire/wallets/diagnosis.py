"""Say what a text is when it holds no key, without repeating any of it."""

import re
from collections.abc import Iterable

from stasho_wire.sources.decoding import RICH_TEXT
from stasho_wire.wallets.candidates import (
    ADDRESS,
    COMPACT_SIGNATURE,
    KEY,
    SIGNATURE,
    hex_runs,
    is_abi_encoded,
    is_public_key,
    without_comments,
)
from stasho_wire.wallets.phrases import phrase_fault

CTRL_V = (
    "only a Ctrl+V (0x16) arrived, which does not paste at a Windows prompt: "
    "paste with a right click"
)
_UNSIGNED = "this is the text to sign, with no signature: sign it, and give the signature"
_PUBLIC_KEY = "this is a public key, not the private one"
_SMART_WALLET = (
    "this is a smart wallet's signature (EIP-1271 or ERC-6492), which only its blockchain can "
    "check. Only an ordinary account's key or signature can be used"
)

# In both tables, the first pattern that is found names the text.
# These files are full of hex that has the length of a key, so they are not searched for one.
_KEYLESS_FILES = (
    (r'"(?:item_hash|recoveredAt)"\s*:', "this is an export or a report, not a key"),
    (
        r'"hardhat-v\d+-keystore|"masterKeyDerivation"',
        "this is Hardhat's own keystore: `npx hardhat keystore get NAME` prints a key from it",
    ),
    (
        r'(?i)"encseed\\?"',
        "this is an Ethereum presale wallet: `geth wallet import FILE` makes a keystore of it",
    ),
    (
        r'"checksum"\s*:\s*\{\s*"(?:function|params|message)"',
        "this is a validator's keystore (EIP-2335), which holds no account's key",
    ),
)
_TELLTALES = (
    (r"\A\s*\Z", "the key is empty"),
    (r"\A\s*\x16+\s*\Z", CTRL_V),
    (r"\A\s*\{\\rtf", RICH_TEXT),
    (r"\A%PDF-", "this is a PDF: copy the key or the phrase from it into a plain text file"),
    (r"\A(?=.*[\x00-\x08])(?=.*\ufffd)", "this is binary, but not the 32 bytes of a key"),
    (r"-----BEGIN [A-Z ]*PUBLIC KEY", _PUBLIC_KEY),
    (r"-----BEGIN ", "this PEM file holds no private key"),
    (r'"error"\s*:', "this is an error reply, not a signature: the wallet did not sign"),
    (
        r'\A(?=.*"data\\?"\s*:)(?=.*"iv\\?"\s*:)(?=.*"salt\\?"\s*:)',
        "this is a browser wallet's vault: unlock it in that wallet, and export the account's "
        "private key or the seed phrase",
    ),
    (
        r"\b[xyzt]p(?:rv|ub)\w{100}",
        "this is an extended key (BIP-32): give the seed phrase, or the account's private key",
    ),
    (r"\A\s*[5KL][1-9A-HJ-NP-Za-km-z]{50,51}\s*\Z", "this is a Bitcoin key (WIF)"),
    (
        r"\A\s*(?:~|\.{0,2}/|[A-Za-z]:\\)\S*\s*\Z|\A\S+\.(?:json|key|pem|txt|env|sig)\s*\Z",
        "this is the name of a file, not its content",
    ),
)


def keyless_file(text: str) -> str | None:
    """What `text` is, if it is a kind of file that has no usable key."""
    return _first_found(_KEYLESS_FILES, text)


def diagnose(text: str, doubt: str | None) -> str:
    """The cause to give for a `text` with no sure candidate. `doubt` is that of another one."""
    return (
        _first_found(_TELLTALES, text)
        or phrase_fault(without_comments(text))
        or doubt
        or _diagnose_typo(text)
        or _diagnose_hex(text)
        or "no private key, keystore, seed phrase or signature was found in this text"
    )


def _first_found(table: Iterable[tuple[str, str]], text: str) -> str | None:
    return next((cause for pattern, cause in table if re.search(pattern, text, re.DOTALL)), None)


def _diagnose_typo(text: str) -> str | None:
    value = text.strip().strip("\"'").lower().removeprefix("0x")
    if abs(len(value) - KEY) > 2 and abs(len(value) - SIGNATURE) > 2:
        return None
    strays = [match.start() + 1 for match in re.finditer(r"[^0-9a-f\s]", value)]
    if not 0 < len(strays) <= 3:
        return None
    return f"character {strays[0]}, not counting a 0x, is not a hex digit"


def _diagnose_hex(text: str) -> str | None:
    runs = [(at, digits) for at, digits in hex_runs(text) if len(digits) >= ADDRESS // 2]
    # Wallets print the text that they signed beside the signature, some of them in hex.
    values = [(at, digits) for at, digits in runs if b"Stasho Cloud".hex() not in digits]
    at, digits = max(values, key=lambda run: len(run[1]), default=(0, ""))
    line, size = text.count("\n", 0, at) + 1, len(digits)
    if size <= ADDRESS and (values != runs or "Stasho Cloud" in text):
        return _UNSIGNED
    if not digits:
        return None
    if size == ADDRESS:
        return f"line {line} has an address, which is public: give the wallet's key or signature"
    if is_abi_encoded(digits) or digits.endswith("6492" * 16):
        return _SMART_WALLET
    if is_public_key(digits):
        return _PUBLIC_KEY
    if size in (KEY, COMPACT_SIGNATURE, SIGNATURE):
        return f"the hex on line {line} is in a comment, or is labelled as a hash or a public key"
    return f"a private key is 64 hex digits and a signature 130, but line {line} has {size}"
