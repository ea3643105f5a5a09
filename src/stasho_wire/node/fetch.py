"""Fetch a wallet's history from a node, with no I/O and no key.

A node's replies are verified as an export is. No failed request is read as "gone".
"""

from collections.abc import Iterable, Iterator, Mapping
from hashlib import sha256

from stasho_wire.errors import OutOfTurnError, quoted
from stasho_wire.history.artifacts import Artifacts, cid_in_url
from stasho_wire.history.claims import claims_another_app
from stasho_wire.history.evidence import Evidence, awaits_content
from stasho_wire.history.gate import Gate
from stasho_wire.history.history import History, checked_settings
from stasho_wire.history.intake import gather
from stasho_wire.history.state import State, resolve
from stasho_wire.history.warnings import Code
from stasho_wire.limits import DEFAULT_LIMITS, Limits
from stasho_wire.models.deployment import AMEND_TYPE, DEPLOYMENT_TYPE
from stasho_wire.models.message import IPFS_CID, ITEM_HASH, STASHO_CHANNEL
from stasho_wire.node.exchange import Planner, Request, Task, with_retries
from stasho_wire.node.paging import Listing, listing_path
from stasho_wire.rules.grants import DEFAULT_TRUST, Trust
from stasho_wire.sources.entries import Entry, Gap, Notice
from stasho_wire.sources.listings import Page
from stasho_wire.sources.reading import Placed, read
from stasho_wire.verify import Unproven


class NodeFetch(Planner):
    """Plans the requests for the history of the wallet at `address`. You make them.

        fetch = NodeFetch(address)
        while requests := fetch.next_requests():
            for request in requests:
                fetch.receive(request, *send(request))  # the status and the body
        history = fetch.history()

    `channel`, `trust` and `limits` are as for `read_history`. A request that fails makes the
    history incomplete; it raises nothing. Raises `InvalidKeyError` if `address` is not one.
    """

    def __init__(
        self,
        address: str,
        *,
        channel: str | None = STASHO_CHANNEL,
        trust: Trust = DEFAULT_TRUST,
        limits: Limits = DEFAULT_LIMITS,
    ) -> None:
        self._settings = checked_settings(address, channel, trust, limits)
        super().__init__()
        self._evidence = Evidence()
        self._reached = False
        self._history: History | None = None
        self._stages = self._plan()

    @property
    def done(self) -> bool:
        """Whether every request has had its reply, so that `history` can be called."""
        while self._exchange.idle and self._history is None:
            tasks = next(self._stages, None)
            if tasks is None and self._history is None:
                raise OutOfTurnError("an earlier call failed: start again")
            for task in tasks or ():
                self._exchange.start(task)
        return self._history is not None

    @property
    def reached(self) -> bool:
        """Whether the node has served a page of records. If it never does, the history is empty."""
        return self._reached

    def history(self) -> History:
        """What the node's messages prove. Raises `OutOfTurnError` until `done`."""
        if not self.done or self._history is None:
            raise OutOfTurnError("there is no result until every request has had its reply")
        return self._history

    def _plan(self) -> Iterator[list[Task[None]]]:
        """Each `yield` starts a stage's tasks, and goes on when all have ended."""
        channel = self._settings.channel
        yield [
            self._list(msgTypes="AGGREGATE"),
            self._list(msgTypes="POST", contentTypes=f"{DEPLOYMENT_TYPE},{AMEND_TYPE}"),
            # This one only saves look-ups, so nothing is lost if it falls short.
            self._list(
                needed=False, msgTypes="STORE", **({"channels": channel} if channel else {})
            ),
        ]
        yield self._fetch_records_stored_apart()

        state = resolve(self._evidence, self._settings)
        named = _refs_and_urls(state)
        refs = sorted({ref for ref, _ in named if _node_takes(ref)})
        yield [self._look_up(ref) for ref in refs if not self._evidence.has_store(ref)]

        artifacts = Artifacts(Gate(self._evidence, self._settings, state.security.grants))
        lost = (url for ref, url in named if artifacts.store(ref).status == "forgotten")
        cids = sorted({cid for cid in map(cid_in_url, lost) if cid and _node_takes(cid)})
        yield [self._search(cid) for cid in cids]

        pins = (ref for cid in cids for ref in sorted(self._evidence.stores_by_cid.get(cid, ())))
        yield self._fetch_stores_stored_apart([*refs, *pins])
        self._history = History(resolve(self._evidence, self._settings))

    def _list(self, *, needed: bool = True, **filters: str) -> Task[None]:
        # `owners`, since `addresses` lists by sender. A node matches the exact spelling.
        wallet, kind = self._settings.wallet, filters["msgTypes"]
        owners = f"{wallet},{wallet.lower()}"
        listing = Listing(self._settings.limits.node_pages, owners=owners, **filters)
        while listing.next_path:
            name = f"the node's {kind} page {listing.pages + 1}"
            rows, page = yield from self._get_page(listing.next_path, name)
            self._add(rows)
            if isinstance(page, Page):
                self._reached |= needed
                listing.advance(page)
            else:
                listing.stop(page)
        if listing.shortfall and needed:
            detail = f"the node's listing of {kind} messages is partial: {listing.shortfall}"
            self._add_entry(Gap(Code.ALEPH_MESSAGES_TRUNCATED, detail, ""))

    def _get_page(self, path: str, name: str) -> Task[tuple[list[Placed], Page | str]]:
        """A page's rows and the page; or what was whole of its rows, and why it failed."""
        entries: list[Placed] = []

        def read_page(body: bytes) -> Page | None:
            entries[:] = read(body, self._settings.limits, name)
            return last if entries and isinstance(last := entries[-1][2], Page) else None

        reply, page = yield from with_retries(Request(path), read_page)
        if page is None:
            return [placed for placed in entries if isinstance(placed[2], dict)], reply.failure
        return entries[:-1], page

    def _look_up(self, ref: str) -> Task[None]:
        def about_ref(body: bytes) -> Placed | None:
            entries = read(body, self._settings.limits, "the node's reply")
            return next((placed for placed in entries if _hash_of(placed[2]) == ref), None)

        reply, placed = yield from with_retries(Request(f"/api/v0/messages/{ref}"), about_ref)
        if placed and isinstance(placed[2], Notice):
            self._add_entry(placed[2]._replace(copies=[]))
        elif placed:
            self._add(filter(_is_store, [placed]))
        elif reply.status != 404:  # That is an unknown hash. A forgotten one gives 200.
            self._add_entry(Notice(ref, "removed" if reply.status == 410 else "unreachable", []))

    def _search(self, cid: str) -> Task[None]:
        """Look for another STORE of `cid`. One page is enough, since none on it is forgotten."""
        path = listing_path(msgTypes="STORE", contentHashes=cid)
        rows, page = yield from self._get_page(path, "the node's search")
        self._add(filter(_is_store, rows))
        if not isinstance(page, Page):
            detail = f"the search for another STORE of {quoted(cid)} failed: {page}"
            self._add_entry(Gap(Code.STORE_FETCH_FAILED, detail, ""))

    def _fetch_records_stored_apart(self) -> list[Task[None]]:
        waiting = {
            unchecked.raw["item_hash"]: not claims_another_app(unchecked.raw)
            for unchecked in self._evidence.unchecked
            if unchecked.raw.get("type") != "STORE"
            and awaits_content(Unproven.of(unchecked.raw), unchecked.error)
        }
        return [self._fetch_content(h, needed=needed) for h, needed in sorted(waiting.items())]

    def _fetch_stores_stored_apart(self, refs: Iterable[str]) -> list[Task[None]]:
        evidence, limits = self._evidence, self._settings.limits
        return [
            self._fetch_content(ref, needed=True)
            for ref in dict.fromkeys(refs)
            if any(
                awaits_content(claim.given, claim.result(evidence.contents, limits))
                for claim in evidence.other_stores.get(ref, ())
            )
        ]

    def _fetch_content(self, item_hash: str, *, needed: bool) -> Task[None]:
        reply, content = yield from with_retries(
            Request(f"/api/v0/storage/raw/{item_hash}"),
            lambda body: body if sha256(body).hexdigest() == item_hash else None,
        )
        if content is not None:
            self._add([], {item_hash: content})
        elif needed:
            detail = f"the content of a message could not be fetched: {reply.failure}"
            self._add_entry(Gap(Code.STORE_FETCH_FAILED, detail, item_hash))

    def _add_entry(self, entry: Entry) -> None:
        self._add([("the node's reply ", 1, entry)])

    def _add(self, entries: Iterable[Placed], contents: Mapping[str, bytes] | None = None) -> None:
        more = gather(entries, contents or {}, self._settings, self._evidence)
        self._evidence = self._evidence.joined(more)


def _refs_and_urls(state: State) -> list[tuple[str, str | None]]:
    """Of every version that names a STORE, since a report may fall back to an earlier one."""
    publics = (v.record.public for found in state.deployments() for v in found.versions([]))
    return [(public.store_ref, public.url) for public in publics if public.store_ref]


def _node_takes(name: str) -> bool:
    """Whether it has a form that a node knows. Nothing else from a message enters a request."""
    return bool(ITEM_HASH.fullmatch(name) or IPFS_CID.fullmatch(name))


def _hash_of(entry: Entry) -> object:
    if isinstance(entry, dict):
        return entry.get("item_hash")
    return entry.item_hash if isinstance(entry, Notice) else None


def _is_store(placed: Placed) -> bool:
    return isinstance(placed[2], dict) and placed[2].get("type") == "STORE"
