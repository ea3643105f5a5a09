"""BARE's wire forms. A value has one encoding, and no other is read.

So the bytes that were hashed or signed are always the bytes that encoding gives back.
No length or count is believed until that many bytes are seen to remain.
The two BARE libraries on PyPI do not serve: they collapse variants, or miss trailing bytes.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

from stasho_wire.errors import LimitError, MalformedError
from stasho_wire.nextgraph.limits import DEFAULT_LIMITS, ItemBudget

Buffer: TypeAlias = bytes | bytearray | memoryview
MAX_NESTING = 64


class CodecError(Exception):
    """A value or its bytes do not fit a codec. The text never quotes the value.

    Each struct that the error passes through adds its field's name to `path`.
    """

    path = ""


class Reader:
    """A position in some bytes. `items` is how many more structs and list items may be read."""

    __slots__ = ("data", "depth", "items", "offset", "payloads")

    def __init__(
        self, data: bytes, borrow: bool = False, items: int = DEFAULT_LIMITS.items
    ) -> None:
        self.data, self.offset, self.depth, self.items = data, 0, 0, items
        self.payloads = memoryview(data) if borrow else data

    def spend(self, items: int) -> None:
        self.items -= items
        if self.items < 0:
            raise LimitError("it decodes to more items than its bytes justify (Limits.items)")

    def take(self, size: int) -> bytes:
        start, end = self.offset, self.offset + size
        if end > len(self.data):
            raise CodecError("the data ends too soon")
        self.offset = end
        return self.data[start:end]

    def payload(self) -> Buffer:
        """Read a length, and then that many bytes."""
        size = self.count()
        self.offset += size
        return self.payloads[self.offset - size : self.offset]

    def count(self) -> int:
        """Read a length or a number of items, which the remaining bytes must be able to hold."""
        count = self.varint()
        if count > len(self.data) - self.offset:  # Every item takes a byte or more.
            raise CodecError("a length exceeds the bytes that remain")
        return count

    def varint(self) -> int:
        value = shift = 0
        for byte in self.data[self.offset : self.offset + 10]:
            self.offset += 1
            value |= (byte & 0x7F) << shift
            if byte < 0x80:
                if shift and (byte == 0 or value >> 64):
                    raise CodecError("a varint is padded, or longer than 64 bits")
                return value
            shift += 7
        raise CodecError("the data ends too soon, or a varint is longer than 64 bits")

    def tag(self, count: int) -> int:
        tag = self.varint()
        if tag >= count:
            raise CodecError("the tag is unknown")
        return tag


class Writer(list[Buffer]):
    """The pieces of an encoding, in order."""

    depth = 0

    def varint(self, value: int) -> None:
        while value >= 0x80:
            self.append(bytes([value & 0x7F | 0x80]))
            value >>= 7
        self.append(bytes([value]))


class Codec(ABC):
    """Reads and writes the values of one type."""

    types: tuple[type, ...] = ()  # by which a union knows that a value is this variant

    @abstractmethod
    def read(self, reader: Reader) -> Any: ...

    @abstractmethod
    def write(self, value: Any, writer: Writer) -> None: ...

    def decode(
        self, data: bytes, name: str, *, borrow: bool = False, budget: ItemBudget | None = None
    ) -> Any:
        """Read exactly one value. An error calls it `name`.

        With `borrow`, byte strings of no fixed size are views of `data`, not copies. A refused
        value takes nothing from `budget`, so it cannot cause the next one to be refused.
        """
        budget = budget or ItemBudget(DEFAULT_LIMITS, len(data))
        reader = Reader(data, borrow, budget.items)
        try:
            value = self.read(reader)
            if reader.offset < len(reader.data):
                raise CodecError("bytes trail the value")
        except CodecError as error:
            raise MalformedError(f"{name}{error.path}, at byte {reader.offset}: {error}") from None
        budget.items = reader.items
        return value

    def encode(self, value: object, name: str) -> bytes:
        return b"".join(self.parts(value, name))

    def parts(self, value: object, name: str) -> list[Buffer]:
        """The encoding in pieces, with no byte string copied."""
        writer = Writer()
        try:
            self.write(value, writer)
        except CodecError as error:
            raise MalformedError(f"{name}{error.path}: {error}") from None
        return writer


@dataclass(frozen=True)
class Uint(Codec):
    size: int

    def read(self, reader: Reader) -> int:
        return int.from_bytes(reader.take(self.size), "little")

    def write(self, value: int, writer: Writer) -> None:
        writer.append(value.to_bytes(self.size, "little"))


@dataclass(frozen=True)
class Data(Codec):
    """Exactly `size` bytes; without a size, a length and that many."""

    size: int | None = None

    def read(self, reader: Reader) -> Buffer:
        return reader.take(self.size) if self.size else reader.payload()

    def write(self, value: Buffer, writer: Writer) -> None:
        length = memoryview(value).nbytes
        if self.size is None:
            writer.varint(length)
        elif length != self.size:
            raise CodecError(f"expected {self.size} bytes")
        writer.append(value)


def require_size(value: Buffer, size: int, name: str) -> bytes:
    """The value as bytes. Raises `MalformedError` for another size, without quoting the value."""
    return Data(size).encode(value, name)


class Text(Codec):
    def read(self, reader: Reader) -> str:
        try:
            return str(reader.payload(), "utf-8")
        except UnicodeError:
            raise CodecError("the text is not UTF-8") from None

    def write(self, value: str, writer: Writer) -> None:
        try:
            Data().write(str.encode(value), writer)
        except UnicodeError:
            raise CodecError("the text holds half a surrogate pair") from None


@dataclass(frozen=True)
class Constants(Codec):
    """A tag alone, standing for one of `values`."""

    values: tuple[object, ...]

    def read(self, reader: Reader) -> object:
        return self.values[reader.tag(len(self.values))]

    def write(self, value: object, writer: Writer) -> None:
        if value not in self.values:
            raise CodecError(f"expected a {type(self.values[0]).__name__}")
        writer.varint(self.values.index(value))


class Void(Codec):
    def read(self, reader: Reader) -> None:
        return None

    def write(self, value: object, writer: Writer) -> None:
        if value is not None:
            raise CodecError("expected no value")


@dataclass(frozen=True)
class Option(Codec):
    present: Codec

    def read(self, reader: Reader) -> Any:
        return self.present.read(reader) if reader.tag(2) else None

    def write(self, value: object, writer: Writer) -> None:
        writer.varint(value is not None)
        if value is not None:
            self.present.write(value, writer)


@dataclass(frozen=True)
class List(Codec):
    item: Codec

    def read(self, reader: Reader) -> tuple[Any, ...]:
        count = reader.count()
        reader.spend(count)
        return tuple([self.item.read(reader) for _ in range(count)])

    def write(self, value: Sequence[object], writer: Writer) -> None:
        writer.varint(len(value))
        for item in value:
            self.item.write(item, writer)


class V0(Codec):
    """A union of one variant, which is how NextGraph leaves room for later versions."""

    def __init__(self, value: Codec) -> None:
        self.value, self.types = value, value.types

    def read(self, reader: Reader) -> Any:
        reader.tag(1)
        return self.value.read(reader)

    def write(self, value: object, writer: Writer) -> None:
        writer.append(b"\0")
        self.value.write(value, writer)


class OneOf(Codec):
    """A union whose variants are told apart by their exact class."""

    def __init__(self, *variants: Codec) -> None:
        self.variants = variants
        self.tags = {cls: tag for tag, variant in enumerate(variants) for cls in variant.types}
        self.types = tuple(self.tags)

    def read(self, reader: Reader) -> Any:
        return self.variants[reader.tag(len(self.variants))].read(reader)

    def write(self, value: object, writer: Writer) -> None:
        tag = self.tags.get(type(value))
        if tag is None:
            raise CodecError(f"{type(value).__name__} is not one of its variants")
        writer.varint(tag)
        self.variants[tag].write(value, writer)


class Fields(Codec):
    """A struct. Its fields are looked up on first use, since a struct may contain itself."""

    def __init__(self, cls: type, look_up: Callable[[], Sequence[tuple[str, Codec]]]) -> None:
        self.cls, self.types, self._look_up = cls, (cls,), look_up

    @cached_property
    def fields(self) -> Sequence[tuple[str, Codec]]:
        return self._look_up()

    def read(self, reader: Reader) -> Any:
        self._descend(reader)
        reader.spend(1)
        values = []
        for name, codec in self.fields:
            try:
                values.append(codec.read(reader))
            except CodecError as error:
                error.path = f".{name}{error.path}"
                raise
        reader.depth -= 1
        return self.cls(*values)

    def write(self, value: object, writer: Writer) -> None:
        if type(value) is not self.cls:
            raise CodecError(f"expected {self.cls.__name__}, not {type(value).__name__}")
        self._descend(writer)
        for name, codec in self.fields:
            try:
                codec.write(getattr(value, name), writer)
            except CodecError as error:
                error.path = f".{name}{error.path}"
                raise
        writer.depth -= 1

    def _descend(self, stream: Reader | Writer) -> None:
        stream.depth += 1
        if stream.depth > MAX_NESTING:
            raise LimitError(f"a {self.cls.__name__} is nested more than {MAX_NESTING} deep")
