"""Whether NextGraph can apply a branch's CRDT updates.

It stores a branch's first update unread. With each later one it decodes both, and an error ends
the sync of the whole account, at every login. Nothing deletes a commit.

A Yjs update is applied with pycrdt, which wraps the engine that NextGraph uses. Of an Automerge
update, only each chunk's header and checksum are checked, and not its columns of operations.
"""

import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from hashlib import sha256
from typing import Any, NamedTuple

import pycrdt

from stasho_wire.errors import LimitError, MalformedError
from stasho_wire.nextgraph.encoding.bare import CodecError, Data, Reader
from stasho_wire.nextgraph.limits import Limits

KINDS_WITH_UPDATES = "YMap", "YArray", "YXml", "YText", "Automerge"

_MAGIC = bytes.fromhex("856f4a83")
_DOCUMENT, _CHANGE, _COMPRESSED_CHANGE = b"\0", b"\1", b"\2"


class YjsReplay:
    def __init__(self) -> None:
        self._document: pycrdt.Doc[Any] = pycrdt.Doc()

    def apply(self, update: bytes) -> None:
        try:
            self._document.apply_update(update)
        except BaseException as error:
            # A panic in Rust arrives as a BaseException whose class cannot be imported.
            if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
                raise
            raise MalformedError(
                "it is not a Yjs update that applies, such as pycrdt's get_update() gives"
            ) from None

    def waiting(self, applied: Iterable[bytes]) -> Iterator[bytes]:
        """Those that Yjs has put aside, in whole or part, until what they build on arrives."""
        state = self._document.get_state()
        reader = Reader(state)
        clocks = {reader.varint(): reader.varint() for _ in range(reader.varint())}
        for update in applied:
            rest = Reader(pycrdt.get_update(update, state))  # its inserts, then its deletions
            if rest.varint() or any(end > clocks.get(who, 0) for who, end in _deletions(rest)):
                yield update

    def check_all_counts(self, update: bytes) -> None:
        """Refuse an update that applies, but only because Yjs leaves out some of it."""
        with suppress(ValueError):
            pycrdt.get_state(update[:-1])
            raise MalformedError("bytes trail the Yjs update: pass one at a time, in encoding 1")
        # What pycrdt puts aside is unchecked, and can make NextGraph's older engine panic.
        if any(self.waiting([update])):
            raise MalformedError(
                "it builds on a Yjs update that the document lacks: add that one first, or pass "
                "the whole of get_update()"
            )


def _deletions(reader: Reader) -> Iterator[tuple[int, int]]:
    """For each deleted range, the client that wrote it and the clock at its end."""
    for _ in range(reader.varint()):
        client = reader.varint()
        for _ in range(reader.varint()):
            yield client, reader.varint() + reader.varint()


class _Change(NamedTuple):
    hash: bytes
    deps: frozenset[bytes]
    number: tuple[bytes, int]  # its actor, and its place among that actor's changes


class AutomergeReplay:
    def __init__(self, limits: Limits) -> None:
        self._limits, self._has_begun = limits, False
        self._hashes: dict[tuple[bytes, int], bytes] = {}  # by number

    def apply(self, update: bytes) -> None:
        is_first, self._has_begun = not self._has_begun, True
        try:
            chunks = list(self._chunks(Reader(update)))
        except (CodecError, zlib.error) as error:
            raise MalformedError(f"it is not an Automerge change: {error}") from None
        changes = list(filter(None, chunks))
        # The first update is loaded as a whole document, in which no change can wait for another.
        if is_first and chunks and chunks[0]:
            known = {change.hash for change in changes}
            if not all(change.deps <= known for change in changes):
                raise MalformedError("it is the first, but depends on earlier Automerge changes")
        for change in changes:
            if self._hashes.setdefault(change.number, change.hash) != change.hash:
                raise MalformedError("another Automerge change has the same actor and number")

    def waiting(self, applied: Iterable[bytes]) -> Iterator[bytes]:
        """None is known to wait, since a saved document does not list its changes' hashes."""
        return iter(())

    def check_all_counts(self, update: bytes) -> None:
        if not update:
            raise MalformedError("it holds no Automerge change")

    def _chunks(self, reader: Reader) -> Iterator[_Change | None]:
        """Each change, and None for a saved document."""
        room = self._limits.object_bytes
        while reader.offset < len(reader.data):
            if reader.take(4) != _MAGIC:
                raise CodecError("a chunk lacks the magic bytes")
            checksum, kind, data = reader.take(4), reader.take(1), bytes(reader.payload())
            if kind == _COMPRESSED_CHANGE:
                kind, data = _CHANGE, zlib.decompressobj(-zlib.MAX_WBITS).decompress(data, room + 1)
                if (room := room - len(data)) < 0:
                    raise LimitError("it expands past Limits.object_bytes")
            digest = sha256(kind + Data().encode(data, "chunk")).digest()
            if kind not in (_DOCUMENT, _CHANGE) or not digest.startswith(checksum):
                raise CodecError("a chunk's type or checksum is wrong")
            yield _read_change(digest, Reader(data)) if kind == _CHANGE else None


def _read_change(digest: bytes, header: Reader) -> _Change:
    deps = frozenset(header.take(32) for _ in range(header.count()))
    return _Change(digest, deps, (bytes(header.payload()), header.varint()))


Replay = YjsReplay | AutomergeReplay


def new_replay(kind: str, limits: Limits) -> Replay:
    """Its `apply` takes a branch's updates in order, and raises at one that NextGraph cannot."""
    return AutomergeReplay(limits) if kind == "Automerge" else YjsReplay()
