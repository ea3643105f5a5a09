"""CIDs, and the blocks of a CAR archive.

A CID names a block by its hash, and says how to decode it. A CAR archive (version 1) is a header
followed by sections, each of which is a CID and its block. Each part starts with its length.
"""

import hashlib
import re
from base64 import b32decode
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from base58 import b58decode
from blake3 import blake3

from stasho_wire.errors import CutShortError, HashMismatchError, LimitError, MalformedError, quoted
from stasho_wire.primitives.limits import Limits

# Codes from the multicodec table.
RAW, DAG_PB = 0x55, 0x70
IDENTITY, _SHA_256, _BLAKE3, _BLAKE2B_256 = 0x00, 0x12, 0x1E, 0xB220

_HASH_FUNCTIONS: dict[int, Callable[[memoryview], bytes]] = {
    _SHA_256: lambda block: hashlib.sha256(block).digest(),
    _BLAKE3: lambda block: blake3(block).digest(),
    _BLAKE2B_256: lambda block: hashlib.blake2b(block, digest_size=32).digest(),
}
_VERSION_0_PREFIX = b"\x12\x20"
# The header is a CBOR map of two entries: the roots, and this version.
_HEADER_START, _HEADER_VERSION = b"\xa2", b"gversion\x01"


class NotCarError(MalformedError):
    """The bytes are no CAR archive, or a damaged one. That says nothing about the site itself."""


class Multihash(NamedTuple):
    """A digest, and the code of the hash function that made it."""

    function: int
    digest: bytes


class Cid(NamedTuple):
    """A block's name: how the block is encoded, and its hash."""

    codec: int
    multihash: Multihash


Blocks: TypeAlias = dict[Multihash, memoryview]


class Reader:
    """Takes fields off the front of `data`, without copying. Raises `EOFError` past its end."""

    def __init__(self, data: bytes | memoryview) -> None:
        self.rest = memoryview(data)

    def take(self, count: int) -> memoryview:
        """The next `count` bytes."""
        if count > len(self.rest):
            raise EOFError
        taken, self.rest = self.rest[:count], self.rest[count:]
        return taken

    def varint(self) -> int:
        """An integer in groups of seven bits, lowest first. The last byte has no top bit."""
        value = 0
        for index, byte in enumerate(self.rest[:10]):
            value |= (byte & 0x7F) << (7 * index)
            if byte < 0x80:
                self.rest = self.rest[index + 1 :]
                return value
        raise EOFError

    def sized(self) -> memoryview:
        """The bytes that follow their own length."""
        return self.take(self.varint())

    def cid(self) -> Cid:
        """A binary CID. Raises `ValueError` unless its version is 0 or 1."""
        if self.rest[:2] == _VERSION_0_PREFIX:
            codec = DAG_PB  # Version 0 is a bare multihash.
        elif self.varint() == 1:
            codec = self.varint()
        else:
            raise ValueError("a CID has an unknown version")
        function = self.varint()
        return Cid(codec, Multihash(function, bytes(self.sized())))


def binary_cid(data: bytes | memoryview) -> Cid:
    """The CID that fills `data`. Raises `ValueError` or `EOFError` if there is none."""
    reader = Reader(data)
    cid = reader.cid()
    if reader.rest:
        raise ValueError("a CID has bytes after its end")
    return cid


def parse_cid(text: str) -> Cid:
    """Read a CID: `Qm` and base58, or `b` and base32. Raises `MalformedError` for other text."""
    try:
        if re.fullmatch("Qm[A-Za-z0-9]{44}", text):
            return binary_cid(b58decode(text))
        if re.fullmatch("b[a-z2-7]+", text):
            digits = text[1:].upper()
            return binary_cid(b32decode(digits + "=" * (-len(digits) % 8)))
    except (ValueError, EOFError):
        pass
    raise MalformedError(f"{quoted(text)} is not a CID")


def require_known_hash(multihash: Multihash, place: str) -> None:
    """Raise `MalformedError` if the block at `place` has a hash that cannot be checked here."""
    if multihash.function not in _HASH_FUNCTIONS:
        function = f"the hash function {multihash.function:#x}"
        raise MalformedError(f"{place} uses {function}, which this library cannot check")


def read_blocks(car: bytes, limits: Limits) -> Blocks:
    """The archive's blocks, each checked against its hash. They may come in any order.

    The roots in the header are ignored, since nobody signed them. Raises as `open_site` does.
    """
    if not car:
        raise CutShortError("the download is empty")
    reader = Reader(car)
    blocks: Blocks = {}
    count = 0
    try:
        _skip_header(reader)
        while reader.rest:
            count += 1
            if count > limits.site_blocks:
                raise LimitError(f"the archive has {count:,} blocks or more (Limits.site_blocks)")
            place = f"the block at byte {len(car) - len(reader.rest):,}"
            _add_block(blocks, reader.sized(), place)
    except EOFError:
        raise CutShortError(f"the download was cut short, after {len(car):,} bytes") from None
    return blocks


def _skip_header(reader: Reader) -> None:
    length = reader.varint()
    # The first byte is looked at before the length is believed. Otherwise a short error page
    # would be called an archive that was cut short.
    may_be_header = _HEADER_START.startswith(reader.rest[:1])
    if not may_be_header or _HEADER_VERSION not in bytes(reader.take(length)):
        raise NotCarError("the download is not a CAR archive: ask the gateway for ?format=car")


def _add_block(blocks: Blocks, section: memoryview, place: str) -> None:
    reader = Reader(section)
    try:
        multihash = reader.cid().multihash
    except (ValueError, EOFError):
        raise NotCarError(f"the archive is damaged: {place} has no CID") from None
    hash_function = _HASH_FUNCTIONS.get(multihash.function)
    if hash_function is None:
        return  # It may be unrelated. If the site links to it, that link is refused.
    if hash_function(reader.rest) != multihash.digest:
        raise HashMismatchError(f"{place} does not match its CID: it was damaged or altered")
    blocks[multihash] = reader.rest
