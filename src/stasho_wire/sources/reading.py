"""Turn whatever the caller has into entries, each with the place where it stood."""

import codecs
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain
from typing import IO, Any, TypeAlias

from pydantic import BaseModel

from stasho_wire.errors import UnusableInputError
from stasho_wire.primitives.limits import Limits
from stasho_wire.signing.verified import VerifiedMessage, plain_form
from stasho_wire.sources.entries import Entry, entries_in
from stasho_wire.sources.files import read_file
from stasho_wire.sources.unpacking import PIECE

_Chunk: TypeAlias = bytes | bytearray | memoryview | str
_Item: TypeAlias = "_Chunk | Mapping[str, Any] | BaseModel | VerifiedMessage | Source"
Data: TypeAlias = "_Item | IO[bytes] | IO[str] | Iterable[_Item]"

# A place is a label and a number, such as "a.ndjson line " and 3, joined only when shown.
Placed: TypeAlias = tuple[str, int, Entry]


@dataclass(frozen=True)
class Source:
    """One file among several. Each is decoded on its own, and warnings give its `name`.

    `data` is anything that `read_history` takes.
    """

    name: str
    data: Data = field(repr=False)


@dataclass(frozen=True)
class FoundFile(Source):
    """A file that was found in a folder. If it is unrelated, its name is added to `passed_over`."""

    data: Iterable[bytes] = field(repr=False)
    passed_over: list[str]


def read(data: Data, limits: Limits, name: str = "") -> Iterator[Placed]:
    """Yield every entry with its place. Damage is yielded too, not raised.

    Raises `UnusableInputError` for a text file that was opened in the wrong encoding.
    """
    items: Any = data
    if hasattr(data, "read"):
        items = _chunks_of(data)
    elif isinstance(data, _Chunk | Mapping | BaseModel | VerifiedMessage | Source):
        items = [data]
    items = iter(items)
    for number, item in enumerate(items, 1):
        if isinstance(item, _Chunk):  # Then the rest are chunks of the same file.
            yield from read_file(name, _pieces(chain([item], items)), limits)
            return
        if isinstance(item, FoundFile):
            yield from read_file(item.name, _pieces(item.data), limits, item.passed_over)
        elif isinstance(item, Source):
            yield from read(item.data, limits, item.name)
        else:
            for entry in entries_in(dict(item) if isinstance(item, Mapping) else plain_form(item)):
                yield f"{name} message ".lstrip(), number, entry


def _chunks_of(file: Any) -> Iterator[_Chunk]:
    """Read by size, since iterating over a file would swallow an endless line whole."""
    chunks = iter(lambda: file.read(PIECE) or None, None)
    try:
        # A text file may have been opened in any encoding, so take back its own bytes.
        encoding = getattr(file, "encoding", None)
        yield from codecs.iterencode(chunks, encoding) if encoding else chunks
    except UnicodeError:
        raise UnusableInputError(
            'a file was opened as text in the wrong encoding: open it with "rb" instead'
        ) from None


def _pieces(chunks: Iterable[_Chunk]) -> Iterator[bytes]:
    for chunk in chunks:
        if not isinstance(chunk, _Chunk):
            raise UnusableInputError(
                "a file's chunks are mixed with messages: wrap each in a Source"
            )
        for start in range(0, len(chunk), PIECE):
            piece = chunk[start : start + PIECE]
            yield piece.encode(errors="replace") if isinstance(piece, str) else bytes(piece)
