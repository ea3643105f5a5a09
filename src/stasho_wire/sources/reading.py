"""Turn whatever the caller has into entries, each with the place where it stood."""

import codecs
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain
from typing import IO, Any, TypeAlias

from pydantic import BaseModel

from stasho_wire.errors import StashoWireError, UnusableInputError
from stasho_wire.primitives.limits import Limits
from stasho_wire.signing.verified import VerifiedMessage, plain_form
from stasho_wire.sources.archives import members
from stasho_wire.sources.budget import AbandonedError, Budget
from stasho_wire.sources.decoding import PIECE, archive_format, as_text, in_pieces, inflated
from stasho_wire.sources.entries import (
    NOT_SERVED,
    Entry,
    WrongTypeError,
    is_message,
    nothing_usable,
    unwrap,
)
from stasho_wire.sources.listings import Page, Row
from stasho_wire.sources.scanning import PageOpens, Scanner, StatusLine
from stasho_wire.sources.strays import StrayCheck

_Chunk: TypeAlias = bytes | bytearray | memoryview | str
_Item: TypeAlias = "_Chunk | Mapping[str, Any] | BaseModel | VerifiedMessage | Source"
Data: TypeAlias = "_Item | IO[bytes] | IO[str] | Iterable[_Item]"

# A place is a label and a number, such as "a.ndjson line " and 3, joined only when shown.
Placed: TypeAlias = tuple[str, int, Entry]
# Entries that are in memory together anyway: a page's rows, or a few from one stretch of text.
Run: TypeAlias = list[Placed]

_DEEPEST_ARCHIVE = 3
_LONG_RUN = 32  # A longer one gains nothing, and makes work for the garbage collector.


@dataclass(frozen=True)
class Source:
    """One file among several. Each is decoded on its own, and warnings give its `name`.

    `data` is anything that `read_history` takes.
    """

    name: str
    data: Data = field(repr=False)


@dataclass(frozen=True)
class FoundFile(Source):
    """A file that was found in a folder. If it is a stray, its name is added to `strays`."""

    strays: list[str]


def read(data: Data, limits: Limits, name: str = "") -> Iterator[Placed]:
    """Yield every entry with its place. Damage is yielded too, not raised.

    Raises `UnusableInputError` for a text file that was opened in the wrong encoding.
    """
    return chain.from_iterable(_runs(data, limits, name))


def read_usable(data: Data, limits: Limits, *, is_more: bool) -> Iterator[Run]:
    """`read` in runs. It raises at the end if there were faults and no message.

    If this `is_more` of an input that had messages, it raises only for an object of a wrong type.
    """
    fault, any_message = None, False
    for run in _runs(data, limits, ""):
        for label, number, entry in () if any_message else run:
            if not isinstance(entry, StashoWireError):
                any_message |= not isinstance(entry, Page)
            elif is_more and not isinstance(entry, WrongTypeError):
                pass
            elif fault is None or isinstance(entry, AbandonedError):
                fault = nothing_usable(f"{label}{number}", entry)
        yield run
    if fault and not any_message:
        raise fault


def _runs(data: Data, limits: Limits, name: str) -> Iterator[Run]:
    try:
        yield from _read(data, limits, name, None)
    except UnicodeError:
        raise UnusableInputError(
            'a file was opened as text in the wrong encoding: open it with "rb" instead'
        ) from None


def _read(data: Data, limits: Limits, name: str, strays: list[str] | None) -> Iterator[Run]:
    """`strays` is None for a file that the caller chose, which is never a stray."""
    label = _label(name, "message")
    items = iter(_items(data))
    for number, item in enumerate(items, 1):
        if isinstance(item, Source):
            found = item.strays if isinstance(item, FoundFile) else None
            yield from _read(item.data, limits, item.name, found)
        elif isinstance(item, _Chunk):  # Then the rest are chunks of the same file.
            budget, chunks = Budget(limits), _like(item, items)
            if isinstance(item, str):
                yield from _read_text(_cut(chunks), budget, name)
            else:
                yield from _read_file(in_pieces(chunks, budget), budget, name, strays)
            return
        elif isinstance(value := plain_form(item), Mapping):
            yield [(label, number, entry) for entry in unwrap(value)]
        else:
            cause = f"cannot read a {type(item).__name__}: pass bytes, an open file or messages"
            yield [(label, number, WrongTypeError(cause))]


def _read_file(
    pieces: Iterator[bytes], budget: Budget, name: str, strays: list[str] | None, depth: int = 0
) -> Iterator[Run]:
    head, pieces = inflated(pieces, budget)
    kind = archive_format(head)
    if kind not in ("zip", "tar") or depth == _DEEPEST_ARCHIVE:
        text = as_text(head, pieces)
        if strays is None:
            yield from _read_text(text, budget, name)
        else:
            yield from _read_found(text, budget, name, strays)
        return
    passed_over: list[str] = [] if strays is None else strays
    is_empty = True
    try:
        for inner, contents in members(kind, pieces, budget):
            path = f"{name}/{inner}" if name else inner
            for run in _read_file(contents, budget, path, passed_over, depth + 1):
                is_empty = False
                yield run
            if budget.exhausted:  # The member has said so.
                return
        if is_empty and strays is None:
            raise UnusableInputError(f"this {kind} archive holds no message")
    except StashoWireError as error:
        yield [(_label(name, "line"), 1, error)]


def _read_found(text: Iterator[str], budget: Budget, name: str, strays: list[str]) -> Iterator[Run]:
    """Hold back a file's faults until it is known not to be a stray."""
    check = StrayCheck(name)
    runs = _read_text(map(check.watch, text), budget, name)
    held: Run = []
    for run in runs:
        held += run
        if not all(isinstance(entry, StashoWireError) for _, _, entry in run):
            break
    else:
        if check.is_stray([entry for _, _, entry in held if isinstance(entry, StashoWireError)]):
            strays.append(name)
            return
    yield from chain([held] if held else [], runs)


def _read_text(text: Iterator[str], budget: Budget, name: str) -> Iterator[Run]:
    label = _label(name, "line")
    status: str | None = None  # what the aleph CLI said of the next message
    rows: list[Row] | None = None  # those of a page that is being read a row at a time
    scanner, refills = Scanner(text, budget), 1
    run: Run = []
    for line, found in scanner:
        if isinstance(found, dict):
            if status in NOT_SERVED:
                found = found | {"status": status}
            status = None
            if rows is not None and "sender" in found:
                rows.append(Row.of(found))
            if is_message(found):
                run.append((label, line, found))
            else:
                run += ((label, line, entry) for entry in unwrap(found, rows or ()))
                rows = None if "messages" in found else rows
        elif isinstance(found, StatusLine):
            status = found.status
        elif isinstance(found, PageOpens):
            rows = []
        else:
            run.append((label, line, found))
        if run and (len(run) >= _LONG_RUN or scanner.refills > refills):
            yield run
            run, refills = [], scanner.refills
    if run:
        yield run


def _label(name: str, unit: str) -> str:
    return f"{name} {unit} " if name else f"{unit} "


def _items(data: Any) -> Iterable[Any]:
    if hasattr(data, "read"):
        return _chunks_of(data)
    is_one = isinstance(data, _Chunk | Mapping | BaseModel) or not isinstance(data, Iterable)
    return [data] if is_one else data


def _chunks_of(file: Any) -> Iterator[bytes | str]:
    """Read by size, since iterating over a file would swallow an endless line whole."""
    encoding = getattr(file, "encoding", None)
    is_unicode = not isinstance(encoding, str) or codecs.lookup(encoding).name.startswith("utf")
    while chunk := file.read(PIECE):
        # Text that was decoded wrongly would fail its hashes, and look like damage.
        if isinstance(chunk, str) and ('{\0"\0' in chunk or not (is_unicode or chunk.isascii())):
            raise UnicodeError
        yield chunk


def _like(first: Any, rest: Iterator[Any]) -> Iterator[Any]:
    yield first
    for chunk in rest:
        if not isinstance(chunk, _Chunk) or isinstance(chunk, str) != isinstance(first, str):
            raise UnusableInputError("chunks must be all bytes or all str; wrap each in a Source")
        yield chunk


def _cut(texts: Iterable[str]) -> Iterator[str]:
    return (text[i : i + PIECE] for text in texts for i in range(0, len(text), PIECE))
