"""`NodeFetch`: get a wallet's history from a node, or what is new in it, with no key."""

from dataclasses import replace
from typing import NamedTuple

from stasho_wire.errors import MalformedError
from stasho_wire.history import Finding, History, Inbox, Settings
from stasho_wire.history.findings import EVERYTHING, TRUNCATED
from stasho_wire.models.message import STASHO_CHANNEL
from stasho_wire.node.client import Client
from stasho_wire.node.listing import WalletListing, count_new, list_all
from stasho_wire.node.planner import DEFAULT_PATIENCE, Patience, Plan, Planner
from stasho_wire.node.stores import (
    StoreView,
    ask_about_stores,
    named_stores,
    with_stores,
    without_settled,
)
from stasho_wire.primitives.keys import checksum_address
from stasho_wire.primitives.limits import DEFAULT_LIMITS, Limits
from stasho_wire.rules.grants import DEFAULT_TRUST, Trust


class NodeView(NamedTuple):
    """What a fetch learned about a node, which lets the next one ask only for what is new."""

    listing: WalletListing
    stores: StoreView


class FetchedHistory(History):
    """A history that came from a node, with the planners' `view` of that node beside it."""

    view: NodeView


class NodeFetch(Planner):
    """Plans the requests for the history of the wallet at `address`. You make them.

        fetch = NodeFetch(address, since=held)
        while requests := fetch.next_requests():
            for request in requests:
                time.sleep(request.delay)
                fetch.receive(request, *send(request))  # the status and the body
        history = fetch.history()

    With `since`, an earlier history of the wallet, it asks only for what is new, whatever its date.
    The result has the current state of a fresh fetch, and its log keeps what the node has
    forgotten. `channel`, `trust` and `limits` are as for `read_history`, or else those of `since`.

    It waits up to `patience` seconds for a node that is down or busy. A request that still fails
    makes the history incomplete, and raises nothing. Raises `InvalidKeyError` if `address` is not
    one, and `MalformedError` if `since` is another wallet's.
    """

    def __init__(
        self,
        address: str,
        *,
        since: History | None = None,
        channel: str | None = STASHO_CHANNEL,
        trust: Trust = DEFAULT_TRUST,
        limits: Limits = DEFAULT_LIMITS,
        patience: float = DEFAULT_PATIENCE,
    ) -> None:
        settings = Settings(checksum_address(address), channel, trust, limits)
        if since is None:
            since = History(Inbox(), settings)
        elif since.address != settings.wallet:
            raise MalformedError(f"since is the history of {since.address}, not {settings.wallet}")
        else:
            settings = settings._replace(
                channel=since.channel if channel == STASHO_CHANNEL else channel,
                trust=since.settings.trust if trust is DEFAULT_TRUST else trust,
                limits=since.settings.limits if limits is DEFAULT_LIMITS else limits,
            )
        self._client = Client(settings, Patience(patience))
        self._history = since
        super().__init__(self._fetch())

    @property
    def reached(self) -> bool:
        """Whether the node has served a page of messages. If it never does, nothing is new."""
        return self._client.has_reached_node

    def history(self) -> History:
        """What the node's messages prove. Raises `OutOfTurnError` until `done`."""
        self._require_done()
        return self._history

    def _fetch(self) -> Plan[None]:
        self._history = yield from catch_up(self._client, self._history)


def catch_up(client: Client, since: History) -> Plan[FetchedHistory]:
    """The node's history of the wallet. It is `since` itself if nothing has changed."""
    if isinstance(since, FetchedHistory) and since.settings == client.settings:
        before = since.view
        listing = yield from count_new(client, before.listing)
        if listing is not None:
            is_same = listing is before.listing
            named = before.stores.watched if is_same else named_stores(listing)
            stores = yield from ask_about_stores(client, listing, named, before.stores)
            if is_same and stores == before.stores:
                return since
            return (yield from _history_of(client, listing, stores))

    listing = yield from list_all(client, since.inbox)
    if listing.failure:
        gap = Finding(TRUNCATED, f"the node's listing is partial: {listing.failure}")
        gaps = tuple(dict.fromkeys([*listing.inbox.gaps, gap._replace(affects=(EVERYTHING,))]))
        partial = FetchedHistory(replace(listing.inbox, gaps=gaps), client.settings)
        partial.view = NodeView(listing, StoreView())
        return partial
    stores = yield from ask_about_stores(client, listing, named_stores(listing), StoreView())
    return (yield from _history_of(client, listing, stores))


def _history_of(client: Client, listing: WalletListing, stores: StoreView) -> Plan[FetchedHistory]:
    inbox = yield from with_stores(client, listing.inbox, stores)
    history = FetchedHistory(inbox, client.settings)
    if inbox.damage or not history.complete:
        # Any loss may come from a damaged reply, and only a whole listing cures that.
        listing = listing._replace(checkpoint=None)
    history.view = NodeView(listing, without_settled(stores, history))
    return history
