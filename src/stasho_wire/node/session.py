"""Ask a node questions, and add what it says to a state. Each reply is verified as an export is."""

from collections.abc import Iterable
from hashlib import sha256

from stasho_wire.history import LOOK_UP_FAILED, Finding, State, Subject, is_other_apps
from stasho_wire.models.message import IPFS_CID, ITEM_HASH
from stasho_wire.node.exchange import Request, Task, with_retries
from stasho_wire.node.paging import Listing, listing_path
from stasho_wire.sources.entries import Entry, Notice
from stasho_wire.sources.listings import Page
from stasho_wire.sources.reading import Placed, read

_BATCH = 100  # hashes in one request


class Session:
    """Each method that returns a `Task` makes one kind of request."""

    def __init__(self, state: State, patience: float, delay: float) -> None:
        self.state, self._patience, self._delay = state, patience, delay
        # By hash: a node's status, "unknown" to it, or "unreachable" if it did not say.
        self.said: dict[str, str] = {}
        self.forgets: set[str] = set()  # the FORGETs that it has named as a cause

    def page(self, path: str, name: str) -> Task[Page | str]:
        """Take in the rows of one page, and return the page, or why there is none."""
        entries: list[Placed] = []

        def read_page(body: bytes) -> Page | None:
            entries[:] = read(body, self.state.settings.limits, name)
            return last if entries and isinstance(last := entries[-1][2], Page) else None

        request, self._delay = Request(path, delay=self._delay), 0
        reply, page = yield from with_retries(request, read_page, self._patience)
        # Of a page that failed, the rows that are whole still count.
        self._take(entries[:-1] if page else [p for p in entries if isinstance(p[2], dict)])
        return page or reply.failure

    def walk(self, listing: Listing) -> Task[None]:
        """Take in a whole listing."""
        while listing.next_path:
            name = f"the node's {listing.name} page {listing.pages + 1}"
            page = yield from self.page(listing.next_path, name)
            if isinstance(page, Page):
                listing.advance(page)
            else:
                listing.stop(page)

    def batches(self, name: str, values: Iterable[str], **filters: str) -> dict[Listing, list[str]]:
        """The listings for the messages whose filter `name` has one of these values."""
        listed, pages = sorted(values), self.state.settings.limits.node_pages
        parts = (listed[start : start + _BATCH] for start in range(0, len(listed), _BATCH))
        return {Listing(pages, **filters, **{name: ",".join(part)}): part for part in parts}

    def search(self, cid: str) -> Task[Page | str]:
        """Look for the STOREs of one CID. One page is enough, since none on it is forgotten."""
        return self.page(listing_path(msgTypes="STORE", contentHashes=cid), "the node's search")

    def look_up(self, item_hash: str) -> Task[None]:
        """Ask about one message. No failed request is read as "gone"."""

        def about_it(body: bytes) -> list[Placed] | None:
            entries = read(body, self.state.settings.limits, "the node's reply")
            return [placed for placed in entries if _hash_of(placed[2]) == item_hash] or None

        request = Request(f"/api/v0/messages/{item_hash}")
        reply, entries = yield from with_retries(request, about_it, self._patience)
        # 404 is an unknown hash. A forgotten one gives 200.
        status = "processed" if entries else {404: "unknown", 410: "removed"}.get(reply.status or 0)
        self.said[item_hash] = status or "unreachable"
        self._take(entries or ())

    def content(self, item_hash: str, affects: tuple[Subject, ...]) -> Task[None]:
        """Fetch the content of a message that is stored apart."""
        reply, content = yield from with_retries(
            Request(f"/api/v0/storage/raw/{item_hash}"),
            lambda body: body if sha256(body).hexdigest() == item_hash else None,
            self._patience,
        )
        if content is not None:
            self.state.read([], {item_hash: content})
        elif any(subject.kind != "aggregate" for subject in affects):
            detail = f"the content of a message could not be fetched: {reply.failure}"
            self.state.add([Finding(LOOK_UP_FAILED, detail, item_hash, affects)])

    def _take(self, entries: Iterable[Placed]) -> None:
        kept = []
        for placed in entries:
            if isinstance(entry := placed[2], Notice):
                self.said[entry.item_hash] = entry.status
                self.forgets.update(entry.forgotten_by)
            elif not (isinstance(entry, dict) and is_other_apps(entry)):  # That is only counted.
                kept.append(placed)
        self.state.read([kept], {})


def node_takes(name: str | None) -> bool:
    """Whether it has a form that a node knows. Nothing else from a message enters a request."""
    return bool(name and (ITEM_HASH.fullmatch(name) or IPFS_CID.fullmatch(name)))


def _hash_of(entry: Entry) -> object:
    if isinstance(entry, dict):
        return entry.get("item_hash")
    return entry.item_hash if isinstance(entry, Notice) else None
