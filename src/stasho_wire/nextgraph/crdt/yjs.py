"""Whether NextGraph can apply a document's Yjs updates, and whether its app will show them.

Yjs itself reports almost nothing. It puts aside an item whose neighbours it lacks, and skips one
whose ID it already has, whatever that holds. So each item is first placed here, as Yjs would
place it, and only then is the update applied with pycrdt, which wraps NextGraph's own engine.
"""

from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Callable
from heapq import heappop, heappush
from itertools import count
from operator import attrgetter
from typing import Any, NamedTuple

import pycrdt

from stasho_wire.errors import MalformedError, WriteRefusedError
from stasho_wire.nextgraph.crdt.yjs_format import Id, Item, Kind, decode_update, too_deep
from stasho_wire.nextgraph.limits import MAX_VALUE_NESTING

_CLIENT_IDS = 1 << 32  # NextGraph's engine cuts a longer ID short.
_USE_YJS_DOC = "start from a new DocumentWriter.yjs_doc"


class _Root(NamedTuple):
    """The one top-level value that the app shows, and the kinds of item that it can hold."""

    name: str
    type: type[Any]
    kinds: set[Kind]


_ELEMENTS = {Kind.VALUES, Kind.BINARY, Kind.TYPE, Kind.SUBDOCUMENT}
ROOTS = {
    "YMap": _Root("ng", pycrdt.Map, _ELEMENTS),
    "YArray": _Root("ng", pycrdt.Array, _ELEMENTS),
    "YText": _Root("ng", pycrdt.Text, {Kind.STRING, Kind.FORMAT, Kind.EMBED, Kind.TYPE}),
    "YXml": _Root("prosemirror", pycrdt.XmlFragment, {Kind.TYPE}),
}


class _Place(NamedTuple):
    """Where in the document an item is."""

    root_name: str
    depth: int
    has_key: bool


class _Placed(NamedTuple):
    item: Item
    place: _Place | None  # None inside a value that has been deleted


class YjsState:
    """One document's Yjs updates, added in order. `kind` is a key of `ROOTS`."""

    def __init__(self, kind: str) -> None:
        self._root = ROOTS[kind]
        self._doc: pycrdt.Doc[Any] = pycrdt.Doc()
        self._placed: dict[int, list[_Placed]] = {}  # by client, from clock 0 with no gap
        self._ends: Counter[int] = Counter()  # by client, the first clock that is not placed
        # By client, a heap of the items that cannot be placed until it reaches some clock.
        self._blocked: defaultdict[int, list[tuple[int, int, Item]]] = defaultdict(list)
        self._tie_breaker = count()
        self._ends_by_update: dict[bytes, dict[int, int]] = {}
        self._has_failed = False
        self._has_long_id = False

    def add(self, data: bytes) -> None:
        """Raises `MalformedError` if the update cannot be applied, or `LimitError`."""
        update = decode_update(data)
        self._apply(data, update.items, update.ends)

    def add_new(self, data: bytes) -> None:
        """Raises unless the app will show all of the update. Discard this state if it does."""
        update = decode_update(data)
        if update.has_trailing_bytes:
            raise MalformedError("bytes trail the Yjs update: pass one at a time, in encoding 1")
        self.check_editable()
        if any(map(_is_too_long, update.ends)):
            raise MalformedError(
                f"its client ID is longer than NextGraph's 32 bits: {_USE_YJS_DOC}"
            )
        placed = self._apply(data, update.items, update.ends)
        if not self._has_reached(update.ends):
            raise MalformedError(
                "it builds on a Yjs update that the document lacks: add that one first, or pass "
                "the whole of get_update()"
            )
        if not all(map(self._is_shown, placed)):
            raise MalformedError(
                f'the app shows only the {self._root.type.__name__} named "{self._root.name}", '
                f"and it changes another value: {_USE_YJS_DOC}"
            )

    def waiting(self) -> list[bytes]:
        """The updates that Yjs has put aside, in whole or part, for want of an earlier one."""
        return [data for data, ends in self._ends_by_update.items() if not self._has_reached(ends)]

    def check_editable(self) -> None:
        """Raise `WriteRefusedError` if the app's copy and pycrdt's could not stay the same."""
        if self._has_long_id:
            raise WriteRefusedError(
                "an earlier update has a client ID longer than NextGraph's 32 bits, so edits "
                "would drift apart from the app's: copy the value into a new document"
            )

    def new_doc(self, random: Callable[[int], bytes]) -> "pycrdt.Doc[Any]":
        """A copy of the document, with the app's top-level value and an unused client ID."""
        client_id = int.from_bytes(random(4))
        while client_id in self._placed:
            client_id = (client_id + 1) % _CLIENT_IDS
        doc: pycrdt.Doc[Any] = pycrdt.Doc({self._root.name: self._root.type()}, client_id=client_id)
        doc.apply_update(self._doc.get_update())
        return doc

    def _apply(self, data: bytes, items: list[Item], ends: dict[int, int]) -> list[_Placed]:
        """Returns the items that this update lets the document gain."""
        if self._has_failed:
            return []  # The placed items and pycrdt's differ now, so nothing can be checked.
        self._has_long_id |= any(map(_is_too_long, ends))
        self._has_failed = True  # until both of these have succeeded
        placed, reuses_id = self._place_all(items)
        _apply_in_pycrdt(self._doc, data)
        self._has_failed = False
        if reuses_id:
            raise MalformedError(
                f"it reuses a client ID for other content, which Yjs would drop: {_USE_YJS_DOC}"
            )
        self._ends_by_update[data] = ends
        return placed

    def _place_all(self, items: list[Item]) -> tuple[list[_Placed], bool]:
        """Returns what was placed, and whether an item differs from one with the same ID."""
        placed, reuses_id = [], False
        unplaced = items[::-1]
        while unplaced:
            item = unplaced.pop()
            absent = self._first_absent(item)
            if absent:
                heappush(
                    self._blocked[absent.client], (absent.clock, next(self._tie_breaker), item)
                )
                continue
            known_end = self._ends[item.client]
            if item.clock < known_end:
                reuses_id |= not self._repeats(item, min(item.end, known_end))
                if item.end <= known_end:
                    continue
                # Only a true repeat may replace what is known. It then joins many edits into one
                # item, so that the next whole `get_update()` is compared in one step.
                if reuses_id or not item.content:
                    item = item.cut(known_end, item.end)
            placed.append(self._place(item))
            blocked = self._blocked[item.client]
            while blocked and blocked[0][0] < item.end:
                unplaced.append(heappop(blocked)[2])
        return placed, reuses_id

    def _place(self, item: Item) -> _Placed:
        """Make the item its client's last, in place of any that it repeats."""
        new = _Placed(item, self._place_of(item))
        of_client = self._placed.setdefault(item.client, [])
        of_client[bisect_left(of_client, item.clock, key=_clock) :] = [new]
        self._ends[item.client] = item.end
        return new

    def _first_absent(self, item: Item) -> Id | None:
        """Something that the item builds on, and that has not been placed."""
        previous = Id(item.client, item.clock - 1)
        for needed in previous, item.left, item.right, item.parent:
            if isinstance(needed, Id) and needed.clock >= self._ends[needed.client]:
                return needed
        return None

    def _place_of(self, item: Item) -> _Place | None:
        if isinstance(item.parent, str):
            return _Place(item.parent, 0, item.key is not None)
        if item.parent is None:  # It is where its neighbours are.
            return self._place_at(item.left) or self._place_at(item.right)
        outer = self._place_at(item.parent)
        if outer is None:
            return None
        if outer.depth == MAX_VALUE_NESTING:
            raise too_deep()
        return _Place(outer.root_name, outer.depth + 1, item.key is not None)

    def _place_at(self, wanted: Id | None) -> _Place | None:
        return self._find(wanted).place if wanted else None

    def _repeats(self, item: Item, end: int) -> bool:
        """Whether the item, up to the clock `end`, is what the document has under those IDs."""
        clock = item.clock
        while clock < end:
            known = self._find(Id(item.client, clock)).item
            stop = min(end, known.end)
            if not _agree(item.cut(clock, stop), known.cut(clock, stop)):
                return False
            clock = stop
        return True

    def _is_shown(self, placed: _Placed) -> bool:
        item, place = placed
        if place is None or item.kind is Kind.DELETED:
            return True
        if place.root_name != self._root.name:
            return False
        is_map = self._root.type is pycrdt.Map
        return place.depth > 0 or (item.kind in self._root.kinds and place.has_key == is_map)

    def _find(self, wanted: Id) -> _Placed:
        placed = self._placed[wanted.client]
        return placed[bisect_right(placed, wanted.clock, key=_clock) - 1]

    def _has_reached(self, ends: dict[int, int]) -> bool:
        return all(end <= self._ends[client] for client, end in ends.items())


def _clock(placed: _Placed) -> int:
    return placed.item.clock


def _is_too_long(client_id: int) -> bool:
    return client_id >= _CLIENT_IDS


def _agree(one: Item, other: Item) -> bool:
    """Whether two items with the same clocks can be the same. A deletion erases part of one."""
    kinds = one.kind, other.kind
    if Kind.COLLECTED in kinds:
        return True
    if Kind.DELETED not in kinds and (one.kind, one.content) != (other.kind, other.content):
        return False
    links = attrgetter("left", "right", "parent", "key")
    return bool(links(one) == links(other))


def _apply_in_pycrdt(doc: "pycrdt.Doc[Any]", update: bytes) -> None:
    try:
        doc.apply_update(update)
    except BaseException as error:
        # A panic in Rust arrives as a BaseException whose class cannot be imported.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        raise MalformedError("it is not a Yjs update that applies") from None
