"""One catching up: from a state that is held, perhaps empty, to the node's."""

from stasho_wire.history import (
    History,
    NodeView,
    State,
    awaited_records,
    awaited_stores,
    before_visit,
    hear,
    unaccounted,
)
from stasho_wire.node.exchange import Stages
from stasho_wire.node.listings import Listings
from stasho_wire.node.session import Session
from stasho_wire.node.stores import look_up_stores, search_for_pins


class Visit:
    """Waits `delay` seconds, and then tries each request for `patience` seconds."""

    def __init__(self, held: State, patience: float = 0, delay: float = 0) -> None:
        self._before, self._state = held.ledger.node, before_visit(held)
        self._session = Session(self._state, patience, delay)
        self._listings = Listings(self._session, self._before)
        self._asked, self._searched = self._before.asked, self._before.searched
        self.history = History(self._state)  # It must not be handed out until `run` has ended.

    @property
    def reached(self) -> bool:
        """Whether the node has served a page of records."""
        return self._listings.reached

    @property
    def is_current(self) -> bool:
        """Whether it has served them all."""
        return self._listings.has_records

    def run(self) -> Stages[None]:
        """Make `history` current."""
        session, state = self._session, self._state
        yield from self._listings.run()
        if view := self._view():
            yield [session.look_up(item_hash) for item_hash in unaccounted(state, view)]
            # A FORGET can be under its sender's own address, where no listing shows it.
            lacking = session.forgets - state.ledger.own.keys() - state.ledger.claims.keys()
            yield [session.walk(listing) for listing in session.batches("hashes", lacking)]
        self._hear()
        if self.reached:
            yield [session.content(*awaited) for awaited in awaited_records(state)]
            self._asked = yield from look_up_stores(session, self._before, self._listings.served)
            self._hear()
            self._searched = yield from search_for_pins(session, self._before)
            yield [session.content(*awaited) for awaited in awaited_stores(state)]
            self._hear()

    def _view(self) -> NodeView | None:
        if not self.is_current:
            return None
        found = self._listings
        view = NodeView(frozenset(found.served), found.is_whole, found.gone)
        return view._replace(asked=self._asked, searched=self._searched)

    def _hear(self) -> None:
        gone = {h: status for (_, status), hashes in self._listings.gone.items() for h in hashes}
        hear(self._state, self._view(), gone | self._session.said)
