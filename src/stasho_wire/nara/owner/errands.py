"""A call that fails is tried again: soon at first, and a bounded number of times.

A Go node refuses every call in the first seconds after its boot, and a transport can be down
for a moment. So tries start 1, 2, 4, 8 and 16 seconds apart, six in all.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

from stasho_wire.nara.peers import FORGOTTEN_PEERS_TO_REPORT, Peer, discard_peer
from stasho_wire.nara.rules import Context
from stasho_wire.nara.wire.times import SECOND

_PAUSES = tuple(seconds * SECOND for seconds in (1, 2, 4, 8, 16))
_PATIENCE = 90 * SECOND  # three calls that time out
_DISCOVERY = 10 * SECOND  # After one new peer, more are expected for this long.


@dataclass(slots=True)
class Tries:
    """The tries of one call to one peer. They are `spent` after six, or after `patience`."""

    next_at: int = 0
    patience: int = _PATIENCE
    count: int = 0
    first_at: int = 0
    failure: str = ""  # why the last one failed
    spent: bool = False

    def is_due(self, now: int) -> bool:
        """Whether the next try may start."""
        return not self.spent and now >= self.next_at

    def begin(self, now: int) -> None:
        """Count a try that starts now."""
        if not self.count:
            self.first_at = now
        self.next_at = now + _PAUSES[min(self.count, len(_PAUSES) - 1)]
        self.count += 1

    def fail(self, now: int, reason: str) -> None:
        """Note that the last try failed."""
        self.failure = reason
        self.spent = self.count > len(_PAUSES) or now - self.first_at >= self.patience


class Errands:
    """One kind of call, owed to some peers until each has answered.

    `open_calls` is shared by all the errands of a role, so that it has one call at a time
    with a peer. The role removes the entry when the call ends.
    """

    def __init__(self, context: Context, open_calls: dict[str, Tries]) -> None:
        self._context = context
        self._open_calls = open_calls
        self._owed: dict[str, Tries] = {}

    def __contains__(self, peer_id: str) -> bool:
        return peer_id in self._owed

    def add(self, peer_id: str, delay: int = 0) -> None:
        """Owe the call, with a full set of tries. Asking again never postpones it."""
        start = self._context.clock.steady + delay
        earlier = self._owed.get(peer_id)
        self._owed[peer_id] = Tries(min(start, earlier.next_at) if earlier else start)

    def settle(self, peer_id: str) -> bool:
        """Owe the call no longer. Returns whether it was owed."""
        return self._owed.pop(peer_id, None) is not None

    def start_due(self) -> list[Peer]:
        """Start a try with each peer whose turn has come, and return those peers."""
        now, started = self._context.clock.steady, []
        for peer, tries in self._callable():
            if tries.is_due(now) and peer.id not in self._open_calls:
                tries.begin(now)
                self._open_calls[peer.id] = tries
                started.append(peer)
        return started

    def failure(self, peer_id: str) -> str:
        """Why the tries with this peer are spent; empty if they are not."""
        tries = self._owed.get(peer_id)
        return tries.failure if tries and tries.spent else ""

    def timers(self) -> list[int]:
        """When tries may next start."""
        return [tries.next_at for tries in self._owed.values() if not tries.spent]

    def _callable(self) -> Iterator[tuple[Peer, Tries]]:
        return ((self._context.peers[id_], tries) for id_, tries in self._owed.items())


class Sweep(Errands):
    """A call owed to every peer, including those that are offline or are met later.

    Its outcome is reported once the tries are over. Peers that did not answer are still owed
    the call, and get new tries at each maintenance.
    """

    def __init__(self, context: Context, open_calls: dict[str, Tries]) -> None:
        super().__init__(context, open_calls)
        self.started = False
        self.running = False  # started, and not yet reported
        self._deadline: int | None = None  # set by the first call
        self._discovery_ends = 0
        self._written_off: deque[Peer] = deque(maxlen=FORGOTTEN_PEERS_TO_REPORT)

    @property
    def has_called(self) -> bool:
        """Whether anybody has been asked since the start."""
        return self._deadline is not None

    @property
    def expects_more_peers(self) -> bool:
        """Whether peers are still being met, so that those known may not be all there are."""
        return self._context.clock.steady < self._discovery_ends and not self._is_late()

    def start(self) -> None:
        """Owe the call to everybody, afresh."""
        self.started = self.running = True
        self._deadline, self._discovery_ends = None, 0
        self._written_off.clear()
        self._written_off.extend(self._context.peers.crowded_out)
        self._owed = {peer.id: Tries() for peer in self._context.peers}

    def meet(self, peer_id: str) -> None:
        """Include a peer that was not known at the start."""
        if self.started:
            self.add(peer_id)
            self._discovery_ends = self._context.clock.steady + _DISCOVERY
            discard_peer(self._written_off, peer_id)

    def resume(self, peer_id: str) -> None:
        """Owe the call again to a peer that had answered, and report the outcome again."""
        self.add(peer_id)
        if not self.running:
            self.running, self._deadline = True, None

    def revive(self, peer_id: str) -> None:
        """Give new tries to a peer that is still owed the call."""
        if peer_id in self:
            self.add(peer_id)

    def forget(self, peer: Peer) -> None:
        """Stop calling a peer. If it never answered, it still counts as `missing`."""
        if self._owed.pop(peer.id, None):
            self._written_off.append(peer)

    def write_off(self, peer: Peer) -> None:
        """Take an answer that is of no use. The peer is not asked again, but is `missing`."""
        if self.settle(peer.id):
            self._written_off.append(peer)

    def maintain(self) -> None:
        """Give new tries to the peers whose tries are spent."""
        for peer_id in [id_ for id_, tries in self._owed.items() if tries.spent]:
            self.add(peer_id)

    def settle(self, peer_id: str) -> bool:
        """Take a peer's answer, even to a call that was opened for another purpose."""
        if peer_id in self:
            self._note_call()
        return super().settle(peer_id)

    def start_due(self) -> list[Peer]:
        """Start a try with each online peer whose turn has come."""
        if started := super().start_due():
            self._note_call()
        return started

    def finish(self) -> bool:
        """End the run, if no online peer has tries left or time is up. True if it ends now."""
        if self.running and (self._is_late() or all(tries.spent for _, tries in self._callable())):
            self.running = False
            return True
        return False

    def missing(self) -> tuple[Peer, ...]:
        """The peers that have not answered."""
        return (*(self._context.peers[id_] for id_ in self._owed), *self._written_off)

    def timers(self) -> list[int]:
        """When tries may next start, and when time is up."""
        return super().timers() + (
            [self._deadline or 0, self._discovery_ends] if self.running else []
        )

    def _callable(self) -> Iterator[tuple[Peer, Tries]]:
        return ((peer, tries) for peer, tries in super()._callable() if peer.online)

    def _is_late(self) -> bool:
        return self._deadline is not None and self._context.clock.steady >= self._deadline

    def _note_call(self) -> None:
        if self._deadline is None:
            self._deadline = self._context.clock.steady + _PATIENCE
