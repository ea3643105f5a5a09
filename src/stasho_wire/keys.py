"""secp256k1 keys and Ethereum addresses, read as people type them and never shown."""

import re
from functools import cached_property
from typing import Self

import coincurve
from Crypto.Hash import keccak

from stasho_wire.errors import InvalidKeyError

_WRAPPING = " \t\r\n\"'`\u00a0\u200b\u2018\u2019\u201c\u201d\ufeff"
_HEX = re.compile("[0-9a-f]*")
_SEED_WORD = re.compile(r"[^\W\d_]+")
_HEX_BY_LENGTH = {40: "an address", 64: "a private key", 130: "a signature or a public key"}


def keccak256(data: bytes) -> bytes:
    return keccak.Keccak_Hash(data, 32, False).digest()


def eip191_hash(payload: bytes) -> bytes:
    """The hash that `personal_sign` signs. The length counts bytes, not characters."""
    return keccak256(b"\x19Ethereum Signed Message:\n%d%b" % (len(payload), payload))


def address_of(public_key: bytes) -> str:
    """The lowercase address of an uncompressed public key."""
    return "0x" + keccak256(public_key[1:])[12:].hex()


def checksum_address(address: str) -> str:
    """The EIP-55 spelling of an address typed in any case, with or without `0x`."""
    from eth_utils.address import to_checksum_address  # slow to import

    return to_checksum_address(typed_hex(address, "the address", 20))


def typed_hex(text: str, what: str, *sizes: int) -> bytes:
    """Read hex of one of `sizes` bytes, ignoring `0x`, case, and spaces or quotes around it."""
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
    """A private key that stays out of reprs."""

    def __init__(self, secret: bytes) -> None:
        if not isinstance(secret, bytes) or len(secret) != 32:
            raise InvalidKeyError("the private key must be 32 bytes")
        try:
            self._key = coincurve.PrivateKey(secret)
        except ValueError:
            raise InvalidKeyError("the private key is outside the range of secp256k1") from None
        self.public_key: bytes = self._key.public_key.format(compressed=False)

    @classmethod
    def from_hex(cls, text: str) -> Self:
        return cls(typed_hex(text, "the private key", 32))

    def _shared_point(self, public_key: bytes) -> bytes:
        return coincurve.PublicKey(public_key).multiply(self._key.secret).format(compressed=False)


class WalletKey(SecretKey):
    """An Ethereum account's private key. It signs, and it opens `deks.user`."""

    @cached_property
    def address(self) -> str:
        return checksum_address(address_of(self.public_key))

    def personal_sign(self, payload: bytes) -> bytes:
        """Sign under EIP-191, giving r, s and a v of 27 or 28."""
        signature = self._key.sign_recoverable(eip191_hash(payload), hasher=None)
        return signature[:64] + bytes([27 + signature[64]])

    def __repr__(self) -> str:
        return f"<WalletKey {self.address}>"


class EncryptionKey(SecretKey):
    """The key derived from a wallet's signature. It opens `deks.encryption` and never signs."""

    def __repr__(self) -> str:
        return f"<EncryptionKey public_key=0x{self.public_key[:6].hex()}...>"


def parse_public_key(value: bytes | str, what: str) -> bytes:
    """The uncompressed form of a public key given as bytes or hex."""
    data = value if isinstance(value, bytes) else typed_hex(value, what, 65, 33)
    try:
        return coincurve.PublicKey(data).format(compressed=False)
    except ValueError:
        raise InvalidKeyError(f"{what} is not a point on secp256k1") from None
