"""Tell whether saved pages make up whole listings.

A page does not say which query it answers, so this goes by what it does say.

- A numbered page gives its listing's total. Pages with one total must hold that many distinct
  messages, once for each listing among them.
- A page with a cursor says only that more follows. A last page must lie beyond it.
- A listing that is short does no harm if whole ones hold its rows, and as many as it promised.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain, pairwise
from typing import Any, NamedTuple, Self


class Row(NamedTuple):
    """What tells one row of a listing from another, and orders them."""

    item_hash: str
    type: str
    time: float

    @classmethod
    def of(cls, raw: Mapping[str, Any]) -> Self:
        """The row of a listed message. An unreadable time becomes 0."""
        time = raw.get("time")
        if not isinstance(time, int | float):
            time = 0
        return cls(str(raw.get("item_hash")), str(raw.get("type")), time)


class Page(NamedTuple):
    """One reply of `/api/v0/messages.json`."""

    rows: tuple[Row, ...]
    total: int  # This and the next two are 0 if the page does not say.
    number: int
    size: int  # how many rows were asked for
    cursor: str | None  # empty on the last page; None from a listing without cursors

    @classmethod
    def of(cls, fields: Mapping[str, Any], rows: list[Row]) -> Self:
        """The page with these `rows`, from the reply's other `fields`."""
        total = _count(fields.get("pagination_total"))
        number = _count(fields.get("pagination_page"))
        size = _count(fields.get("pagination_per_page"))
        cursor = str(fields["next_cursor"] or "") if "next_cursor" in fields else None
        # Nodes misreport the total on an empty page.
        return cls(tuple(rows), total if rows else 0, number, size, cursor)


def _count(value: object) -> int:
    return value if isinstance(value, int) else 0


class _Listing(NamedTuple):
    pages: list[Page]
    lack: str | None

    @property
    def rows(self) -> dict[str, str]:
        return {row.item_hash: row.type for page in self.pages for row in page.rows}


def shortfalls(pages: Iterable[Page]) -> list[str]:
    """A sentence for each listing that lacks a page. Empty if all look whole."""
    distinct = set(pages)
    listings = [*_by_total(distinct), *_by_cursor(distinct)]
    whole: dict[str, str] = {}
    for listing in listings:
        if not listing.lack:
            whole |= listing.rows

    def is_cured(short: _Listing) -> bool:
        promised = max(short.pages[0].total, len(short.rows) + 1)
        is_enough = len(whole) >= promised or "FORGET" in whole.values()  # That takes rows away.
        return is_enough and short.rows.keys() <= whole.keys()

    return sorted({found.lack for found in listings if found.lack and not is_cured(found)})


def whole_listings(pages: Iterable[Page]) -> list[dict[str, str]]:
    """The rows, as each hash's type, of each listing whose own count proves it whole."""
    whole = []
    for listing in _by_total(set(pages)):
        rows, total = listing.rows, max(page.total for page in listing.pages)
        if not listing.lack and len(rows) == total:
            whole.append(rows)
    return whole


def _by_total(pages: set[Page]) -> Iterator[_Listing]:
    by_total = defaultdict(list)
    for page in pages:
        by_total[page.total].append(page)
    by_total.pop(0, None)
    short = {}
    for total, group in by_total.items():
        if _is_whole(group, total):
            yield _Listing(group, None)
        else:
            short[total] = group
    together = list(chain.from_iterable(short.values()))
    if _is_one_growing_listing(together):
        yield _Listing(together, None)
        return
    for total, group in short.items():
        yield _Listing(group, f"a listing of {total} messages ({_types(group)}) lacks a page")


def _is_whole(pages: list[Page], total: int) -> bool:
    # Two listings can have the same total. Then a page number comes in two versions.
    versions = defaultdict(set)
    for page in pages:
        if page.number:
            # A listing starts with the same row, whatever the size of its pages.
            place = 1 if page.number == 1 else (page.number, page.size)
            versions[place].add(page.rows[0])
    listings = max(map(len, versions.values()), default=1)
    hashes = [row.item_hash for page in pages for row in page.rows]
    distinct = len(set(hashes))
    is_one_saved_twice = distinct == total < len(hashes)
    return is_one_saved_twice or (distinct >= total and len(hashes) >= listings * total)


def _is_one_growing_listing(pages: list[Page]) -> bool:
    """Read oldest first, a listing stays whole although new messages raise its total."""
    pages = sorted(pages, key=lambda page: page.number)
    rows = [row for page in pages for row in page.rows]
    return (
        bool(pages)
        and [page.number for page in pages] == list(range(1, len(pages) + 1))
        and all(one.total <= other.total for one, other in pairwise(pages))
        and all(one.time <= other.time for one, other in pairwise(rows))
        and len(set(rows)) == len(rows) == pages[-1].total
    )


def _by_cursor(all_pages: set[Page]) -> Iterator[_Listing]:
    pages = [page for page in all_pages if page.cursor or (page.cursor == "" and page.rows)]
    # Pages of one type each come from a listing for each type. A single row shows no such thing.
    by_type = all(len({row.type for row in page.rows}) == 1 for page in pages) and any(
        len(page.rows) > 1 for page in pages
    )
    listings = defaultdict(list)
    for page in pages:
        listings[page.rows[0].type if by_type else ""].append(page)
    for group in listings.values():
        starts = [page.rows[0].time for page in group if not page.cursor]
        ends = (min(starts), max(starts)) if starts else ()
        has_end = all(any(_may_follow(page, end) for end in ends) for page in group if page.cursor)
        lack = None if has_end else f"a listing ({_types(group)}) lacks its last page"
        yield _Listing(group, lack)


def _may_follow(page: Page, time: float) -> bool:
    """Whether a page that starts at `time` can come after `page`, in its own order."""
    if not page.rows:
        return True
    first, last = page.rows[0].time, page.rows[-1].time
    return first <= last <= time or first >= last >= time


def _types(pages: list[Page]) -> str:
    seen = {row.type for page in pages for row in page.rows}
    return ", ".join(sorted(seen & {"AGGREGATE", "POST", "STORE", "FORGET"})) or "of other types"
