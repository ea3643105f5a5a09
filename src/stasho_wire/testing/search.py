"""Answer `messages.json` and `posts.json`: filters, pages, cursors and totals."""

import json
from base64 import urlsafe_b64decode, urlsafe_b64encode
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from itertools import islice

from stasho_wire.testing.formats import HASH, Json, parse_json
from stasho_wire.testing.ledger import Ledger
from stasho_wire.testing.query import Query
from stasho_wire.testing.releases import Release
from stasho_wire.testing.shapes import iso, message_row, post_row, summary_row
from stasho_wire.testing.stored import GONE, LISTED, StoredMessage

_CACHED_FOR = 300
_LARGEST_CURSOR_PAGE = 200

# The value of a message that each filter of `messages.json` looks at.
_MESSAGE_FILTERS: dict[str, Callable[[StoredMessage], object]] = {
    "hashes": lambda message: message.hash,
    "msgTypes": lambda message: message.type,
    "owners": lambda message: message.owner,
    "addresses": lambda message: message.fields["sender"],
    "chains": lambda message: message.fields["chain"],
    "channels": lambda message: message.fields["channel"],
    "contentHashes": lambda message: message.content.get("item_hash"),
    "contentKeys": lambda message: message.content.get("key"),
    "contentTypes": lambda message: message.content.get("type"),
    "refs": lambda message: message.content.get("ref"),
}
# The field of a post's row that each filter of `posts.json` looks at.
_POST_FILTERS = {
    "addresses": "address",
    "channels": "channel",
    "hashes": "original_item_hash",
    "refs": "ref",
    "types": "original_type",
}
# A node refuses a query unless every value of these filters matches.
_VALID_VALUES = {
    "contentHashes": HASH.pattern,
    "contentKeys": HASH.pattern,
    "hashes": HASH.pattern,
    "msgStatuses": "processed|removing|forgotten|removed|pending|rejected",
    "msgTypes": "AGGREGATE|FORGET|INSTANCE|POST|PROGRAM|STORE",
}


class BadRequestError(Exception):
    """A query whose parameters are each valid, but do not go together. A node answers 400."""


class MessageSearch:
    """One query of `messages.json`. Making it raises `ValueError` or `BadRequestError` if bad."""

    def __init__(self, ledger: Ledger, release: Release, query: Query) -> None:
        for name, pattern in _VALID_VALUES.items():
            query.require(name, pattern)
        self._ledger, self._query = ledger, query
        self._statuses = query.among("msgStatuses") or frozenset(LISTED)
        self._filters = query.filters(_MESSAGE_FILTERS)
        self._lists_summaries = release.has_summaries and not self._statuses.isdisjoint(GONE)
        if self._lists_summaries and (len(self._statuses) > 1 or "cursor" in query):
            raise BadRequestError("forgotten and removed must stand alone, and take no cursor")
        if not release.has_summaries:
            self._statuses -= {"forgotten"}

    def cursor_page(self) -> Json:
        """The reply to a query that has a `cursor`, which is empty for the first page."""
        size = min(self._query.page_size, _LARGEST_CURSOR_PAGE)
        if not size:
            raise ValueError("a cursor does not go with 'pagination=0'")
        found = list(islice(self._matches(self._query["cursor"]), size + 1))
        cursor = _cursor_at(found[size - 1]) if len(found) > size else None
        rows = self._rows(found[:size])
        return {"messages": rows, "next_cursor": cursor, "pagination_per_page": size}

    def numbered_page(self, cached_totals: dict[object, tuple[float, int]], now: float) -> Json:
        """The reply to a query with no cursor. Each cached total comes after its expiry time."""
        query = self._query
        found = list(islice(self._matches(), query.rows.start, query.rows.stop))
        if len(found) < query.page_size:
            # A node infers the total from a page that is not full, even from one past the end.
            return query.page("messages", self._rows(found), query.rows.start + len(found))
        key = self._statuses, *self._filters.items(), query.dates
        expires, total = cached_totals.get(key, (now, 0))
        if now >= expires or self._has_live_total:
            total = len(list(self._matches()))
            cached_totals[key] = now + _CACHED_FOR, total
        return query.page("messages", self._rows(found), total)

    @property
    def _has_live_total(self) -> bool:
        """Whether a node counts anew. It does for summaries, and keeps a count for each owner."""
        is_one_owner = list(self._filters) == ["owners"] and len(self._filters["owners"]) == 1
        is_undated = self._query.keys().isdisjoint(("startDate", "endDate"))
        return self._lists_summaries or (is_one_owner and is_undated)

    def _matches(self, cursor: str = "") -> Iterator[StoredMessage]:
        """The messages after the cursor that pass the filters, found as they are asked for."""
        order, (start, end) = self._query.order, self._query.dates
        listed = self._ledger.in_order(self._statuses, order, by_gone_at=self._lists_summaries)
        first = 0
        if cursor:
            date, item_hash = _read_cursor(cursor)
            first = bisect_right(listed, (order * date, item_hash), key=lambda row: row[:2])
        rows = islice(listed, first, None)
        found: Iterator[StoredMessage] = (m for key, _, m in rows if start <= order * key < end)
        for name, values in self._filters.items():
            found = _having(found, _MESSAGE_FILTERS[name], values)
        return found

    def _rows(self, messages: list[StoredMessage]) -> list[Json]:
        if self._lists_summaries:
            return list(map(summary_row, messages))
        query = self._query
        is_bare = query.get("contentFormat") == "none" or query.get("excludeContent") == "true"
        return [message_row(message, with_content=not is_bare) for message in messages]


def posts_page(ledger: Ledger, query: Query) -> Json:
    """The reply to a query of `posts.json`. Raises `ValueError` for a bad one."""
    order, (start, end) = query.order, query.dates
    posts = sorted(ledger.posts.values(), key=lambda p: (order * p.current.date, p.original.hash))
    rows = [post_row(post) for post in posts if start <= post.current.date < end]
    for name, values in query.filters(_POST_FILTERS).items():
        rows = [row for row in rows if row[_POST_FILTERS[name]] in values]
    return query.page("posts", rows[query.rows], len(rows))


def _having(
    messages: Iterable[StoredMessage],
    value_of: Callable[[StoredMessage], object],
    values: frozenset[str],
) -> Iterator[StoredMessage]:
    return (message for message in messages if str(value_of(message)) in values)


def _cursor_at(message: StoredMessage) -> str:
    place = {"h": message.hash, "t": iso(message.fields["time"])}
    return urlsafe_b64encode(json.dumps(place, separators=(",", ":")).encode()).decode().rstrip("=")


def _read_cursor(cursor: str) -> tuple[float, str]:
    """The date and the hash of the last row of the page before."""
    match parse_json(urlsafe_b64decode(cursor + "==")):
        case {"h": str(item_hash), "t": str(time)}:
            return datetime.fromisoformat(time).timestamp(), item_hash
    raise ValueError("the cursor is not one that this node gave")
