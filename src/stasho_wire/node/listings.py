"""Find out which messages a node holds for a wallet, asking only for what is new if it can.

No listing goes by arrival, and a signer chooses its own dates, so no date tells what is new.
Counting does. A node's total for one owner is live. If the messages known before, plus the newest
few, less those that it has forgotten or removed, come to that total, then none is missing.
"""

from stasho_wire.history import ANYTHING, LOOK_UP_FAILED, TRUNCATED, Finding, NodeView
from stasho_wire.models.deployment import AMEND_TYPE, DEPLOYMENT_TYPE
from stasho_wire.node.exchange import Stages, Task, together
from stasho_wire.node.paging import Listing, listing_path
from stasho_wire.node.session import Session
from stasho_wire.sources.listings import Page

_LOOKS = (4, 32, 200)  # how many of the newest rows to ask for; a deployment is three
_GONE = ("forgotten", "removed")


class Listings:
    """Brings `served` and `gone` up to date, from a view of the node that may be empty."""

    def __init__(self, session: Session, before: NodeView) -> None:
        self._session, self._before = session, before
        self._settings = session.state.settings
        wallet = self._settings.wallet
        self._owners = list(dict.fromkeys([wallet, wallet.lower()]))  # A node matches exactly.
        self.served: set[str] = set()
        self.gone = {(wallet, status): frozenset[str]() for status in _GONE} | {**before.gone}
        self.reached = False
        self.has_records = False  # whether `served` has all of Stasho's own that the node has
        self.is_whole = False  # whether it has everything else too
        self._total: int | None = None

    def run(self) -> Stages[None]:
        """Ask, with a finding in the state if the node does not answer in full."""
        if self._before.is_whole:
            self.served = set(self._before.served)
            yield from self._count(_LOOKS)
            if not self.reached:
                return self._lost("the node did not say what is new")
            if not self.is_whole:
                yield from self._list_everything()
        elif (yield from self._list_records()):
            yield from self._count(_LOOKS[:1])
            # The rest is other apps'. Listing it once makes catching up cheap, unless it is most.
            others = (self._total or 0) - len(self.served)
            if self._total is not None and not self.is_whole and others <= len(self.served) + 200:
                yield from self._list_everything()
        self.has_records |= self.is_whole
        if not self.has_records and self._before.is_whole:
            self._lost("the node's listing is partial")

    def _listing(self, **filters: str) -> Listing:
        # `owners`, since `addresses` lists by sender.
        return Listing(self._settings.limits.node_pages, owners=",".join(self._owners), **filters)

    def _list_records(self) -> Stages[bool]:
        """Returns whether all went well, on a node that is new enough for its totals to count."""
        channel = self._settings.channel
        needed = [
            self._listing(msgTypes="AGGREGATE"),
            self._listing(msgTypes="POST", contentTypes=f"{DEPLOYMENT_TYPE},{AMEND_TYPE}"),
        ]
        # This one only saves look-ups, so nothing is lost if it falls short.
        stores = self._listing(msgTypes="STORE", **({"channels": channel} if channel else {}))
        listings = [*needed, stores, self._listing(msgTypes="FORGET")]
        yield [self._session.walk(listing) for listing in listings]
        for listing in listings:
            self.served |= listing.hashes
            if listing.shortfall and listing is not stores:
                cause = f"the node's listing of {listing.name} messages is partial"
                self._lost(f"{cause}: {listing.shortfall}", bears_on_edits=listing in needed)
        self.reached = any(listing.pages for listing in needed)
        self.has_records = not any(listing.shortfall for listing in needed)
        return all(
            each.has_cursors and not each.shortfall for each in listings if each is not stores
        )

    def _list_everything(self) -> Stages[None]:
        listing = self._listing()
        yield [self._session.walk(listing)]
        if not listing.shortfall:
            self.served, self.has_records = listing.hashes, True
            self.is_whole = listing.has_cursors

    def _count(self, looks: tuple[int, ...]) -> Stages[None]:
        """Set `is_whole` if the totals add up."""
        for size in looks:
            self._total = None
            tasks = [self._newest(owner, size) for owner in self._owners]
            # Rows carry no status, so only this shows which STOREs are about to go.
            removing = [self._list_removing()] if size == looks[0] else []
            pages = (yield from together([*tasks, *removing]))[: len(tasks)]
            if None in pages:
                return
            self.reached, self._total = True, sum(page.total for page in pages if page)
            for owner, page in zip(self._owners, pages, strict=True):
                if page and page.rows:
                    self.served.update(row.item_hash for row in page.rows)
                    self.gone = {(owner, status): frozenset[str]() for status in _GONE} | self.gone
            # This comes after the totals, so that a FORGET in between cannot hide a new message.
            are_known = yield from together([self._list_gone(*which) for which in self.gone])
            self.served.difference_update(*self.gone.values())
            self.is_whole = all(are_known) and len(self.served) == self._total
            if self.is_whole or not (
                all(are_known) and 0 < self._total - len(self.served) <= looks[-1]
            ):
                return

    def _newest(self, owner: str, size: int, **filters: str) -> Task[Page | None]:
        path = listing_path(owners=owner, **filters, pagination=size, contentFormat="none")
        page = yield from self._session.page(path, "the node's newest messages")
        return page if isinstance(page, Page) else None

    def _list_gone(self, owner: str, status: str) -> Task[bool]:
        known, size = self.gone[owner, status], _LOOKS[0]
        for is_last in (False, False, True):
            page = yield from self._newest(owner, 0 if is_last else size, msgStatuses=status)
            if page is None:
                break
            rows = frozenset(row.item_hash for row in page.rows)
            known = rows if is_last or len(rows) == page.total else known | rows
            if len(known) == page.total or (is_last and len(known) > page.total):
                self.gone[owner, status] = known
                return True
            size += max(page.total - len(known), 0)
        return False

    def _list_removing(self) -> Task[None]:
        page = yield from self._newest(",".join(self._owners), 0, msgStatuses="removing")
        if page is None:
            detail = "the node did not say which STOREs it is about to remove for lack of funds"
            self._session.state.add([Finding(LOOK_UP_FAILED, detail)])
        else:
            self._session.said.update((row.item_hash, "removing") for row in page.rows)

    def _lost(self, detail: str, *, bears_on_edits: bool = True) -> None:
        affects = (ANYTHING,) if bears_on_edits else ()
        self._session.state.add([Finding(TRUNCATED, detail, "", affects)])
