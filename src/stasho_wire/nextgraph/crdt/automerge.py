"""Whether NextGraph can apply a document's Automerge updates, and whether its app will show them.

An update is a series of chunks: changes, or whole saved documents. A change has a hash, the hashes
of the changes that it depends on, an actor, and a number among that actor's changes. Two changes
with one actor and number stop NextGraph's sync. One whose dependency is absent does nothing.

Automerge's own library has no stable release for Python, so those fields are read here, and the
operations are left to the checksum. A saved document lists the actor and number of each of its
changes, but the hashes of only the latest. An update that needs the others is refused.
"""

import zlib
from collections.abc import Iterator
from hashlib import sha256
from itertools import accumulate
from typing import NamedTuple, TypeAlias

from stasho_wire.errors import LimitError, MalformedError
from stasho_wire.nextgraph.encoding.bare import CodecError, Data, Reader
from stasho_wire.nextgraph.limits import Limits

_MAGIC = bytes.fromhex("856f4a83")
_DOCUMENT, _CHANGE, _COMPRESSED_CHANGE = b"\0", b"\1", b"\2"
_ACTOR_COLUMN, _NUMBER_COLUMN, _COMPRESSED_COLUMN = 1, 3, 8

_Hashes: TypeAlias = dict[tuple[bytes, int], bytes | None]  # by actor and number; None if unknown


class _Chunk(NamedTuple):
    is_change: bool
    heads: set[bytes]  # a change's own hash, or the latest ones of a saved document
    deps: set[bytes]
    hashes: _Hashes


class AutomergeState:
    """One document's Automerge updates, added in order."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._hashes: _Hashes = {}
        self._known: set[bytes] = set()
        self._needed: dict[bytes, bytes] = {}  # each absent dependency, and an update that has it
        self._is_empty = True

    def add(self, data: bytes) -> None:
        """Raises `MalformedError` if the update cannot be applied, or `LimitError`."""
        self._add(data, strict=False)

    def add_new(self, data: bytes) -> None:
        """Raises unless the app will show all of the update. Discard this state if it does."""
        if not data:
            raise MalformedError("it holds no Automerge change")
        chunks = self._add(data, strict=True)
        if self._needed:
            raise MalformedError(
                "an Automerge change depends on one that the document is not known to have: "
                "add that one first"
            )
        for chunk in chunks:
            for actor, number in chunk.hashes:
                if number != 1 and (actor, number - 1) not in self._hashes:
                    raise MalformedError("an Automerge change skips one of its actor's numbers")

    def waiting(self) -> list[bytes]:
        """The updates with a change that depends on an absent one."""
        if None in self._hashes.values():
            return []  # The dependency may be inside a saved document.
        return list(dict.fromkeys(self._needed.values()))

    def _add(self, data: bytes, strict: bool) -> list[_Chunk]:
        is_first, self._is_empty = self._is_empty, False
        try:
            chunks = list(_ChunkReader(self._limits).chunks(Reader(data)))
        except (CodecError, zlib.error) as error:
            raise MalformedError(f"it is not an Automerge change: {error}") from None
        for chunk in chunks:
            if not chunk.heads <= self._known:
                self._add_chunk(chunk, data, strict)
        # The first update is loaded as a whole document, in which no change can wait for another.
        if is_first and self._needed and chunks[0].is_change:
            self._needed.clear()  # It has failed, and does not also count as waiting.
            raise MalformedError("it is the first, but depends on earlier Automerge changes")
        return chunks

    def _add_chunk(self, chunk: _Chunk, data: bytes, strict: bool) -> None:
        for key, new in chunk.hashes.items():
            old = self._hashes.get(key)
            if old and new and old != new:
                raise MalformedError("another Automerge change has the same actor and number")
            if strict and key in self._hashes and not (old and new):
                raise MalformedError(
                    "it has an actor and number that the document has too, and a saved document "
                    "hides whether they are one change: add only the new changes"
                )
            self._hashes[key] = old or new
        self._known |= chunk.heads
        for head in chunk.heads:
            self._needed.pop(head, None)
        for dep in chunk.deps - self._known:
            self._needed[dep] = data


class _ChunkReader:
    """Reads the chunks of one update, within limits on what it may expand to."""

    def __init__(self, limits: Limits) -> None:
        self._bytes_left, self._rows_left = limits.object_bytes, 10 * limits.items

    def chunks(self, reader: Reader) -> Iterator[_Chunk]:
        while reader.offset < len(reader.data):
            if reader.take(4) != _MAGIC:
                raise CodecError("a chunk lacks the magic bytes")
            checksum, kind, data = reader.take(4), reader.take(1), bytes(reader.payload())
            if kind == _COMPRESSED_CHANGE:
                kind, data = _CHANGE, self._inflate(data)
            digest = sha256(kind + Data().encode(data, "chunk")).digest()
            if kind not in (_DOCUMENT, _CHANGE) or not digest.startswith(checksum):
                raise CodecError("a chunk's type or checksum is wrong")
            if kind == _CHANGE:
                yield _read_change(Reader(data), digest)
            else:
                yield self._read_document(Reader(data))

    def _read_document(self, reader: Reader) -> _Chunk:
        actors = [bytes(reader.payload()) for _ in range(reader.count())]
        heads = [reader.take(32) for _ in range(reader.count())]
        change_sizes, operation_sizes = _read_column_sizes(reader), _read_column_sizes(reader)
        columns = {column: reader.take(size) for column, size in change_sizes.items()}
        reader.take(sum(operation_sizes.values()))

        actor_indices = self._read_column(columns, _ACTOR_COLUMN)
        numbers = list(accumulate(self._read_column(columns, _NUMBER_COLUMN)))
        try:
            keys = [(actors[i], number) for i, number in zip(actor_indices, numbers, strict=True)]
            hashes: _Hashes = dict.fromkeys(keys)
            if reader.offset < len(reader.data):  # An old document does not give its heads' rows.
                for head in heads:
                    hashes[keys[reader.varint()]] = head
        except (IndexError, ValueError):
            raise CodecError("a saved document's columns do not agree") from None
        return _Chunk(False, set(heads), set(), hashes)

    def _read_column(self, columns: dict[int, bytes], column: int) -> list[int]:
        """A column is runs of one value and stretches of literal ones, each after its length."""
        data = columns.get(column, b"")
        if column | _COMPRESSED_COLUMN in columns:
            data = self._inflate(columns[column | _COMPRESSED_COLUMN])
        # The column of numbers holds differences, which have a sign.
        read_value = _read_signed if column == _NUMBER_COLUMN else Reader.varint
        reader, values = Reader(data), []
        while reader.offset < len(data):
            length = _read_signed(reader)
            self._rows_left -= abs(length)
            if self._rows_left < 0:
                raise LimitError("it holds more Automerge changes than Limits.items allows")
            if length < 0:
                values += [read_value(reader) for _ in range(-length)]
            else:
                values += [read_value(reader)] * length
        return values

    def _inflate(self, data: bytes) -> bytes:
        inflated = zlib.decompressobj(-zlib.MAX_WBITS).decompress(data, self._bytes_left + 1)
        self._bytes_left -= len(inflated)
        if self._bytes_left < 0:
            raise LimitError("it expands past Limits.object_bytes")
        return inflated


def _read_change(reader: Reader, digest: bytes) -> _Chunk:
    deps = {reader.take(32) for _ in range(reader.count())}
    actor, number = bytes(reader.payload()), reader.varint()
    # The rest is read only to see that it is all there.
    reader.varint()  # the number of its first operation
    _read_signed(reader)  # its time
    reader.payload()  # its message
    for _ in range(reader.count()):  # the other actors that it names
        reader.payload()
    reader.take(sum(_read_column_sizes(reader).values()))
    return _Chunk(True, {digest}, deps, {(actor, number): digest})


def _read_column_sizes(reader: Reader) -> dict[int, int]:
    return {reader.varint(): reader.varint() for _ in range(reader.count())}


def _read_signed(reader: Reader) -> int:
    """Signed LEB128: seven bits to a byte, of which the last byte's highest is the sign."""
    value = 0
    for shift in range(0, 70, 7):
        byte = reader.take(1)[0]
        value |= (byte & 0x7F) << shift
        if byte < 0x80:
            return value - (0x80 << shift) if byte & 0x40 else value
    raise CodecError("a number is longer than 64 bits")
