"""Fetch a wallet's history from a node, or what is new in it, with no I/O and no key."""

from collections.abc import Iterator

from stasho_wire.errors import MalformedError
from stasho_wire.history import (
    History,
    NodeView,
    State,
    awaited_contents,
    before_visit,
    checked_settings,
    hear,
    joined,
    state_of,
)
from stasho_wire.limits import DEFAULT_LIMITS, Limits
from stasho_wire.models.deployment import AMEND_TYPE, DEPLOYMENT_TYPE
from stasho_wire.models.message import STASHO_CHANNEL
from stasho_wire.node.exchange import Planner, Stages, Task
from stasho_wire.node.listings import Listings
from stasho_wire.node.session import Session
from stasho_wire.node.stores import look_up_stores, search_for_pins
from stasho_wire.rules.grants import DEFAULT_TRUST, Trust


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

    A request that fails makes the history incomplete; it raises nothing. Raises `InvalidKeyError`
    if `address` is not one, and `MalformedError` if `since` is another wallet's.
    """

    def __init__(
        self,
        address: str,
        *,
        since: History | None = None,
        channel: str | None = STASHO_CHANNEL,
        trust: Trust = DEFAULT_TRUST,
        limits: Limits = DEFAULT_LIMITS,
    ) -> None:
        state = State(settings := checked_settings(address, channel, trust, limits))
        if since is not None:
            held = state_of(since)
            if since.address != settings.wallet:
                raise MalformedError(
                    f"since is the history of {since.address}, not {settings.wallet}"
                )
            settings = settings._replace(
                channel=since.channel if channel == STASHO_CHANNEL else channel,
                trust=held.settings.trust if trust is DEFAULT_TRUST else trust,
                limits=held.settings.limits if limits is DEFAULT_LIMITS else limits,
            )
            state = held if settings == held.settings else joined(State(settings), held)
        self._visit = Visit(state)
        super().__init__(self._visit.run())

    @property
    def reached(self) -> bool:
        """Whether the node has served a page of records. If it never does, nothing is new."""
        return self._visit.listings.reached

    def history(self) -> History:
        """What the node's messages prove. Raises `OutOfTurnError` until `done`."""
        self._require_done()
        return self._visit.history


class Visit:
    """One catching up. It tries each request again for `patience` seconds."""

    def __init__(self, held: State, patience: float = 0) -> None:
        self._before = held.ledger.node
        self._state = before_visit(held)
        self._session = Session(self._state, patience)
        self.listings = Listings(self._session, self._before)
        self.history = History(self._state)  # It must not be handed out until `run` has ended.
        self._asked, self._searched = self._before.asked, self._before.searched

    def run(self) -> Stages[None]:
        """Make `history` current."""
        session, listings = self._session, self.listings
        yield from listings.run()
        if listings.has_records:
            yield [session.look_up(item_hash) for item_hash in self._unaccounted()]
            named = {h for said in session.said.values() for h in said.forgotten_by}
            # A FORGET can be under its sender's own address, where no listing shows it.
            others = session.batches(
                "hashes", named - self._state.ledger.own.keys() - self._state.ledger.claims.keys()
            )
            yield [session.walk(listing) for listing in others]
        self._take_its_word()
        if listings.reached:
            yield self._contents()
            self._asked = frozenset(
                (yield from look_up_stores(session, self._before, listings.served))
            )
            self._take_its_word()
            self._searched = frozenset((yield from search_for_pins(session, self._before)))
            yield self._contents(of_stores=True)
            self._take_its_word()

    def _unaccounted(self) -> Iterator[str]:
        """The held messages that the node does not list, for no known reason."""
        state, listings = self._state, self.listings
        for item_hash in sorted(
            set(state.ledger.own).difference(listings.served, *listings.gone.values())
        ):
            message, known = state.message(item_hash), self._before.absent.get(item_hash)
            is_record = message and (
                message.type in ("AGGREGATE", "FORGET")
                or message.subject in (DEPLOYMENT_TYPE, AMEND_TYPE)
            )
            if known in (None, "pending") and (listings.is_whole or is_record):
                yield item_hash

    def _contents(self, *, of_stores: bool = False) -> list[Task[None]]:
        return [
            self._session.content(*wanted)
            for wanted in awaited_contents(self._state, of_stores=of_stores)
        ]

    def _take_its_word(self) -> None:
        listings = self.listings
        said = {h: status for (_, status), hashes in listings.gone.items() for h in hashes}
        said |= {item_hash: found.status for item_hash, found in self._session.said.items()}
        view = NodeView(frozenset(listings.served), listings.is_whole, listings.gone)
        if not listings.has_records:  # Then what was known before is the most that is known.
            view = self._before
        view = view._replace(asked=self._asked, searched=self._searched)
        hear(self._state, view, said, has_records=listings.has_records)
