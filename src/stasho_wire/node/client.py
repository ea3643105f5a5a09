"""The requests that read from a node: a page, a whole listing, a count, and one message."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from hashlib import sha256
from typing import NamedTuple, Self, TypeVar
from urllib.parse import urlencode

from stasho_wire.errors import MalformedError
from stasho_wire.history import Settings
from stasho_wire.models.message import IPFS_CID, ITEM_HASH
from stasho_wire.node.planner import Plan, Reply, Request, json_object, together, with_retries
from stasho_wire.sources.entries import Notice
from stasho_wire.sources.listings import Page
from stasho_wire.sources.reading import Placed, read

PAGE_SIZE = 200  # the most that a node serves by cursor
# Leaves out each row's unsigned `content` copy. Older releases know only the second name.
NO_COPY = {"contentFormat": "none", "excludeContent": "true"}
GONE = ("forgotten", "removed")

_STATUSES = ("processed", "removing", "pending", "rejected", *GONE)
_VALUES_PER_FILTER = 100  # More would not fit in a URL.

_Result = TypeVar("_Result")


@dataclass(eq=False)
class Rows:
    """What some replies held. `failure` says why there may be more, if a request failed."""

    by_hash: dict[str, Placed] = field(default_factory=dict)
    damage: list[Placed] = field(default_factory=list)  # what could not be read as a row
    failure: str | None = None

    @classmethod
    def of(cls, entries: Iterable[Placed]) -> Self:
        """The rows among the entries of a reply."""
        rows = cls()
        for placed in entries:
            label, number, entry = placed
            if isinstance(entry, dict) and "item_hash" not in entry:
                rows.damage.append((label, number, MalformedError("a row has no item_hash")))
            elif isinstance(entry, dict):
                if entry.get("item_content"):
                    entry.pop("content", None)  # This copy would double a long listing's memory.
                rows.by_hash[str(entry["item_hash"])] = placed
            elif isinstance(entry, Notice):
                rows.by_hash[entry.item_hash] = placed
            elif not isinstance(entry, Page):
                rows.damage.append(placed)
        return rows

    @property
    def entries(self) -> list[Placed]:
        """The rows and the damage, as `read_inbox` takes them."""
        return [*self.by_hash.values(), *self.damage]

    def __eq__(self, other: object) -> bool:
        """Whether both hold the same, wherever it stood in the replies."""
        return isinstance(other, Rows) and self._without_places() == other._without_places()

    def _without_places(self) -> object:
        return {h: entry for h, (_, _, entry) in self.by_hash.items()}, self.damage

    def add(self, other: "Rows") -> None:
        """Take in the rows of more replies. A later copy of a row replaces an earlier one."""
        self.by_hash |= other.by_hash
        self.damage += other.damage
        self.failure = self.failure or other.failure


class LookUp(NamedTuple):
    """A node's word on one message, with the message if it serves it.

    `status` is the node's own, or "unknown" if it has never had the message, or "unreachable" if
    the request failed.
    """

    status: str
    rows: Rows


class Client:
    """Reads from a node for one wallet. Each request is repeated for up to `patience` seconds."""

    def __init__(self, settings: Settings, patience: float) -> None:
        self.settings = settings
        # A node matches addresses exactly, and keeps the lower-case spelling as another owner.
        self.owners = f"{settings.wallet},{settings.wallet.lower()}"
        self.has_reached_node = False
        self._patience = patience

    def page(self, **query: str | int) -> Plan[tuple[Rows, Page | None]]:
        """One page of `messages.json`. Of a page that is cut short, the whole rows still count."""
        entries: list[Placed] = []

        def parse(body: bytes) -> Page | None:
            entries[:] = read(body, self.settings.limits, "the node's listing")
            pages = [entry for _, _, entry in entries if isinstance(entry, Page)]
            return pages[0] if len(pages) == 1 else None

        path = "/api/v0/messages.json?" + urlencode(query, safe=",", errors="replace")
        reply, page = yield from self._get(path, parse)
        rows = Rows.of(entries)
        if page is None:
            return Rows(rows.by_hash, failure=reply.failure), None
        self.has_reached_node = True
        return rows, page

    def listing(self, max_pages: int | None = None, /, **filters: str) -> Plan[Rows]:
        """Every message that passes the filters, or those on the first `max_pages` pages."""
        limit = self.settings.limits.node_pages
        too_long = f"it has over {limit} pages (Limits.node_pages)"
        found = Rows()
        cursors = [""]
        while True:
            # Oldest first, so that a message that is written meanwhile comes on a later page.
            paging = {"sortOrder": "1", "pagination": str(PAGE_SIZE), "cursor": cursors[-1]}
            rows, page = yield from self.page(**filters, **paging)
            found.add(rows)
            if page is None or page.cursor == "" or len(cursors) == max_pages:
                return found
            if page.cursor is None:
                break
            if page.cursor in cursors:
                return Rows(found.by_hash, found.damage, "the node gave the same cursor again")
            if len(cursors) == limit:
                return Rows(found.by_hash, found.damage, too_long)
            cursors.append(page.cursor)

        # Before 0.10.1 a node gives no cursors. Its numbered pages shift when a row is forgotten,
        # so ask for all the rows in one reply.
        if page.total > limit * PAGE_SIZE:
            found.failure = too_long
        elif page.total != len(page.rows):
            rows, _ = yield from self.page(**filters, pagination=0)
            found.add(rows)
        return found

    def listing_by(
        self, name: str, values: Iterable[str], max_pages: int | None = None, /, **filters: str
    ) -> Plan[Rows]:
        """The messages whose filter `name`, such as "hashes", has one of these `values`."""
        usable = sorted(filter(is_hash_or_cid, values))
        listings = []
        for start in range(0, len(usable), _VALUES_PER_FILTER):
            batch = ",".join(usable[start : start + _VALUES_PER_FILTER])
            listings.append(self.listing(max_pages, **filters, **{name: batch}))
        found = Rows()
        for rows in (yield from together(listings)):
            found.add(rows)
        return found

    def surplus(self, count: int, **filters: str) -> Plan[int | None]:
        """Whether more messages than `count` pass the filters (above 0), as many (0), or fewer.

        None if the node does not say. A reply's total will not do, since a node caches it for
        minutes, and nothing would show that it was damaged. Rows are live. So this asks for a page
        that starts at the last expected row, and sees whether that row is there and alone.
        """
        size, number, expected = (count - 1, 2, 1) if count > 2 else (count + 1, 1, count)
        rows, _ = yield from self.page(**filters, **NO_COPY, pagination=size, page=number)
        if rows.failure or rows.damage:
            return None
        return len(rows.by_hash) - expected

    def look_up(self, item_hash: str) -> Plan[LookUp]:
        """Ask what has become of one message. A failed request never means that it is gone."""

        def parse(body: bytes) -> LookUp | None:
            status = (json_object(body) or {}).get("status")
            entries = list(read(body, self.settings.limits, "the node's reply"))
            rows = Rows.of(entries[:1])  # The message or a notice. A second would repeat `status`.
            is_sound = status in _STATUSES and item_hash in rows.by_hash
            return LookUp(str(status), rows) if is_sound else None

        reply, found = yield from self._get(f"/api/v0/messages/{item_hash}", parse)
        # A forgotten message gives 200. A removed one gives 410 if the node kept no record of it.
        by_code: dict[int | None, str] = {404: "unknown", 410: "removed"}
        return found or LookUp(by_code.get(reply.status, "unreachable"), Rows())

    def content(self, item_hash: str) -> Plan[bytes | None]:
        """The content of a message that is stored apart, or None if the node does not give it."""

        def if_intact(body: bytes) -> bytes | None:
            return body if sha256(body).hexdigest() == item_hash else None

        _, content = yield from self._get(f"/api/v0/storage/raw/{item_hash}", if_intact)
        return content

    def _get(
        self, path: str, parse: Callable[[bytes], _Result | None]
    ) -> Plan[tuple[Reply, _Result | None]]:
        reply, result = yield from with_retries(Request(path), parse, self._patience)
        if reply.is_temporary_failure:
            self._patience = 0  # It is spent, so each later request gets a single try.
        return reply, result


def is_hash_or_cid(name: str) -> bool:
    """Whether a node takes `name` for a hash. Nothing else from a message may enter a request."""
    return bool(ITEM_HASH.fullmatch(name) or IPFS_CID.fullmatch(name))
