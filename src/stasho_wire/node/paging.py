"""Walk one of a node's listings to its end, trusting neither its page size nor its total."""

from urllib.parse import urlencode

from stasho_wire.sources.reading import PageEnd

_PAGE_SIZE = 200  # the most that a node serves by cursor
_LONGEST_CURSOR = 2000


def listing_path(**query: str | int) -> str:
    return "/api/v0/messages.json?" + urlencode(query, safe=",", errors="replace")


class Listing:
    """Follows cursors where the node has them, and counts pages where it does not."""

    def __init__(self, page_limit: int, **filters: str) -> None:
        # Oldest first, so that a message written meanwhile does not shift the pages.
        self._filters = filters | {"sortOrder": "1"}
        self._page_limit = page_limit
        self.pages = 0
        self._size = 0
        self._total = 0
        self._seen: set[str] = set()
        self._cursors: set[str] = set()
        self.next_path: str | None = listing_path(**self._filters, pagination=_PAGE_SIZE, cursor="")
        self.shortfall: str | None = None

    def advance(self, hashes: set[str], end: PageEnd) -> None:
        """Take a page's item hashes, and set `next_path` or end the walk."""
        brought_news = not hashes <= self._seen
        self._seen |= hashes
        self.pages += 1
        self._total = end.total or self._total
        # Asking for as many as the node first gave leaves no gap, however it counts offsets.
        self._size = self._size or len(hashes)
        if end.cursor == "" or (end.cursor is None and not hashes):
            short = len(self._seen) < self._total
            self.stop(f"it served {len(self._seen)} of {self._total} messages" if short else None)
        elif self.pages >= self._page_limit:
            self.stop(f"it has over {self._page_limit} pages (Limits.node_pages)")
        elif end.cursor is None and brought_news:
            page = self.pages + 1
            self.next_path = listing_path(**self._filters, pagination=self._size, page=page)
        elif end.cursor is None:
            whole = len(self._seen) == self._total
            self.stop(None if whole else "the node served the same page again")
        elif end.cursor in self._cursors or not _is_cursor(end.cursor):
            self.stop("the node gave a cursor that is unusable or goes back")
        else:
            self._cursors.add(end.cursor)
            self.next_path = listing_path(**self._filters, pagination=_PAGE_SIZE, cursor=end.cursor)

    def stop(self, shortfall: str | None) -> None:
        self.next_path, self.shortfall = None, shortfall


def _is_cursor(text: str) -> bool:
    return text.isascii() and len(text) <= _LONGEST_CURSOR
