"""The requests that read from a node: pages, listings, counts, look-ups and aggregates."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from hashlib import sha256
from typing import Any, NamedTuple, Self
from urllib.parse import quote, urlencode

from stasho_wire.errors import MalformedError, StashoWireError
from stasho_wire.history import Settings
from stasho_wire.models.message import IPFS_CID, ITEM_HASH
from stasho_wire.node.planner import (
    Patience,
    Plan,
    Request,
    json_object,
    together,
)
from stasho_wire.sources.entries import SERVED, Entry, Notice, Raw
from stasho_wire.sources.listings import Page
from stasho_wire.sources.reading import Placed, read

PAGE_SIZE = 200  # the most that a node serves by cursor
# Leaves out each row's unsigned `content` copy. Older releases know only the second name.
NO_COPY = {"contentFormat": "none", "excludeContent": "true"}

_VALUES_PER_FILTER = 100  # More would not fit in a URL.


@dataclass
class Received:
    """What some replies held. `failure` says why there may be more, if a request failed."""

    messages: dict[str, Raw] = field(default_factory=dict)  # by item hash
    notices: dict[str, Notice] = field(default_factory=dict)  # about messages that are not served
    damage: list[StashoWireError] = field(default_factory=list)
    failure: str | None = None

    @classmethod
    def of(cls, entries: Iterable[Placed]) -> Self:
        """Split the entries of a reply into messages, notices and damage."""
        received = cls()
        for _, _, entry in entries:
            match entry:
                case {"item_hash": str(item_hash)} if isinstance(entry, dict):
                    if entry.get("item_content"):
                        entry.pop("content", None)  # This copy would double a listing's memory.
                    received.messages[item_hash] = entry
                case dict():
                    received.damage.append(MalformedError("it has no item_hash"))
                case Notice():
                    received.notices[entry.item_hash] = entry
                case StashoWireError():
                    received.damage.append(entry)
        return received

    @property
    def entries(self) -> list[Placed]:
        """The messages and the damage, as `read_inbox` takes them."""
        found: list[Entry] = [*self.messages.values(), *self.damage]
        return [("the node's row ", number, entry) for number, entry in enumerate(found, 1)]

    def add(self, other: "Received") -> None:
        """Take in what more replies held."""
        self.messages |= other.messages
        self.notices |= other.notices
        self.damage += other.damage
        self.failure = self.failure or other.failure


class Count(NamedTuple):
    """How many of a node's messages passed these filters of `messages.json`."""

    filters: dict[str, str]
    total: int


class Client:
    """Reads from a node for one wallet. A failed request is repeated while `patience` lasts."""

    def __init__(self, settings: Settings, patience: Patience) -> None:
        self.settings = settings
        # A node matches addresses exactly, and keeps the lower-case spelling as another owner.
        self.owners = f"{settings.wallet},{settings.wallet.lower()}"
        self.has_reached_node = False
        self._patience = patience

    def page(self, **query: str | int) -> Plan[tuple[Received, Page | None]]:
        """One page of `messages.json`. Of a page that is cut short, the whole rows still count."""
        entries: list[Placed] = []

        def parse(body: bytes) -> Page | None:
            entries[:] = read(body, self.settings.limits)
            pages = [entry for _, _, entry in entries if isinstance(entry, Page)]
            return pages[0] if len(pages) == 1 else None

        path = "/api/v0/messages.json?" + urlencode(query, safe=",", errors="replace")
        reply, page = yield from self._patience.request(Request(path), parse)
        received = Received.of(entries)
        if page is None:
            return replace(received, damage=[], failure=reply.failure), None
        self.has_reached_node = True
        return received, page

    def listing(self, max_pages: int | None = None, /, **filters: str) -> Plan[Received]:
        """Every message that passes the filters, or those on the first `max_pages` pages."""
        limit = self.settings.limits.node_pages
        too_long = f"it has over {limit} pages (Limits.node_pages)"
        found = Received()
        cursors = [""]
        while True:
            # Oldest first, so that a message that is written meanwhile comes on a later page.
            paging = {"sortOrder": "1", "pagination": str(PAGE_SIZE), "cursor": cursors[-1]}
            received, page = yield from self.page(**filters, **paging)
            found.add(received)
            if page is None or page.cursor == "" or len(cursors) == max_pages:
                return found
            if page.cursor is None:
                break
            if page.cursor in cursors:
                return replace(found, failure="the node gave the same cursor again")
            if len(cursors) == limit:
                return replace(found, failure=too_long)
            cursors.append(page.cursor)

        # Before 0.10.1 a node gives no cursors. Its numbered pages shift when a row is forgotten,
        # so ask for all the rows in one reply.
        if page.total > limit * PAGE_SIZE:
            found.failure = too_long
        elif page.total != len(page.rows):
            received, _ = yield from self.page(**filters, pagination=0)
            found.add(received)
        return found

    def listing_by(
        self, name: str, values: Iterable[str], max_pages: int | None = None, /, **filters: str
    ) -> Plan[Received]:
        """The messages whose filter `name`, such as "hashes", has one of these `values`."""
        usable = sorted(filter(is_hash_or_cid, values))
        listings = []
        for start in range(0, len(usable), _VALUES_PER_FILTER):
            batch = ",".join(usable[start : start + _VALUES_PER_FILTER])
            listings.append(self.listing(max_pages, **filters, **{name: batch}))
        found = Received()
        for received in (yield from together(listings)):
            found.add(received)
        return found

    def count(self, size: int, /, **filters: str) -> Plan[tuple[Received, Count | None]]:
        """The first `size` messages that pass the filters, or all for 0, and the count of all."""
        received, page = yield from self.page(**filters, **NO_COPY, pagination=size)
        if page is None:
            return received, None
        # The total of a full page may be cached, and so too low. `still_has` then says no.
        is_full = len(page.rows) == size
        return received, Count(filters, page.total if is_full else len(page.rows))

    def still_has(self, count: Count) -> Plan[bool]:
        """Whether the node shows that exactly `count.total` messages pass its filters.

        A reply's total will not do, since a node caches it for minutes, and nothing would show
        that it was damaged. Rows are live. So this asks for a page that starts at the last
        expected row, and sees whether that row is there and alone.
        """
        filters, total = count
        # Page 2 of a page size of 1 could not show a further row, so a few rows are all read.
        size, number, expected = (total - 1, 2, 1) if total > 2 else (total + 1, 1, total)
        received, page = yield from self.page(**filters, **NO_COPY, pagination=size, page=number)
        if page is None or received.damage:
            return False
        return (page.size, len(page.rows)) == (size, expected)

    def aggregate(self, owner: str, key: str) -> Plan[dict[str, Any] | None]:
        """The merged value that the node serves, unsigned. None if it does not say."""

        def parse(body: bytes) -> dict[str, Any] | None:
            match json_object(body):
                case {"data": dict(data)} if isinstance(data.get(key), dict):
                    return dict(data[key])
            return None

        path = f"/api/v0/aggregates/{owner}.json?keys={quote(key, safe='')}"
        reply, value = yield from self._patience.request(Request(path), parse)
        return {} if reply.status == 404 else value

    def look_up(self, hashes: Iterable[str]) -> Plan[tuple[dict[str, str], Received]]:
        """The node's status for each message, and the messages and notices that came with them.

        A status is "unknown" if the node has never had the message, and "unreachable" if the
        request failed. A failure never means that the message is gone.
        """
        ordered = sorted(filter(is_hash_or_cid, hashes))
        answers = yield from together(map(self._look_up_one, ordered))
        statuses, received = {}, Received()
        for item_hash, (status, answer) in zip(ordered, answers, strict=True):
            statuses[item_hash] = status
            received.add(answer)
        return statuses, received

    def _look_up_one(self, item_hash: str) -> Plan[tuple[str, Received]]:
        def parse(body: bytes) -> tuple[str, Received] | None:
            status = (json_object(body) or {}).get("status")
            received = Received.of(read(body, self.settings.limits))
            found = received.messages if status in SERVED else received.notices
            return (str(status), received) if item_hash in found else None

        request = Request(f"/api/v0/messages/{item_hash}")
        reply, answer = yield from self._patience.request(request, parse)
        # A forgotten message gives 200. A removed one gives 410 if the node kept no record of it.
        by_code: dict[int | None, str] = {404: "unknown", 410: "removed"}
        return answer or (by_code.get(reply.status, "unreachable"), Received())

    def content(self, item_hash: str) -> Plan[bytes | None]:
        """The content of a message that is stored apart, or None if the node does not give it."""

        def if_intact(body: bytes) -> bytes | None:
            return body if sha256(body).hexdigest() == item_hash else None

        request = Request(f"/api/v0/storage/raw/{item_hash}")
        _, content = yield from self._patience.request(request, if_intact)
        return content


def is_hash_or_cid(name: str) -> bool:
    """Whether a node takes `name` for a hash. Nothing else from a message may enter a request."""
    return bool(ITEM_HASH.fullmatch(name) or IPFS_CID.fullmatch(name))
