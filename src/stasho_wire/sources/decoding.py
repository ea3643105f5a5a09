"""Turn chunks of a saved file into text, whatever compression or encoding it declares."""

import codecs
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain

from stasho_wire.errors import LimitError, MalformedError, UnusableInputError
from stasho_wire.limits import DEFAULT_LIMITS, Limits

PIECE = 1 << 16
_GZIP = b"\x1f\x8b"

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_OTHER_FORMATS = (
    (b"PK\x03\x04", "zip"),
    (b"BZh", "bzip2"),
    (b"\xfd7zX", "xz"),
    (b"\x28\xb5\x2f\xfd", "zstd"),
    (b"7z\xbc\xaf", "7z"),
    (_GZIP, "doubly gzipped"),
)


class AbandonedError(LimitError):
    """A limit that ends the reading of a file, where the others cost one record."""


def decode(chunks: Iterable[bytes], limits: Limits = DEFAULT_LIMITS) -> Iterator[str]:
    """Yield text in small pieces. A byte that does not decode becomes U+FFFD."""
    head, pieces = _peek(bytes(c[i : i + PIECE]) for c in chunks for i in range(0, len(c), PIECE))
    if head.startswith(_GZIP):
        head, pieces = _peek(_gunzip_within(pieces, limits))
    for magic, name in _OTHER_FORMATS:
        if head.startswith(magic):
            raise UnusableInputError(f"this is a {name} archive: unpack it and bring what it holds")
    decoder = codecs.getincrementaldecoder(_encoding(head))("replace")
    for piece in pieces:
        yield decoder.decode(piece)
    yield decoder.decode(b"", final=True)


def _peek(pieces: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    head = b""
    while len(head) < 4 and (piece := next(pieces, None)) is not None:
        head += piece
    return head, chain([head], pieces)


def _encoding(head: bytes) -> str:
    for mark, name in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return name
    # JSON starts with ASCII, so the zero bytes give away UTF-16 that has no mark.
    zeros = tuple(byte == 0 for byte in head[:4])
    if zeros == (False, True, False, True):
        return "utf-16-le"
    return "utf-16-be" if zeros == (True, False, True, False) else "utf-8"


def _gunzip_within(pieces: Iterator[bytes], limits: Limits) -> Iterator[bytes]:
    """Signatures and ciphertext barely compress, so what does is a bomb, however it is shaped."""
    allowed = limits.bytes_per_record

    def counted(piece: bytes) -> bytes:
        nonlocal allowed
        allowed += limits.gzip_ratio * len(piece)
        return piece

    for inflated in _gunzip(map(counted, pieces)):
        allowed -= len(inflated)
        if allowed < 0:
            raise AbandonedError(
                f"the gzip data inflates over {limits.gzip_ratio} times (Limits.gzip_ratio), "
                "and the rest was not read"
            )
        yield inflated


def _gunzip(pieces: Iterator[bytes]) -> Iterator[bytes]:
    """Inflate one gzip member after another, never more than a piece at a time."""
    member = zlib.decompressobj(wbits=31)
    try:
        for data in pieces:
            while data:
                if member.eof:
                    if not (data := data.lstrip(b"\0")):  # padding
                        break
                    member = zlib.decompressobj(wbits=31)
                before = member.copy()
                yield member.decompress(data, PIECE)
                data = member.unused_data if member.eof else member.unconsumed_tail
        yield member.flush()
    except zlib.error:
        with suppress(zlib.error):  # The failed call threw away what it had inflated.
            yield from (before.decompress(data[i : i + 1]) for i in range(len(data)))
        raise MalformedError("the gzip data is damaged, and the rest of it is lost") from None
    if not member.eof:
        raise MalformedError("the gzip data is cut short")
