"""Open gzip, zip and tar data, and decode the files inside. Nothing is written anywhere."""

import codecs
import gzip
import io
import json
import tarfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain
from typing import Any, NamedTuple, TypeAlias

from stasho_wire.errors import CutShortError, StashoWireError, UnusableInputError
from stasho_wire.sources.budget import Budget

PIECE = 1 << 16

# Each packed file's name, and the file. What gzip packs has no name of its own.
_Members: TypeAlias = Iterable[tuple[str, Any]]

_HEAD = 512  # enough bytes to tell the packing and the encoding
_DEEPEST = 5  # layers of packing. A .tar.gz has two.
# The three libraries raise all of these for damaged data.
_DAMAGE = (
    tarfile.TarError, zipfile.BadZipFile, zlib.error,
    LookupError, OSError, OverflowError, RuntimeError, ValueError,
)  # fmt: skip


class CutArchiveError(CutShortError):
    """Compressed data ends too soon, so nothing shows what the rest of it held."""


class TextFile(NamedTuple):
    """A file's text in pieces, which raise a `StashoWireError` where the rest is unreadable."""

    name: str
    text: Iterator[str]
    is_packed: bool


def text_files(
    name: str, pieces: Iterator[bytes], budget: Budget, depth: int = 0
) -> Iterator[TextFile]:
    """The file itself, or each file that is packed in it. Read each before asking for the next."""
    pieces = budget.metered(pieces, depth)
    try:
        head = b""
        while len(head) < _HEAD and (piece := next(pieces, b"")):
            head += piece
        pieces = chain([head], pieces)
        if depth > _DEEPEST:
            raise UnusableInputError("the archives are nested too deep: unpack them")
        if head.startswith(b"\x1f\x8b"):
            members: _Members = [("", gzip.GzipFile(fileobj=_file(pieces)))]
        elif head.startswith(b"PK\x03\x04"):
            members = _zip_members(pieces, budget)
        elif head.startswith((b"ustar\0", b"ustar  \0"), 257):
            members = _tar_members(pieces, budget)
        else:
            text = codecs.iterdecode(pieces, json.detect_encoding(head), "replace")
            newlines = io.IncrementalNewlineDecoder(None, translate=True)
            yield TextFile(name, map(newlines.decode, text), depth > 0)
            return
        for member, file in members:
            path = "/".join(filter(None, [name, member]))
            yield from text_files(path, _contents(file), budget, depth + 1)
    except StashoWireError as error:
        yield TextFile(name, _failing(error), is_packed=True)
    except _DAMAGE:
        yield TextFile(name, _failing(_unreadable()), is_packed=True)


def _failing(error: StashoWireError) -> Iterator[str]:
    """The text of a file that cannot be opened."""
    yield ""
    raise error


def _contents(file: io.BufferedIOBase) -> Iterator[bytes]:
    try:
        # Unlike `read`, this gives up what it has before it meets a cut.
        yield from iter(partial(file.read1, PIECE), b"")
    except EOFError:
        raise CutArchiveError("the compressed data is cut short: download it again") from None
    except _DAMAGE:
        raise _unreadable() from None


def _unreadable() -> UnusableInputError:
    return UnusableInputError(
        "cannot read this archive, which is cut short, damaged, encrypted or packed in a rare "
        "way: unpack it and bring what it holds"
    )


def _zip_members(pieces: Iterator[bytes], budget: Budget) -> _Members:
    data = b"".join(pieces)  # A zip's index is at its end, so it cannot be streamed.
    budget.count_items(data.count(b"PK\x01\x02"))  # Each line of the index starts with this.
    archive = zipfile.ZipFile(io.BytesIO(data))
    for info in archive.infolist():
        # With its other methods, zipfile inflates without a bound.
        if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise _unreadable()
        yield info.filename, archive.open(info)
    # Damage to the index can hide members from zipfile. The end record says how many there are.
    end_record = data[data.rfind(b"PK\x05\x06") :]
    if int.from_bytes(end_record[10:12], "little") != min(len(archive.infolist()), 0xFFFF):
        raise _unreadable()


def _tar_members(pieces: Iterator[bytes], budget: Budget) -> _Members:
    with tarfile.open(fileobj=_file(pieces), mode="r|") as archive:
        for info in archive:
            budget.count_items()
            if info.isfile():
                yield info.name, archive.extractfile(info)
        # tarfile takes a cut or a damaged header for the end. A true end is followed by zeros.
        rest = b"".join(iter(partial(archive.fileobj.read, PIECE), b""))
        if not rest or rest.strip(b"\0"):
            raise _unreadable()


def _file(pieces: Iterator[bytes]) -> io.BufferedReader:
    return io.BufferedReader(_PieceReader(pieces), PIECE)


class _PieceReader(io.RawIOBase):
    """Pieces as a file, which is what gzip and tarfile read."""

    def __init__(self, pieces: Iterator[bytes]) -> None:
        self._pieces = pieces
        self._rest = b""

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        data = self._rest or next(self._pieces, b"")
        data, self._rest = data[: len(buffer)], data[len(buffer) :]
        buffer[: len(data)] = data
        return len(data)
