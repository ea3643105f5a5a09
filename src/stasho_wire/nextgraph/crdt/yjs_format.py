"""The structure of a Yjs update, in encoding 1.

Each editing session is a client with a random ID, and each thing that it inserts gets the next
number of that client's clock. An update lists runs of such things, called items, and then the
ranges of clocks that have been deleted. An item names its neighbours, or else its parent.

pycrdt does not show an update's items, and it ends the interpreter on one that is nested too
deep. So an update is read here before pycrdt sees it.
"""

import struct
from collections.abc import Iterator, Sequence
from enum import IntEnum
from operator import add
from typing import NamedTuple

from stasho_wire.errors import LimitError, MalformedError
from stasho_wire.nextgraph.encoding.bare import CodecError, Reader, Text
from stasho_wire.nextgraph.layouts import parse_json
from stasho_wire.nextgraph.limits import MAX_VALUE_NESTING

_HAS_LEFT, _HAS_RIGHT, _HAS_KEY, _KIND_BITS = 0x80, 0x40, 0x20, 0x1F
_SKIP = 10  # in place of an item: clocks that this update says nothing about
_TYPE_COUNT, _NAMED_TYPES = 7, (3, 5)  # An XML element and an XML hook have a name.
_CONSTANTS = {127: "undefined", 126: "null", 121: "false", 120: "true"}
_TEXT = Text()


class Kind(IntEnum):
    """What an item holds."""

    COLLECTED = 0  # It was inside a deleted value, and only its length is left.
    DELETED = 1
    BINARY = 3
    STRING = 4
    EMBED = 5
    FORMAT = 6
    TYPE = 7  # a nested shared value, which other items name as their parent
    VALUES = 8
    SUBDOCUMENT = 9


class Id(NamedTuple):
    client: int
    clock: int


class Item(NamedTuple):
    """A run of `length` things, which one client inserted side by side from `clock` on."""

    client: int
    clock: int
    length: int
    kind: Kind
    content: Sequence[object] = ()  # one for each clock, unless it was deleted
    left: Id | None = None
    right: Id | None = None
    parent: Id | str | None = None  # only without neighbours; a string names a top-level value
    key: str | None = None  # only with a parent, if the item is an entry of a map

    @property
    def end(self) -> int:
        return self.clock + self.length

    def cut(self, start: int, end: int) -> "Item":
        """The part between two clocks, as Yjs would write it after splitting the item there."""
        content = self.content[start - self.clock : end - self.clock]
        part = self._replace(clock=start, length=end - start, content=content)
        if start == self.clock or self.kind is Kind.COLLECTED:
            return part
        return part._replace(left=Id(self.client, start - 1), parent=None, key=None)


class Update(NamedTuple):
    items: list[Item]
    ends: dict[int, int]  # by client: the end of the last clock that it inserts or deletes
    has_trailing_bytes: bool


def decode_update(data: bytes) -> Update:
    """Raises `MalformedError`, or `LimitError` for a value that is nested too deep."""
    reader = Reader(data)
    try:
        items = list(_read_items(reader))
        ends = _read_deletions(reader)
    except CodecError as error:
        raise MalformedError(
            f"it is not a Yjs update, such as pycrdt's get_update() gives: {error}"
        ) from None
    for item in items:
        ends[item.client] = max(ends.get(item.client, 0), item.end)
    return Update(items, ends, reader.offset < len(data))


def too_deep() -> LimitError:
    return LimitError(f"a Yjs value is nested more than {MAX_VALUE_NESTING} deep")


def _read_items(reader: Reader) -> Iterator[Item]:
    for _ in range(reader.count()):
        count, client, clock = reader.count(), reader.varint(), reader.varint()
        for _ in range(count):
            flags = reader.take(1)[0]
            if flags == _SKIP:
                clock += reader.varint()
                continue
            item = _read_item(reader, flags, client, clock)
            if not item.length or item.end >> 32:
                raise CodecError("an item is empty, or its clock is past 32 bits")
            clock = item.end
            yield item


def _read_item(reader: Reader, flags: int, client: int, clock: int) -> Item:
    if flags == Kind.COLLECTED:
        return Item(client, clock, reader.varint(), Kind.COLLECTED)
    left = _read_id(reader) if flags & _HAS_LEFT else None
    right = _read_id(reader) if flags & _HAS_RIGHT else None
    parent: Id | str | None = None
    key = None
    if not left and not right:
        parent = _TEXT.read(reader) if reader.tag(2) else _read_id(reader)
        key = _TEXT.read(reader) if flags & _HAS_KEY else None
    kind = flags & _KIND_BITS
    if kind == Kind.DELETED:
        return Item(client, clock, reader.varint(), Kind.DELETED, (), left, right, parent, key)
    content = _read_content(reader, kind)
    return Item(client, clock, len(content), Kind(kind), content, left, right, parent, key)


def _read_id(reader: Reader) -> Id:
    return Id(reader.varint(), reader.varint())


def _read_content(reader: Reader, kind: int) -> Sequence[object]:
    """An item's content, in a form that is equal however an engine chose to encode it."""
    match kind:
        case Kind.STRING:  # The clock counts UTF-16 code units, as JavaScript does.
            return memoryview(_TEXT.read(reader).encode("utf-16-le")).cast("H")
        case Kind.VALUES:
            return [_read_value(reader, 0) for _ in range(reader.count())]
        case Kind.BINARY:
            return [reader.payload()]
        case Kind.EMBED:
            return [parse_json(bytes(reader.payload()), "a Yjs embed")]
        case Kind.FORMAT:
            return [(_TEXT.read(reader), parse_json(bytes(reader.payload()), "a Yjs format"))]
        case Kind.TYPE:
            number = reader.tag(_TYPE_COUNT)
            return [(number, _TEXT.read(reader) if number in _NAMED_TYPES else None)]
        case Kind.SUBDOCUMENT:
            guid = _TEXT.read(reader)
            _read_value(reader, 0)  # its options, to which each engine adds its own
            return [guid]
    raise CodecError("an item is of an unknown kind")


def _read_value(reader: Reader, depth: int) -> object:
    if depth > MAX_VALUE_NESTING:
        raise too_deep()
    tag = reader.take(1)[0]
    match tag:
        case 116:
            return reader.payload()
        case 117:
            return [_read_value(reader, depth + 1) for _ in range(reader.count())]
        case 118:
            count = reader.count()
            return {_TEXT.read(reader): _read_value(reader, depth + 1) for _ in range(count)}
        case 119:
            return _TEXT.read(reader)
        case 122:
            return _number(int.from_bytes(reader.take(8), signed=True))
        case 123:
            return _number(*struct.unpack(">d", reader.take(8)))
        case 124:
            return _number(*struct.unpack(">f", reader.take(4)))
        case 125:
            first = reader.take(1)[0]  # a flag for more bytes, the sign, and the lowest six bits
            size = (first & 0x3F) | (reader.varint() << 6 if first & 0x80 else 0)
            return _number(-size if first & 0x40 else size)
    if tag not in _CONSTANTS:
        raise CodecError("a value is of an unknown kind")
    return (_CONSTANTS[tag],)


def _number(value: float) -> tuple[str]:
    return (repr(value + 0.0),)  # As text, NaN equals itself. Adding zero turns -0.0 into 0.0.


def _read_deletions(reader: Reader) -> dict[int, int]:
    ends: dict[int, int] = {}
    for _ in range(reader.count()):
        client = reader.varint()
        numbers = _read_numbers(reader, 2 * reader.count())  # each range's start and length
        end = max(map(add, numbers[0::2], numbers[1::2]), default=0)
        ends[client] = max(end, ends.get(client, 0))
    return ends


def _read_numbers(reader: Reader, count: int) -> list[int]:
    """Many varints in one loop, since `get_update` repeats every deletion that there has been."""
    numbers: list[int] = []
    value = shift = 0
    for byte in reader.data[reader.offset : reader.offset + 5 * count]:
        reader.offset += 1
        if byte < 0x80:
            numbers.append(value | byte << shift)
            if len(numbers) == count:
                break
            value = shift = 0
        elif shift < 28:
            value |= (byte & 0x7F) << shift
            shift += 7
        else:
            break
    if len(numbers) < count:
        raise CodecError("its deletions end too soon, or a clock is past 32 bits")
    return numbers
