"""secp256k1 keys and Ethereum addresses, read as people type them and never shown."""

import re
from functools import cached_property, lru_cache
from typing import Self

from eth_utils.address import to_checksum_address

from stasho_wire.errors import InvalidKeyError
from stasho_wire.primitives.curve import public_key_of, shared_point, sign, uncompressed
from stasho_wire.primitives.keccak import keccak256

# What may surround pasted hex: white space, quotes, and their invisible or typographic forms.
_WRAPPING = " \t\r\n\"'`\u00a0\u200b\u2018\u2019\u201c\u201d\ufeff"
_HEX = re.compile("[0-9a-f]*")
_SEED_WORD = re.compile(r"[^\W\d_]+")
_HEX_BY_LENGTH = {40: "an address", 64: "a private key", 130: "a signature or a public key"}


def eip191_hash(payload: bytes) -> bytes:
    """The hash that `personal_sign` signs. The length counts bytes, not characters."""
    return keccak256(b"\x19Ethereum Signed Message:\n%d%b" % (len(payload), payload))


def address_of(public_key: bytes) -> str:
    """The lowercase address of an uncompressed public key."""
    return "0x" + keccak256(public_key[1:])[12:].hex()


def checksum_address(address: str) -> str:
    """The EIP-55 spelling of an address typed in any case, with or without `0x`.

    Raises `InvalidKeyError` if it is not 40 hex digits.
    """
    return _checksummed(typed_hex(address, "the address", 20))


# eth-utils takes as long as checking a signature does, and the same few addresses recur.
_checksummed = lru_cache(1024)(to_checksum_address)


def typed_hex(text: str, what: str, *sizes: int) -> bytes:
    """Read hex of one of `sizes` bytes, ignoring `0x`, case, and spaces or quotes around it.

    Raises `InvalidKeyError`, which calls the text `what` and repeats none of it.
    """
    if not isinstance(text, str):
        raise InvalidKeyError(f"{what} must be a str of hex digits, not {type(text).__name__}")
    digits = text.strip(_WRAPPING).lower().removeprefix("0x")
    if _HEX.fullmatch(digits) and len(digits) / 2 in sizes:
        return bytes.fromhex(digits)
    raise InvalidKeyError(f"{what} must be {sizes[0] * 2} hex digits, but {_describe(digits)}")


def _describe(text: str) -> str:
    """Say what was given instead, without repeating any of it."""
    if not text:
        return "it is empty"
    if _HEX.fullmatch(text):
        likely = _HEX_BY_LENGTH.get(len(text))
        return f"it has {len(text)}" + (f", like {likely}" if likely else "")
    export = "export the account's private key, or sign the derivation message instead"
    if text.startswith("{"):
        return f"it looks like a keystore file: unlock it in a wallet and {export}"
    if len(_SEED_WORD.findall(text)) >= 12 and len(re.split(r"[\s,]+", text)) >= 12:
        return f"it looks like a seed phrase: load it in a wallet and {export}"
    return "it holds other characters"


class SecretKey:
    """A private key, made from its 32 bytes. `public_key` is the 65-byte uncompressed point.

    Its repr hides the secret, but its pickle holds it. Raises `InvalidKeyError` if the bytes
    are not a secp256k1 private key.
    """

    # A slot keeps the secret out of `vars(key)`, which loggers and JSON encoders read.
    __slots__ = ("__dict__", "__weakref__", "_secret")

    def __init__(self, secret: bytes) -> None:
        if not isinstance(secret, bytes) or len(secret) != 32:
            raise InvalidKeyError("the private key must be 32 bytes; from_hex reads hex")
        try:
            self.public_key: bytes = public_key_of(secret)
        except ValueError:
            raise InvalidKeyError("the private key is outside the range of secp256k1") from None
        self._secret = secret

    @classmethod
    def from_hex(cls, text: str) -> Self:
        """Read 64 hex digits, ignoring `0x`, case, and spaces or quotes around them.

        Raises `InvalidKeyError`, which says what the text looks like instead.
        """
        return cls(typed_hex(text, "the private key", 32))

    def _shared_point(self, public_key: bytes) -> bytes:
        return shared_point(self._secret, public_key)

    def __getstate__(self) -> object:
        # Pickle's protocols 0 and 1 refuse a class with slots unless it defines this.
        return vars(self), {"_secret": self._secret}


class WalletKey(SecretKey):
    """An Ethereum account's private key. It signs, and it opens `deks.user`.

    Make one from 32 bytes, or with `from_hex`. Both raise `InvalidKeyError`.
    """

    @cached_property
    def address(self) -> str:
        """The account's address, in its EIP-55 spelling."""
        return checksum_address(address_of(self.public_key))

    def personal_sign(self, payload: bytes) -> bytes:
        """Sign under EIP-191, giving 65 bytes: r, s and a v of 27 or 28."""
        signature = sign(self._secret, eip191_hash(payload))
        return signature[:64] + bytes([27 + signature[64]])

    def __repr__(self) -> str:
        return f"<WalletKey {self.address}>"


class EncryptionKey(SecretKey):
    """The key derived from a wallet's signature. It opens `deks.encryption` and never signs.

    Get one from `derive_encryption_key`, or make one from 32 bytes or with `from_hex`.
    """

    def __repr__(self) -> str:
        return f"<EncryptionKey public_key=0x{self.public_key[:6].hex()}...>"


def parse_public_key(value: bytes | str, what: str) -> bytes:
    """The uncompressed form of a public key given as bytes or hex.

    Raises `InvalidKeyError`, which calls the value `what`.
    """
    data = value if isinstance(value, bytes) else typed_hex(value, what, 65, 33)
    try:
        return uncompressed(data)
    except ValueError:
        raise InvalidKeyError(f"{what} is not a point on secp256k1") from None
