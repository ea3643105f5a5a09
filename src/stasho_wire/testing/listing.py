"""`messages.json`: filters, pages, cursors and totals."""

import json
from base64 import urlsafe_b64decode, urlsafe_b64encode
from collections.abc import Callable, Iterator
from datetime import datetime
from itertools import islice
from typing import Any

from stasho_wire.testing.formats import HASH, Json, parse_json
from stasho_wire.testing.index import Index, Span, hashes_within
from stasho_wire.testing.ledger import Ledger
from stasho_wire.testing.query import Query
from stasho_wire.testing.record import LISTED, Record
from stasho_wire.testing.releases import Release
from stasho_wire.testing.shapes import iso, listing_row

_CACHED_FOR = 300
_LARGEST_CURSOR_PAGE = 200
_GONE = frozenset({"forgotten", "removed"})

# What each filter looks at. The index serves `owners`, `msgTypes` and `msgStatuses`.
_VALUES: dict[str, Callable[[Record], list[Any]]] = {
    "addresses": lambda record: [record.fields["sender"]],
    "chains": lambda record: [record.fields["chain"]],
    "channels": lambda record: [record.fields["channel"]],
    "contentHashes": lambda record: [record.content.get("item_hash")],
    "contentKeys": lambda record: [record.content.get("key")],
    "contentTypes": lambda record: [record.content.get("type")],
    "hashes": lambda record: [record.hash],
    "refs": lambda record: [record.content.get("ref")],
    "tags": lambda record: record.tags,
}
_IS_VALID: dict[str, Callable[[str], object]] = {
    "contentHashes": HASH.fullmatch,
    "contentKeys": HASH.fullmatch,
    "hashes": HASH.fullmatch,
    "msgStatuses": {*LISTED, *_GONE, "pending", "rejected"}.__contains__,
    "msgTypes": {"AGGREGATE", "FORGET", "INSTANCE", "POST", "PROGRAM", "STORE"}.__contains__,
}


class _Selection:
    """The messages that a query's filters admit."""

    def __init__(self, ledger: Ledger, query: Query) -> None:
        names = (*_VALUES, "owners", "msgTypes", "msgStatuses")
        given = {name: query.among(name, _IS_VALID.get(name)) for name in names}
        self.statuses = given.pop("msgStatuses") or frozenset(LISTED)
        if self.statuses & _GONE and (len(self.statuses) > 1 or "cursor" in query):
            raise ValueError("'forgotten' and 'removed' must stand alone, and take no cursor")
        self.filters = {name: values for name, values in given.items() if values}
        self.span = Span(*query.dates, query.order)
        self._records = ledger.records
        index = ledger.index
        if given["hashes"] or given["contentHashes"]:
            named = {ledger.records[h] for h in given["hashes"] if h in ledger.records}
            named.update(pin for h in given["contentHashes"] for pin in ledger.pins.get(h, ()))
            index = Index(record for record in named if record.status in (*LISTED, *_GONE))
        self.shelves = index.shelves(self.statuses, given["owners"], given["msgTypes"])

    def records(self, after: tuple[float, str] | None = None) -> Iterator[Record]:
        tests = [(_VALUES[name], among) for name, among in self.filters.items() if name in _VALUES]
        for item_hash in hashes_within(self.shelves, self.span._replace(after=after)):
            record = self._records[item_hash]
            if all(
                any(isinstance(value, str) and value in among for value in values_of(record))
                for values_of, among in tests
            ):
                yield record


class Listings:
    """Answers `messages.json`, and remembers the totals that a node caches."""

    def __init__(self, ledger: Ledger, release: Release) -> None:
        self._ledger = ledger
        self._release = release
        self._totals: dict[object, tuple[float, int]] = {}

    def page(self, query: Query, now: float) -> Json:
        """The reply to a query. Raises `ValueError` for a bad one."""
        selection = _Selection(self._ledger, query)
        if "forgotten" in selection.statuses and not self._release.describes_forgotten:
            return query.page("messages", [], 0)
        bare = query.get("contentFormat") == "none" or query.flag("excludeContent")

        def rows(records: list[Record]) -> list[Json]:
            return [listing_row(record, with_content=not bare) for record in records]

        if "cursor" not in query:
            found = list(islice(selection.records(), query.rows.start, query.rows.stop))
            # A node infers the total from a page that is not full, even from one past the end.
            is_last = len(found) < query.page_size
            total = query.rows.start + len(found) if is_last else self._total(selection, query, now)
            return query.page("messages", rows(found), total)
        size = min(query.page_size, _LARGEST_CURSOR_PAGE)
        if not size or query.get("sortBy") == "tx-time":
            raise ValueError("a cursor takes neither 'pagination=0' nor 'sortBy=tx-time'")
        found = list(islice(selection.records(_place_of(query["cursor"])), size + 1))
        cursor = _cursor_at(found[size - 1]) if len(found) > size else None
        return {"messages": rows(found[:size]), "next_cursor": cursor, "pagination_per_page": size}

    def _total(self, selection: _Selection, query: Query, now: float) -> int:
        filters = selection.filters
        is_dated = "startDate" in query or "endDate" in query
        if list(filters) == ["owners"] and len(filters["owners"]) == 1 and not is_dated:
            return sum(map(len, selection.shelves))
        key = selection.statuses, *filters.items(), query.dates
        expires, total = self._totals.get(key, (now, 0))
        if now >= expires or "forgotten" in selection.statuses:
            total = sum(1 for _ in selection.records())
            self._totals[key] = now + _CACHED_FOR, total
        return total


def _cursor_at(record: Record) -> str:
    place = {"h": record.hash, "t": iso(record.fields["time"])}
    return urlsafe_b64encode(json.dumps(place, separators=(",", ":")).encode()).decode().rstrip("=")


def _place_of(cursor: str) -> tuple[float, str] | None:
    if not cursor:
        return None
    match parse_json(urlsafe_b64decode(cursor + "==")):
        case {"h": str(item_hash), "t": str(time)}:
            return datetime.fromisoformat(time).timestamp(), item_hash
    raise ValueError("the cursor is not one that this node gave")
