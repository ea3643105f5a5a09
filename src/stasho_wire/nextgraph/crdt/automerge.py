"""Whether NextGraph can apply a document's Automerge updates, and whether its app will show them.

An update is a series of chunks: changes, or whole saved documents. A change has a hash, the hashes
of the changes that it depends on, an actor, and a number among that actor's changes. Two changes
with one actor and number stop NextGraph's sync. One whose dependency is absent does nothing.

Automerge's own library has no stable release for Python, so those fields are read here, and the
operations are left to the checksum. A saved document lists the actor of each of its changes, but
the hashes of only the latest. An update that needs the other hashes to be checked is refused.
"""

import zlib
from collections import Counter
from collections.abc import Iterator
from hashlib import sha256
from typing import NamedTuple

from stasho_wire.errors import LimitError, MalformedError
from stasho_wire.nextgraph.encoding.bare import CodecError, Data, List, Reader
from stasho_wire.nextgraph.limits import Limits

_MAGIC = bytes.fromhex("856f4a83")
_DOCUMENT, _CHANGE, _COMPRESSED_CHANGE = b"\0", b"\1", b"\2"
_ACTORS, _HASHES = List(Data()), List(Data(32))  # Lists have the same form as in BARE.
_ACTOR_COLUMN, _COMPRESSED_ACTOR_COLUMN = 1, 9


class _Chunk(NamedTuple):
    """One change, or a saved document. Each actor in it has the numbers from `first` on."""

    is_change: bool
    heads: set[bytes]  # a change's own hash, or the latest ones of a saved document
    deps: set[bytes]
    first: int
    last: Counter[bytes]  # by actor


class AutomergeState:
    """One document's Automerge updates, added in order."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._known: set[bytes] = set()  # the hashes of the changes
        self._hashes: dict[tuple[bytes, int], set[bytes]] = {}  # by actor and number
        self._saved: Counter[bytes] = Counter()  # by actor, its last number in a saved document
        self._needed: dict[bytes, bytes] = {}  # each absent dependency, and an update that has it
        self._is_empty = True

    def add(self, data: bytes) -> None:
        """Raises `MalformedError` if the update cannot be applied, or `LimitError`."""
        is_first, chunks = self._is_empty, self._read(data)
        for chunk in chunks:
            self._record(chunk, data)
        # The first update is loaded as a whole document, in which no change can wait for another.
        if is_first and self._needed and chunks[0].is_change:
            self._needed.clear()  # It has failed, and does not also count as waiting.
            raise MalformedError("it is the first, but depends on earlier Automerge changes")

    def add_new(self, data: bytes) -> None:
        """Raises unless the app will show all of the update. Discard this state if it does."""
        chunks = self._read(data)
        if not chunks:
            raise MalformedError("it holds no Automerge change")
        for chunk in chunks:
            is_repeat = chunk.heads <= self._known
            if not is_repeat and self._has_number(chunk, chunk.first):
                raise MalformedError(
                    "another Automerge change has the same actor and number, or a saved document "
                    "hides whether it is another: add only the new changes"
                )
            self._record(chunk, data)
        # Within one update, the changes may come in any order.
        if self._needed:
            raise MalformedError(
                "it depends on earlier Automerge changes that the document is not known to have: "
                "add those first, or join their bytes to these"
            )
        for chunk in chunks:
            if chunk.is_change and not self._has_number(chunk, chunk.first - 1):
                raise MalformedError("an Automerge change skips one of its actor's numbers")

    def waiting(self) -> list[bytes]:
        """The updates with a change that depends on an absent one."""
        if self._saved.total() > 1:
            return []  # The dependency may be one of the hashes that a saved document hides.
        return list(dict.fromkeys(self._needed.values()))

    def _read(self, data: bytes) -> list[_Chunk]:
        self._is_empty = False
        try:
            return list(_ChunkReader(self._limits).chunks(Reader(data)))
        except (CodecError, IndexError, zlib.error) as error:
            raise MalformedError(f"it is not an Automerge change: {error}") from None

    def _record(self, chunk: _Chunk, data: bytes) -> None:
        if len(chunk.last) == 1:  # With only one actor, the head is that actor's last change.
            [actor_and_number] = chunk.last.items()
            if self._hashes.setdefault(actor_and_number, chunk.heads) != chunk.heads:
                raise MalformedError("another Automerge change has the same actor and number")
        if not chunk.is_change:
            self._saved |= chunk.last
        for head in chunk.heads - self._known:
            self._known.add(head)
            self._needed.pop(head, None)
            self._needed |= dict.fromkeys(chunk.deps - self._known, data)

    def _has_number(self, chunk: _Chunk, number: int) -> bool:
        """Whether one of the chunk's actors has used this number. All count as having used 0."""
        return any(
            number <= self._saved[actor] or (actor, number) in self._hashes for actor in chunk.last
        )


class _ChunkReader:
    """Reads the chunks of one update, within a limit on what it may expand to."""

    def __init__(self, limits: Limits) -> None:
        self._bytes_left = limits.object_bytes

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
        actors, heads = _ACTORS.read(reader), _HASHES.read(reader)
        change_sizes, operation_sizes = _read_column_sizes(reader), _read_column_sizes(reader)
        columns = {column: reader.take(size) for column, size in change_sizes.items()}
        reader.take(sum(operation_sizes.values()))
        column = columns.get(_ACTOR_COLUMN, b"")
        if _COMPRESSED_ACTOR_COLUMN in columns:
            column = self._inflate(columns[_COMPRESSED_ACTOR_COLUMN])
        # A saved document has each of an actor's changes from the first, so a count is a number.
        return _Chunk(False, set(heads), set(), 1, _count_changes(Reader(column), actors))

    def _inflate(self, data: bytes) -> bytes:
        inflated = zlib.decompressobj(-zlib.MAX_WBITS).decompress(data, self._bytes_left + 1)
        self._bytes_left -= len(inflated)
        if self._bytes_left < 0:
            raise LimitError("it expands past Limits.object_bytes")
        return inflated


def _read_change(reader: Reader, digest: bytes) -> _Chunk:
    deps, actor, number = _HASHES.read(reader), bytes(reader.payload()), reader.varint()
    # The rest is read only to see that it is all there.
    reader.varint()  # the number of its first operation
    _read_signed(reader)  # its time
    reader.payload()  # its message
    _ACTORS.read(reader)  # the other actors that it names
    reader.take(sum(_read_column_sizes(reader).values()))
    return _Chunk(True, {digest}, set(deps), number, Counter({actor: number}))


def _count_changes(column: Reader, actors: tuple[bytes, ...]) -> Counter[bytes]:
    """The column has an actor's index for each change, in runs that each begin with a length."""
    counts: Counter[bytes] = Counter()
    while column.offset < len(column.data):
        length = _read_signed(column)
        if length > 0:  # One index is repeated. A negative length is followed by that many.
            counts[actors[column.varint()]] += length
        for _ in range(-length):
            counts[actors[column.varint()]] += 1
    return counts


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
