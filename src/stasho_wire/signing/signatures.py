"""The bytes that each scheme signs, and recovering who signed them."""

from binascii import unhexlify
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, Literal, Protocol, TypeAlias

from stasho_wire.errors import (
    MalformedError,
    MissingSignatureError,
    SignatureError,
    UnsupportedSignatureError,
    quoted,
)
from stasho_wire.primitives.curve import recover
from stasho_wire.primitives.jsjson import stringify
from stasho_wire.primitives.keccak import keccak256
from stasho_wire.primitives.keys import address_of, eip191_hash

Scheme: TypeAlias = Literal["network", "digest"]

EVM_CHAINS = frozenset({
    "ARB", "BASE", "BLAST", "BOB", "BSC", "CYBER", "ETH", "ETHERLINK", "FRAX", "HYPE", "INK",
    "LENS", "LINEA", "LISK", "METIS", "MODE", "NEO", "OP", "POL", "SONIC", "UNICHAIN", "WLD",
    "ZORA",
})  # fmt: skip

# The digest leaves out a FORGET's hashes and a STORE's CID, so it proves neither.
DIGEST_TYPES = ("AGGREGATE", "POST")
_DIGEST_FIELDS = ("address", "key", "type", "ref", "content", "time")

# From 35 on, v also holds a chain ID (EIP-155).
_PARITY_OF_V = {0: 0, 1: 1, 27: 0, 28: 1} | {v: (v + 1) % 2 for v in range(35, 256)}
_ERC6492_SUFFIX = bytes.fromhex("6492" * 16)

# A wallet has few senders, and each address costs a Keccak.
_cached_address_of = lru_cache(maxsize=1024)(address_of)


class Signer(Protocol):
    """Anything that does `personal_sign`, such as a `WalletKey`."""

    def personal_sign(self, payload: bytes, /) -> bytes | str:
        """Sign `payload` under EIP-191. Return the signature, raw or as hex."""


def network_payload(chain: str, sender: str, message_type: str, item_hash: str) -> bytes:
    """The bytes that a sender signs with `personal_sign`, for a node to accept its message."""
    return f"{chain}\n{sender}\n{message_type}\n{item_hash}".encode("utf-8", "surrogatepass")


def canonical_digest(message: Mapping[str, Any]) -> bytes:
    """The specification's 32-byte digest of a message's `type`, `channel` and `content`.

    Raises `MalformedError` unless the message is an AGGREGATE or a POST whose content is a JSON
    object, and `LimitError` if that is circular or nested too deep.
    """
    if not isinstance(message, Mapping) or not isinstance(message.get("content"), Mapping):
        raise MalformedError("the message and its content must be objects")
    if (kind := message.get("type")) not in DIGEST_TYPES:
        raise MalformedError(f"the digest covers AGGREGATE and POST, not {quoted(kind)}")
    covered = {name: message[name] for name in ("type", "channel") if name in message}
    covered["content"] = covered_content(message["content"])
    return keccak256(stringify(covered, exact=False).encode())


def covered_content(content: Mapping[str, Any]) -> dict[str, Any]:
    """The fields inside the digest, in its order. An absent one is left out, not null."""
    return {name: content[name] for name in _DIGEST_FIELDS if name in content}


def parse_signature(spelling: object) -> bytes:
    """Read any spelling that a node or the vendor accepts, as r, s and a parity of 0 or 1.

    Raises `UnsupportedSignatureError` for a smart wallet's signature, and `SignatureError` for
    anything else that it cannot read.
    """
    raw = spelling if isinstance(spelling, bytes) else _signature_bytes(spelling)
    if len(raw) == 65:
        if raw[64] not in _PARITY_OF_V:
            raise SignatureError(f"the signature's v is {raw[64]}, not 0, 1, 27, 28 or over 34")
        return raw[:64] + bytes((_PARITY_OF_V[raw[64]],))
    if len(raw) == 64:  # EIP-2098 keeps the parity in the top bit of s
        parity, first_byte_of_s = divmod(raw[32], 0x80)
        return raw[:32] + bytes((first_byte_of_s,)) + raw[33:] + bytes((parity,))
    if len(raw) >= 96 or raw.endswith(_ERC6492_SUFFIX):
        raise UnsupportedSignatureError(
            "the signature looks like a smart wallet's (EIP-1271 or ERC-6492), "
            "which only its blockchain can check"
        )
    raise SignatureError(f"the signature has {len(raw)} bytes, not 65")


def _signature_bytes(spelling: object) -> bytes:
    if not isinstance(spelling, str):
        kind = MissingSignatureError if spelling is None else SignatureError
        raise kind("the signature is missing, or is not text")
    digits = spelling[2:] if spelling.startswith(("0x", "0X")) else spelling
    if len(digits) == 129:  # A node accepts a signature whose leading zero was dropped.
        digits = "0" + digits
    try:
        return unhexlify(digits)
    except ValueError:
        raise SignatureError("the signature is not whole bytes of hex") from None


def recover_public_key(payload: bytes, signature: bytes) -> bytes | None:
    """The key that made a parsed signature over `payload`, if any key could have."""
    try:
        return recover(eip191_hash(payload), signature)
    except ValueError:
        return None


def signed_by(address: str, payload: bytes, signature: bytes) -> bool:
    """Whether `address`, in any case, made a parsed signature over `payload`."""
    public_key = recover_public_key(payload, signature)
    return public_key is not None and _cached_address_of(public_key) == address.lower()
