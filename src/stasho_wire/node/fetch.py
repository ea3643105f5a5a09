"""Recover from a live node without I/O: the planner says what to ask, and the caller asks.

A node's replies are verified as an export is. No failed request is read as "gone".
"""

import time
from collections.abc import Callable, Iterator
from functools import partial
from hashlib import sha256

from stasho_wire.derivation import DerivationSignature, wallet_of
from stasho_wire.errors import OutOfTurnError, quoted
from stasho_wire.keys import WalletKey
from stasho_wire.limits import DEFAULT_LIMITS, Limits
from stasho_wire.models.deployment import AMEND_TYPE, DEPLOYMENT_TYPE
from stasho_wire.models.message import IPFS_CID, ITEM_HASH, STASHO_CHANNEL
from stasho_wire.node.exchange import Exchange, Request
from stasho_wire.node.paging import Listing, listing_path
from stasho_wire.recovery.artifacts import cid_in_url
from stasho_wire.recovery.assembly import History
from stasho_wire.recovery.intake import Intake
from stasho_wire.recovery.report import Report
from stasho_wire.recovery.warnings import Code
from stasho_wire.rules.grants import DEFAULT_TRUST, Trust
from stasho_wire.sources.reading import Notice, PageEnd, Placed, read


class NodeRecovery:
    """Make `next_requests()` and `receive` each reply until `done`; then take the `report()`."""

    def __init__(
        self,
        key: WalletKey | DerivationSignature,
        *,
        node_url: str | None = None,
        channel: str | None = STASHO_CHANNEL,
        trust: Trust = DEFAULT_TRUST,
        limits: Limits = DEFAULT_LIMITS,
        clock: Callable[[], float] = time.time,
    ) -> None:
        """`node_url` only labels the report."""
        self._limits = limits
        self._contents: dict[str, bytes] = {}
        self._intake = Intake(wallet_of(key), channel, self._contents, limits)
        self._exchange = Exchange()
        self._report: Report | None = None
        self._stages = self._plan(key, trust, node_url, clock)

    @property
    def done(self) -> bool:
        self._advance()
        return self._report is not None

    def next_requests(self) -> list[Request]:
        """The requests not yet handed out. They may run together, and be answered in any order.

        Empty when done, or when what comes next depends on a reply still awaited.
        """
        self._advance()
        return self._exchange.hand_out()

    def receive(self, request: Request, status: int | None, body: bytes = b"") -> None:
        """Take a reply. `status` is None if none came, as after a timeout."""
        self._exchange.receive(request, status, body)

    def report(self) -> Report:
        self._advance()
        if self._report is None:
            raise OutOfTurnError("there is no report until every request has had its reply")
        return self._report

    def _advance(self) -> None:
        while self._exchange.idle and self._report is None:
            try:
                next(self._stages)
            except StopIteration:
                if self._report is None:
                    raise OutOfTurnError("an earlier call failed: start a new recovery") from None

    def _plan(
        self,
        key: WalletKey | DerivationSignature,
        trust: Trust,
        node_url: str | None,
        clock: Callable[[], float],
    ) -> Iterator[None]:
        """Each `yield` waits for every reply so far."""
        self._list(msgTypes="AGGREGATE")
        self._list(msgTypes="POST", contentTypes=f"{DEPLOYMENT_TYPE},{AMEND_TYPE}")
        # This one only saves look-ups, so nothing is lost if it falls short.
        channel = self._intake.channel
        self._list(needed=False, msgTypes="STORE", **({"channels": channel} if channel else {}))
        yield
        self._fetch_contents()
        yield
        history = History(self._intake, key, trust, self._limits)
        deployments = list(history.deployments())
        publics = [deployment.record.public for deployment in deployments]
        refs = sorted({public.store_ref for public in publics if public.store_ref})
        for ref in refs:
            is_hash = ITEM_HASH.fullmatch(ref) or IPFS_CID.fullmatch(ref)
            if is_hash and not self._intake.pool.holds_store(ref):
                self._exchange.ask(f"/api/v0/messages/{ref}", partial(self._on_store, ref))
        yield
        artifacts = history.artifacts()
        forgotten = {ref for ref in refs if artifacts.store(ref).status == "forgotten"}
        for cid in filter(None, (cid_in_url(p) for p in publics if p.store_ref in forgotten)):
            path = listing_path(msgTypes="STORE", contentHashes=cid)
            self._exchange.ask(path, partial(self._on_other_stores, cid))
        self._fetch_contents()
        yield
        self._report = history.report(deployments, clock(), node_url)

    def _list(self, *, needed: bool = True, **filters: str) -> None:
        # `owners`, not `addresses`: one delegate signs for every wallet.
        listing = Listing(self._limits.node_pages, owners=self._intake.wallet, **filters)
        self._turn_page(listing, filters["msgTypes"], needed)

    def _turn_page(self, listing: Listing, kind: str, needed: bool) -> None:
        if listing.next_path:
            self._exchange.ask(listing.next_path, partial(self._on_page, listing, kind, needed))
        elif listing.shortfall and needed:
            detail = f"the node's listing of {kind} messages is partial: {listing.shortfall}"
            self._intake.warnings.add(Code.ALEPH_MESSAGES_TRUNCATED, detail)

    def _on_page(
        self, listing: Listing, kind: str, needed: bool, status: int | None, body: bytes, last: bool
    ) -> bool:
        rows, end = self._read_page(status, body, f"the node's {kind} page {listing.pages + 1}")
        if status == 200 and end is None and not last:
            return False
        self._intake.add(rows)
        if end is None:
            listing.stop(_failure(status))
        else:
            hashes = (row.get("item_hash") for _, _, row in rows if isinstance(row, dict))
            listing.advance({h for h in hashes if isinstance(h, str)}, end)
        self._turn_page(listing, kind, needed)
        return True

    def _read_page(
        self, status: int | None, body: bytes, name: str
    ) -> tuple[list[Placed], PageEnd | None]:
        """A page's rows and its end. Of a page cut short, the messages that are whole."""
        entries = list(read(body, self._limits, name)) if status == 200 else []
        if entries and isinstance(end := entries[-1][2], PageEnd):
            return entries[:-1], end
        return [placed for placed in entries if isinstance(placed[2], dict)], None

    def _on_store(self, ref: str, status: int | None, body: bytes, last: bool) -> bool:
        if status == 404:  # An unknown hash. A forgotten one gives 200.
            return True
        for placed in read(body, self._limits, "the node's reply") if status == 200 else ():
            entry = placed[2]
            if isinstance(entry, Notice) and entry.item_hash == ref:
                self._intake.note_status(ref, entry.status)
                return True
            if isinstance(entry, dict) and entry.get("item_hash") == ref:
                self._intake.add([placed] if entry.get("type") == "STORE" else [])
                return True
        if status == 200 and not last:
            return False
        self._intake.note_status(ref, "removed" if status == 410 else "unreachable")
        return True

    def _on_other_stores(self, cid: str, status: int | None, body: bytes, last: bool) -> bool:
        """One page is enough, since a listing holds no forgotten STORE."""
        rows, end = self._read_page(status, body, "the node's search")
        if status == 200 and end is None and not last:
            return False
        self._intake.add(r for r in rows if isinstance(r[2], dict) and r[2].get("type") == "STORE")
        if end is None:
            detail = f"the search for another STORE of {quoted(cid)} failed: {_failure(status)}"
            self._intake.warnings.add(Code.STORE_FETCH_FAILED, detail)
        return True

    def _fetch_contents(self) -> None:
        for item_hash in self._intake.unchecked.awaiting_content():
            path = f"/api/v0/storage/raw/{item_hash}"
            self._exchange.ask(path, partial(self._on_content, item_hash))

    def _on_content(self, item_hash: str, status: int | None, body: bytes, last: bool) -> bool:
        if status == 200 and sha256(body).hexdigest() == item_hash:
            self._contents[item_hash] = body
            self._intake.add(self._intake.unchecked.release(item_hash))
        elif status == 200 and not last:
            return False
        else:
            detail = f"the content of a message could not be fetched: {_failure(status)}"
            self._intake.warnings.add(Code.STORE_FETCH_FAILED, detail, item_hash)
        return True


def _failure(status: int | None) -> str:
    if status is None:
        return "no reply came"
    return "the reply was unreadable" if status == 200 else f"the node answered HTTP {status}"
