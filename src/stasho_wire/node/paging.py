"""Walk one of a node's listings to its end, trusting neither its page size nor its total."""

from urllib.parse import urlencode

from stasho_wire.sources.listings import Page

_PAGE_SIZE = 200  # the most that a node serves by cursor
_LONGEST_CURSOR = 2000


def listing_path(**query: str | int) -> str:
    """The path of a listing with these filters."""
    return "/api/v0/messages.json?" + urlencode(query, safe=",", errors="replace")


class Listing:
    """Follows cursors where the node has them, and counts pages where it does not."""

    def __init__(self, page_limit: int, **filters: str) -> None:
        # Oldest first, so that a message written meanwhile does not shift the pages.
        self._filters = filters | {"sortOrder": "1"}
        self._page_limit = page_limit
        self.name = filters.get("msgTypes", "other")
        self.has_cursors = False
        self.pages = 0
        self._size = 0
        self._total = 0
        self.hashes: set[str] = set()
        self._cursors: set[str] = set()
        self.next_path: str | None = listing_path(**self._filters, pagination=_PAGE_SIZE, cursor="")
        self.shortfall: str | None = None

    def advance(self, page: Page) -> None:
        """Take the next page, and set `next_path` or end the walk."""
        hashes = {row.item_hash for row in page.rows}
        brought_news = not hashes <= self.hashes
        self.hashes |= hashes
        self.pages += 1
        self.has_cursors = page.cursor is not None
        # Then a row has gone, and each one after it has moved up, perhaps onto a page already read.
        has_fallen = 0 < page.total < self._total
        self._total = page.total or self._total
        # A node may serve fewer rows than asked. Asking for that many from then on skips none.
        self._size = self._size or len(hashes)
        if has_fallen and page.cursor is None:
            self.stop("its total fell between two pages, so a row may have been skipped")
        elif page.cursor == "" or (page.cursor is None and not hashes):
            short = len(self.hashes) < self._total
            self.stop(f"it served {len(self.hashes)} of {self._total} messages" if short else None)
        elif self.pages >= self._page_limit:
            self.stop(f"it has over {self._page_limit} pages (Limits.node_pages)")
        elif page.cursor is None and brought_news:
            number = self.pages + 1
            self.next_path = listing_path(**self._filters, pagination=self._size, page=number)
        elif page.cursor is None:
            whole = len(self.hashes) == self._total
            self.stop(None if whole else "the node served the same page again")
        elif page.cursor in self._cursors or not _is_cursor(page.cursor):
            self.stop("the node gave a cursor that is unusable or goes back")
        else:
            self._cursors.add(page.cursor)
            self.next_path = listing_path(
                **self._filters, pagination=_PAGE_SIZE, cursor=page.cursor
            )

    def stop(self, shortfall: str | None) -> None:
        """End the walk. `shortfall` says why the listing is partial, if it is."""
        self.next_path, self.shortfall = None, shortfall


def _is_cursor(text: str) -> bool:
    return text.isascii() and len(text) <= _LONGEST_CURSOR
