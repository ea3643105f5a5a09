"""Keep accepted messages in listing order, so that a page costs no more than its rows."""

import heapq
from bisect import bisect_left, bisect_right, insort
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple, TypeAlias

from stasho_wire.testing.record import LISTED, Record

# The date, negated for newest first, and the hash: ties go by ascending hash in both orders.
_Place: TypeAlias = tuple[float, str]
_AFTER_EVERY_HASH = "~"


class Span(NamedTuple):
    """Dates from `start` to before `end`, in `order` (1 or -1), past a cursor's date and hash."""

    start: float
    end: float
    order: int
    after: tuple[float, str] | None = None


class Shelf:
    """Messages of one status, owner and type, in both orders."""

    def __init__(self) -> None:
        self._orders: dict[int, list[_Place]] = {1: [], -1: []}

    def __len__(self) -> int:
        return len(self._orders[1])

    def add(self, date: float, item_hash: str) -> None:
        """Put a message in its place."""
        for order, places in self._orders.items():
            insort(places, (order * date, item_hash))

    def remove(self, date: float, item_hash: str) -> None:
        """Take out what `add` put in."""
        for order, places in self._orders.items():
            del places[bisect_left(places, (order * date, item_hash))]

    def within(self, span: Span) -> Iterator[_Place]:
        """The places in `span`."""
        places = self._orders[span.order]
        if span.order == 1:
            low, high = (span.start, ""), (span.end, "")
        else:
            low, high = (-span.end, _AFTER_EVERY_HASH), (-span.start, _AFTER_EVERY_HASH)
        if span.after:
            low = max(low, (span.order * span.after[0], span.after[1]))
        return map(places.__getitem__, range(bisect_right(places, low), bisect_left(places, high)))


class Index:
    """Every shelf. Remove a record before its status changes, and add it again afterwards."""

    def __init__(self, records: Iterable[Record] = ()) -> None:
        self._shelves: dict[tuple[str, str, str], Shelf] = defaultdict(Shelf)
        for record in records:
            self.add(record)

    def add(self, record: Record) -> None:
        """Shelve a record under its present status."""
        self._shelves[record.status, record.owner, record.type].add(_date(record), record.hash)

    def remove(self, record: Record) -> None:
        """Take out what `add` put in."""
        self._shelves[record.status, record.owner, record.type].remove(_date(record), record.hash)

    def shelves(
        self, statuses: Collection[str], owners: Collection[str], types: Collection[str]
    ) -> list[Shelf]:
        """Those that match. No owners, or no types, means any."""
        return [
            shelf
            for (status, owner, kind), shelf in self._shelves.items()
            if status in statuses and (not owners or owner in owners) and kind in (types or [kind])
        ]


def hashes_within(shelves: Iterable[Shelf], span: Span) -> Iterator[str]:
    """The hashes on these shelves that lie in `span`, in its order, found as they are asked for."""
    return (place[1] for place in heapq.merge(*(shelf.within(span) for shelf in shelves)))


def _date(record: Record) -> float:
    return float(record.fields["time"]) if record.status in LISTED else record.gone_at
