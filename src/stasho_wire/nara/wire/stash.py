"""The runtime generation seals the caller's bytes; the HTTP generation wraps and gzips them."""

import re
import zlib
from dataclasses import dataclass, field
from typing import ClassVar, Self

from stasho_wire.errors import LimitError, MalformedError
from stasho_wire.nara.arguments import BYTES, check_type
from stasho_wire.nara.wire.gojson import Binary, GoModel, compact, raw_members

MAX_STASH_BYTES = 10_240
MAX_UNPACKED_BYTES = 2**20

_GZIP = 16 + zlib.MAX_WBITS
_GZIP_HEADER = bytes.fromhex("1f8b08000000000000ff")  # Go's: no time, no system


class Stash(GoModel):
    """Sealed bytes, and whose they are: a name over HTTP, an ID in the runtime generation."""

    _layout: ClassVar[str] = "owner nonce ciphertext"

    owner: str = ""
    nonce: Binary = None
    ciphertext: Binary = None

    @property
    def size(self) -> int:
        """The size as nara measures it against `MAX_STASH_BYTES`."""
        return len(self.owner.encode()) + len(self.nonce or b"") + len(self.ciphertext or b"")


@dataclass(frozen=True, slots=True)
class Contents:
    """The HTTP generation's plaintext. `data` is JSON text, and `timestamp` Unix seconds.

    `millisecond`, from 0 to 999, orders writes that share a second. It is our addition: it is
    written unless it is 0, and Go ignores it. Raises `WrongTypeError`.
    """

    timestamp: int
    data: bytes = field(default=b"null", repr=False)
    version: int = 1
    millisecond: int = 0

    def __post_init__(self) -> None:
        check_type("timestamp", self.timestamp, int, float)
        check_type("data", self.data, bytes, bytearray)
        check_type("version", self.version, int)
        check_type("millisecond", self.millisecond, int)

    def pack(self) -> bytes:
        """The gzipped bytes to seal.

        Raises `MalformedError` unless `data` is JSON, and `LimitError` if it is over 1 MiB.
        """
        data = compact(self.data, "the stash's data")
        text = b'{"timestamp":%d,"data":%b,"version":%d' % (self.timestamp, data, self.version)
        text += b',"millisecond":%d}' % self.millisecond if self.millisecond else b"}"
        if len(text) > MAX_UNPACKED_BYTES:
            raise LimitError(f"the stash is over {MAX_UNPACKED_BYTES} bytes before compression")
        return _GZIP_HEADER + zlib.compress(text, wbits=_GZIP)[len(_GZIP_HEADER) :]

    @classmethod
    def unpack(cls, plaintext: bytes, *, max_bytes: int = MAX_UNPACKED_BYTES) -> Self:
        """Read decrypted bytes.

        Raises `MalformedError`, or `LimitError` if they inflate to more than `max_bytes`.
        """
        check_type("plaintext", plaintext, *BYTES)
        check_type("max_bytes", max_bytes, int)
        members = raw_members(compact(_gunzip(plaintext, max_bytes), "the unpacked stash"))
        timestamp, version = _integer(members, "timestamp"), _integer(members, "version")
        millisecond = _integer(members, "millisecond") if "millisecond" in members else 0
        return cls(timestamp, members.get("data", b"null"), version, millisecond)


def _integer(members: dict[str, bytes], name: str) -> int:
    if not re.fullmatch(rb"-?[0-9]{1,19}", members.get(name, b"")):
        raise MalformedError(f"the unpacked stash has no integer {name}")
    return int(members[name])


def _gunzip(packed: bytes, max_bytes: int) -> bytes:
    inflater = zlib.decompressobj(_GZIP)
    try:
        text = inflater.decompress(packed, max(max_bytes, 0) + 1)
    except zlib.error as error:
        raise MalformedError(f"the stash is not gzip: {error}") from None
    if len(text) > max_bytes:
        raise LimitError(f"the stash unpacks to more than {max_bytes} bytes (max_bytes)")
    if not inflater.eof or inflater.unused_data:
        raise MalformedError("the stash is not one whole gzip stream")
    return text
