"""A wallet derives its encryption key by signing a fixed text.

A browser cannot use a wallet's private key, but it can ask for a signature. So the wallet signs its
`derivation_message`, and the Keccak-256 of those 65 bytes is the private half of the encryption
key. Most wallets give the same signature every time, so the key never needs storing. Whoever holds
the `DerivationSignature` can read every record, but can write none.

A wallet can have two such keys. The last byte of a signature, `v`, is 27 or 28 in some wallet
programs and 0 or 1 in others. The two spellings are the same signature, but hash to different keys.
A reader tries both. A writer takes the one whose public key the wallet registered in `security`.
"""

from collections.abc import Iterable
from itertools import product
from weakref import WeakKeyDictionary

from stasho_wire.errors import InvalidKeyError, SignatureError, WrongKeyError
from stasho_wire.primitives.keccak import keccak256
from stasho_wire.primitives.keys import (
    EncryptionKey,
    WalletKey,
    address_of,
    checksum_address,
    parse_public_key,
    typed_hex,
)
from stasho_wire.signing.signatures import parse_signature, recover_public_key, signed_by

__all__ = ["DerivationSignature", "derivation_message", "derive_encryption_key"]

_MESSAGE = """\
Stasho Cloud \u2014 encryption key

Sign to derive your personal encryption key. This key lets your
browser decrypt your deployment history.

This signature does not authorize any transaction, payment, or
spending. It is free and safe.

Wallet: {address}
Version: 1"""

KEY_MISMATCH_CAUSES = (
    "The wallet may sign differently each time, as some hardware and MPC wallets do, or the "
    "key was rotated. The wallet's private key still opens the records; only the original "
    "signature opens bundles."
)

# The ways in which the text gets altered on its way to a wallet, each with its words for an error.
# The first entry of each table is the unaltered form.
_LINE_ENDS = {
    "\n": "",
    "\r\n": "CRLF line ends",
    "\\n": "a typed \\n for each line end",
    " ": "a space for each line end",
}
_DASHES = {
    "\u2014": "",
    "-": "a hyphen for the dash",
    "--": "two hyphens for the dash",
    "\u2013": "an en dash for the em dash",
    # The dash replaced by ?, and its UTF-8 bytes read as Windows-1252 and as code page 437.
    **dict.fromkeys(["?", "\xe2\u20ac\u201d", "\u0393\xc7\xf6"], "a dash garbled by a code page"),
}
_ENDINGS = {"": "", "\n": "a final newline", "\r\n": "a final newline"}


def derivation_message(address: str) -> str:
    """The text that a wallet signs, with `personal_sign`, to derive its encryption key.

    Sign its UTF-8 bytes as they are. Raises `InvalidKeyError` if `address` is not one.
    """
    return _MESSAGE.format(address=checksum_address(address))


class DerivationSignature:
    """A wallet's signature over its derivation message. It is as secret as the records.

    `signature` is 65 bytes or the 64 of EIP-2098, raw or in hex; `read_key` takes other forms.
    Raises `InvalidKeyError` if either argument is unreadable, and `WrongKeyError` if `address`
    did not sign exactly that message. If it signed an altered text, the error says how.
    """

    def __init__(self, address: str, signature: bytes | str) -> None:
        self.address = checksum_address(address)
        if not isinstance(signature, bytes):
            signature = typed_hex(signature, "the derivation signature", 65, 64)
        parsed = _parsed(signature)
        public_key = recover_public_key(derivation_message(address).encode(), parsed)
        if public_key is None or address_of(public_key) != self.address.lower():
            raise WrongKeyError(
                f"this is not {self.address}'s signature over its derivation message: "
                f"{_why_it_fails(self.address, parsed)}"
            )
        self.public_key: bytes = public_key

        # `parsed` ends in 0 or 1. The spelling that was given is the likeliest, so it comes first.
        ending_in_27_or_28 = parsed[:64] + bytes([27 + parsed[64]])
        spellings = [signature] if len(signature) == 65 else []
        spellings += [ending_in_27_or_28, parsed]
        self._candidates = [EncryptionKey(keccak256(s)) for s in dict.fromkeys(spellings)]

    def __repr__(self) -> str:
        return f"<DerivationSignature {self.address}>"


def signer_among(addresses: Iterable[str], signature: bytes) -> str | None:
    """Which of `addresses`, if any, made `signature` over its own derivation message.

    The message names its wallet, so a signature alone does not say who made it. Raises
    `InvalidKeyError` if it is unreadable.
    """
    parsed = _parsed(signature)
    for address in addresses:
        if signed_by(address, derivation_message(address).encode(), parsed):
            return address
    return None


def _parsed(signature: bytes) -> bytes:
    try:
        return parse_signature(signature)
    except SignatureError as error:
        raise InvalidKeyError(f"the derivation signature is unreadable: {error}") from None


def _why_it_fails(address: str, signature: bytes) -> str:
    """Find the text that `address` signed instead, among the usual slips and their mixtures."""
    spellings = {address.lower(): "a lower-case address", address: ""}
    message = derivation_message(address)
    slipped = {"0x" + message.encode().hex(): "hex digits in place of the bytes that they spell"}
    for line_end, dash, spelling, ending in product(_LINE_ENDS, _DASHES, spellings, _ENDINGS):
        text = _MESSAGE.format(address=spelling).replace("\n", line_end).replace("\u2014", dash)
        slips = _LINE_ENDS[line_end], _DASHES[dash], spellings[spelling], _ENDINGS[ending]
        slipped[text + ending] = " and ".join(filter(None, slips))
    for text, slip in slipped.items():
        if signed_by(address, text.encode(), signature):
            return f"the text that was signed had {slip}, which derives another key"
    return "another account signed, or the text differed"


def wallet_of(key: WalletKey | DerivationSignature) -> str:
    """The checksummed address of `key`. Raises `InvalidKeyError` if it is of another type."""
    if not isinstance(key, WalletKey | DerivationSignature):
        raise InvalidKeyError(
            f"the key must be a WalletKey or a DerivationSignature, not {type(key).__name__}"
        )
    return key.address


def check_wallet(key: WalletKey | DerivationSignature, wallet: str) -> None:
    """Raise `WrongKeyError` unless `key` is that of a history's `wallet`, which is in EIP-55."""
    if wallet_of(key) != wallet:
        raise WrongKeyError(f"the key is {key.address}'s, but the history is {wallet}'s")


# Deriving costs several times as much as opening an envelope. An entry goes when its key does.
_SIGNATURES = WeakKeyDictionary[WalletKey, DerivationSignature]()


def encryption_keys(key: WalletKey | DerivationSignature) -> list[EncryptionKey]:
    """The encryption keys that a wallet may have: one for each spelling of its signature's `v`.

    The likeliest comes first. Raises `InvalidKeyError` if `key` is of another type.
    """
    address = wallet_of(key)
    if isinstance(key, WalletKey):
        if key not in _SIGNATURES:
            signature = key.personal_sign(derivation_message(address).encode())
            _SIGNATURES[key] = DerivationSignature(address, signature)
        key = _SIGNATURES[key]
    return list(key._candidates)


def derive_encryption_key(
    key: WalletKey | DerivationSignature, *, registered: bytes | str | None = None
) -> EncryptionKey:
    """Derive a wallet's encryption key.

    There can be two, since wallet programs spell a signature's last byte in two ways. `registered`
    is the public key in the wallet's `security`, and picks one. Without it, the signature is
    hashed as it was given.

    Raises `WrongKeyError` if neither key is `registered`, and `InvalidKeyError` if an argument is
    not a key.
    """
    candidates = encryption_keys(key)
    if registered is None:
        return candidates[0]
    public_key = parse_public_key(registered, "the registered encryptionKey")
    for candidate in candidates:
        if candidate.public_key == public_key:
            return candidate
    raise WrongKeyError(
        f"neither spelling of v derives the registered encryptionKey. {KEY_MISMATCH_CAUSES}"
    )
