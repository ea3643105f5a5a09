"""Turn whatever the caller has into raw messages, and what nodes said about them."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from itertools import takewhile
from typing import Any, NamedTuple, TypeAlias

from stasho_wire.errors import LimitError, MalformedError, StashoWireError, UnusableInputError
from stasho_wire.limits import Limits
from stasho_wire.models.message import Message
from stasho_wire.sources.decoding import PIECE, decode
from stasho_wire.sources.scanning import Scanner

Raw: TypeAlias = dict[str, Any]
Data: TypeAlias = (
    "bytes | str | Mapping[str, Any] | Message | Source"
    " | Iterable[bytes | str | Mapping[str, Any] | Message | Source]"
)


@dataclass(frozen=True)
class Source:
    """One file among several. Each is decoded on its own, and warnings give its name."""

    name: str
    data: Data = field(repr=False)


class Notice(NamedTuple):
    """A node's unsigned word that it does not serve a message."""

    item_hash: str
    status: str
    copies: list[Raw]


class PageEnd(NamedTuple):
    """What a page said of its listing as a whole."""

    total: int
    cursor: str | None  # empty on the last page; None from a node without cursors


Entry: TypeAlias = Raw | Notice | PageEnd | StashoWireError
# A place is a label and a number, such as "a.ndjson line " and 3, joined only when shown.
Placed: TypeAlias = tuple[str, int, Entry]

_Chunk: TypeAlias = bytes | bytearray | memoryview | str

_SERVED = ("processed", "removing")
_NOT_SERVED = ("pending", "rejected", "forgotten", "removed")
_BRING = "bring the replies of /api/v0/messages.json, or an export of them"
_UNUSABLE = (
    ({"posts"}, "a posts listing, whose rows cannot be verified"),
    ({"original_item_hash"}, "a row of a posts listing, which cannot be verified"),
    ({"address", "data"}, "an aggregates listing, which is unsigned"),
    ({"recoveredAt", "projects"}, "a recovery report, not the messages behind one"),
    ({"deks", "ct"}, "an envelope or a bundle, not a message"),
    ({"error"}, "a node's error reply"),
)


def read(data: Data, limits: Limits, name: str = "") -> Iterator[Placed]:
    """Yield every entry with its place. Damage is yielded too, never raised."""
    prefix = f"{name} " if name else ""
    items = iter(_items(data))
    for number, item in enumerate(items, 1):
        if isinstance(item, Source):
            yield from read(item.data, limits, item.name)
        elif isinstance(item, _Chunk):  # Then the rest are chunks of the same stream.
            chunks = _like(item, items)
            text = _cut(chunks) if isinstance(item, str) else decode(chunks, limits)
            yield from _read_text(text, limits, prefix + "line ")
            return
        elif isinstance(item, Mapping | Message):
            value = item.to_wire() if isinstance(item, Message) else item
            yield from ((prefix + "message ", number, entry) for entry in unwrap(value))
        else:
            cause = f"cannot read a {type(item).__name__}: pass bytes, an open file or messages"
            yield prefix + "message ", number, UnusableInputError(cause)


def _read_text(text: Iterator[str], limits: Limits, label: str) -> Iterator[Placed]:
    for line, found in Scanner(text, limits):
        if isinstance(found, dict) and not is_message(found):
            yield from ((label, line, entry) for entry in unwrap(found))
        else:
            yield label, line, found


def _items(data: Any) -> Iterable[Any]:
    if hasattr(data, "read"):  # By size, since iterating a file would swallow an endless line.
        return takewhile(bool, iter(partial(data.read, PIECE), None))
    is_one = isinstance(data, _Chunk | Mapping | Message) or not isinstance(data, Iterable)
    return [data] if is_one else data


def _like(first: Any, rest: Iterator[Any]) -> Iterator[Any]:
    yield first
    for chunk in rest:
        if not isinstance(chunk, _Chunk) or isinstance(chunk, str) != isinstance(first, str):
            raise UnusableInputError("chunks must be all bytes or all str; wrap each in a Source")
        yield chunk


def _cut(texts: Iterable[str]) -> Iterator[str]:
    return (text[i : i + PIECE] for text in texts for i in range(0, len(text), PIECE))


def is_message(value: Raw) -> bool:
    is_husk = "forgotten_by" in value and _is_husk(value)
    return "sender" in value and "original_item_hash" not in value and not is_husk


def _is_husk(value: Raw) -> bool:
    """Older nodes list a forgotten message, without its content."""
    return bool(value.get("forgotten_by")) and value.get("item_content") is None


def unwrap(value: object) -> Iterator[Entry]:
    """The entries in a message, a page of them, or a node's reply about one."""
    if not isinstance(value, Mapping) or "sender" in value:
        yield _message(value)
        return
    listed = value.get("messages")
    inner = listed if isinstance(listed, list) else [value["message"]] if "message" in value else []
    status, item_hash = value.get("status"), value.get("item_hash")
    if status in _NOT_SERVED and isinstance(item_hash, str):
        yield Notice(item_hash, status, [copy for copy in inner if isinstance(copy, dict)])
    elif isinstance(listed, list):
        yield from map(_message, listed)
        total = value.get("pagination_total")
        cursor = _cursor(value["next_cursor"]) if "next_cursor" in value else None
        # Nodes misreport the total on an empty page.
        yield PageEnd(total if listed and isinstance(total, int) else 0, cursor)
    elif inner and isinstance(inner[0], Mapping) and status in (None, *_SERVED):
        yield _message(inner[0])
    else:
        yield _message(value)


def _cursor(value: object) -> str | None:
    return "" if value is None else value if isinstance(value, str) else None


def _message(value: object) -> Entry:
    if not isinstance(value, Mapping):
        return MalformedError("not a JSON object")
    raw = value if type(value) is dict else dict(value)
    if is_message(raw):
        return raw
    if _is_husk(raw) and isinstance(raw.get("item_hash"), str):
        return Notice(raw["item_hash"], "forgotten", [])
    for keys, description in _UNUSABLE:
        if keys <= raw.keys():
            return UnusableInputError(f"this is {description}: {_BRING}")
    return MalformedError("not an Aleph message: it has no sender")


def nothing_usable(label: str, number: int, error: StashoWireError) -> StashoWireError:
    """The error for an input whose first entry was `error`, and which held no message."""
    if isinstance(error, MalformedError):
        return UnusableInputError(f"no message found ({label}{number}: {error}): {_BRING}")
    kind = LimitError if isinstance(error, LimitError) else UnusableInputError
    return kind(f"{label}{number}: {error}")
