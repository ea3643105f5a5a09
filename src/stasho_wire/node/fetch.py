"""Fetch a wallet's history from a node, or what is new in it, with no I/O and no key."""

from stasho_wire.errors import MalformedError
from stasho_wire.history import History, State, checked_settings, joined, state_of
from stasho_wire.models.message import STASHO_CHANNEL
from stasho_wire.node.exchange import Planner
from stasho_wire.node.visit import Visit
from stasho_wire.primitives.limits import DEFAULT_LIMITS, Limits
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
        return self._visit.reached

    def history(self) -> History:
        """What the node's messages prove. Raises `OutOfTurnError` until `done`."""
        self._require_done()
        return self._visit.history
