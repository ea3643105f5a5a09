"""Turn chunks of a saved file into text, whatever compression or encoding it declares."""

import codecs
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain

from stasho_wire.errors import MalformedError, StashoWireError, UnusableInputError
from stasho_wire.primitives.limits import DEFAULT_LIMITS, Limits
from stasho_wire.sources.budget import Budget

PIECE = 1 << 16
RICH_TEXT = "this is rich text (RTF), as TextEdit and WordPad save it: save it again as plain text"
_GZIP = b"\x1f\x8b"

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
# Where each format's signature stands, the signature, and the format's name.
_ARCHIVES = (
    (0, b"PK\x03\x04", "zip"),
    (257, b"ustar\x0000", "tar"),
    (257, b"ustar  \x00", "tar"),
    (0, b"BZh", "bzip2"),
    (0, b"\xfd7zX", "xz"),
    (0, b"\x28\xb5\x2f\xfd", "zstd"),
    (0, b"\x04\x22\x4d\x18", "lz4"),
    (0, b"7z\xbc\xaf", "7z"),
    (0, b"Rar!\x1a\x07", "rar"),
    (0, _GZIP, "doubly gzipped"),
)
_HEAD = 265  # enough bytes to see any of them


class PackedError(UnusableInputError):
    """The file is an archive that cannot be opened here, so messages may be hidden in it."""


class DamagedGzipError(MalformedError):
    """The compressed data is cut short or altered."""


def decode(
    chunks: Iterable[bytes], limits: Limits = DEFAULT_LIMITS, *, strict: bool = False
) -> Iterator[str]:
    """Yield one file's text in small pieces. A byte that does not decode becomes U+FFFD.

    Raises `UnusableInputError` for an archive, and `MalformedError` or `LimitError` for gzip
    data that is damaged or inflates too far. With `strict`, a byte that does not decode raises
    `UnicodeDecodeError`.
    """
    budget = Budget(limits)
    yield from as_text(*inflated(in_pieces(chunks, budget), budget), strict=strict)


def in_pieces(chunks: Iterable[bytes], budget: Budget) -> Iterator[bytes]:
    """The caller's chunks, cut small. Each byte earns the right to unpack some more."""
    for chunk in chunks:
        for start in range(0, len(chunk), PIECE):
            piece = bytes(chunk[start : start + PIECE])
            budget.earn(len(piece))
            yield piece


def inflated(pieces: Iterator[bytes], budget: Budget) -> tuple[bytes, Iterator[bytes]]:
    """A file's first bytes and all its pieces, inflated if it is gzipped."""
    head, pieces = _peek(pieces)
    return _peek(map(budget.spend, _gunzip(pieces))) if head.startswith(_GZIP) else (head, pieces)


def as_text(head: bytes, pieces: Iterator[bytes], *, strict: bool = False) -> Iterator[str]:
    """Decode what `inflated` gave, in the encoding that `head` shows."""
    if name := archive_format(head):
        raise PackedError(f"this is a {name} archive: unpack it and bring what it holds")
    decoder = codecs.getincrementaldecoder(_encoding(head))("strict" if strict else "replace")
    for piece in pieces:
        yield decoder.decode(piece)
    yield decoder.decode(b"", final=True)


def archive_format(head: bytes) -> str | None:
    """The name of the kind of archive that starts with `head`, if any does."""
    return next((name for at, magic, name in _ARCHIVES if head.startswith(magic, at)), None)


def _peek(pieces: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    head = b""
    try:
        while len(head) < _HEAD and (piece := next(pieces, None)) is not None:
            head += piece
    except StashoWireError as error:  # What came before the fault is still read.
        return head, chain([head], _failing(error))
    return head, chain([head], pieces)


def _failing(error: StashoWireError) -> Iterator[bytes]:
    yield b""
    raise error


def _encoding(head: bytes) -> str:
    for mark, name in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return name
    # JSON starts with ASCII, so the zero bytes give away UTF-16 that has no mark.
    zeros = tuple(byte == 0 for byte in head[:4])
    if zeros == (False, True, False, True):
        return "utf-16-le"
    return "utf-16-be" if zeros == (True, False, True, False) else "utf-8"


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
        raise DamagedGzipError("the gzip data is damaged, and the rest of it is lost") from None
    if not member.eof:
        raise DamagedGzipError("the gzip data is cut short")
