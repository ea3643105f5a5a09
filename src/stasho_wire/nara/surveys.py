"""When a recovery or a deletion has heard enough to be reported.

Each is a `Survey`: it puts one question to every peer, even those that are offline or are met
later. A node that learns its peers from the broker meets them one by one, so it must also wait for
those that it does not know yet. `Discovery` says when that wait is over.
"""

from stasho_wire.nara.peers import Peer, PeerRecord
from stasho_wire.nara.timers import PATIENCE, Timers
from stasho_wire.nara.wire.mesh import SECOND

_QUIET = 5 * SECOND  # Go's peers answer a newcomer within 3 s.
# After a broker restarts, Go takes up to 35 s to reconnect, and up to 5 s more to say hey-there.
_SLOWEST_PEER = 45 * SECOND
_MOST_TO_WRITE_OFF = 100  # so that a flood of peers cannot fill our memory


class Discovery:
    """Whether more peers may still appear. With a fixed list of peers, none will.

    Waiting for peers proves nothing if the broker went away meanwhile, and the node is not told
    when it does. But each new connection starts the wait again. So any message that comes from
    the broker after the wait shows that one connection has lasted through all of it.
    """

    def __init__(self, timers: Timers) -> None:
        self._timers = timers
        self._started_at: int | None = None
        self._first_arrival = self._last_arrival = 0  # of the latest run of new peers
        self._broker_heard_at: int | None = None  # `None` if the node does without a broker
        self._has_tested_broker = False

    def start(self, *, again: bool = False) -> None:
        """Expect peers to appear from now on. `again` restarts a wait that has already begun."""
        if again or self._started_at is None:
            self._started_at = self._first_arrival = self._last_arrival = self._timers.now
            self._has_tested_broker = False

    def note_broadcast(self) -> None:
        """A message has come from the broker, from anybody."""
        self._broker_heard_at = self._timers.now

    def note_arrival(self) -> None:
        """A peer has appeared, or has come back online."""
        now = self._timers.now
        if now >= self._last_arrival + _QUIET:
            self._first_arrival = now
        self._last_arrival = now

    def is_quiet(self) -> bool:
        """Whether the peers that answer promptly have all appeared."""
        if self._started_at is None:
            return True
        return self._timers.has_reached(self._end_of_run(_QUIET))

    def has_waited(self) -> bool:
        """Whether even the slowest peer has had time to appear."""
        if self._started_at is None:
            return True
        end = max(self._end_of_run(2 * _QUIET), self._started_at + _SLOWEST_PEER)
        return self.is_quiet() and self._timers.has_reached(end)

    def is_over(self) -> bool:
        """Whether the slowest peer has had time to appear, and we would have heard it."""
        return self.has_waited() and self._has_broker_lasted()

    def start_broker_test(self) -> bool:
        """Whether to publish something now, for the broker to send back. True once in each wait."""
        if self._has_tested_broker or self._has_broker_lasted() or not self.has_waited():
            return False
        self._has_tested_broker = True
        return True

    def _has_broker_lasted(self) -> bool:
        if self._started_at is None or self._broker_heard_at is None:
            return True
        return self._broker_heard_at >= self._started_at + _SLOWEST_PEER

    def _end_of_run(self, quiet: int) -> int:
        # An endless run of newcomers must not hold the node up for ever.
        return min(self._last_arrival + quiet, self._first_arrival + PATIENCE)


class Survey:
    """One recovery or deletion: who has yet to answer, and who is still worth waiting for."""

    def __init__(self, timers: Timers) -> None:
        self._timers = timers
        self.has_started = False
        self.is_running = False  # started, and not yet reported
        self._deadline: int | None = None
        self._pending: dict[str, PeerRecord] = {}
        self._awaited: set[str] = set()
        # These are not asked again, but no report may say that they have answered.
        self._written_off: dict[str, Peer] = {}

    @property
    def is_complete(self) -> bool:
        """Whether every peer has answered."""
        return not (self._pending or self._written_off)

    @property
    def has_nobody_to_ask(self) -> bool:
        """Whether some peers have not answered, and none of those can be expected to."""
        return not (self.is_complete or self._awaited)

    def start(self) -> None:
        """Begin, or begin again. The caller then includes every peer."""
        self.has_started = self.is_running = True
        self._deadline = None

    def include(self, record: PeerRecord) -> None:
        """Count a peer as not having answered."""
        self._pending[record.id] = record
        self._written_off.pop(record.id, None)

    def review(self, record: PeerRecord) -> None:
        """Wait for a peer only while it has not answered, can be called, and has tries left."""
        if record.id in self._pending and record.may_be_called and not record.is_out_of_tries:
            self._awaited.add(record.id)
            self._start_deadline()
        else:
            self._awaited.discard(record.id)

    def mark_answered(self, record: PeerRecord) -> bool:
        """Count a peer as having answered. Returns whether it had yet to."""
        if record.id not in self._pending:
            return False
        del self._pending[record.id]
        self._awaited.discard(record.id)
        self._start_deadline()
        return True

    def write_off(self, record: PeerRecord) -> None:
        """Stop waiting for a peer, but go on naming it as unanswered."""
        if self.has_started and not self.mark_answered(record):
            return  # It has already answered.
        if len(self._written_off) < _MOST_TO_WRITE_OFF:
            self._written_off[record.id] = record.peer

    def forget(self, record: PeerRecord) -> None:
        """Keep nothing about a peer."""
        self.mark_answered(record)
        self._written_off.pop(record.id, None)

    def has_heard_enough(self) -> bool:
        """Whether nobody is worth waiting for, or time is up. Somebody must have been asked."""
        if self._deadline is None:
            return False
        return not self._awaited or self._timers.has_reached(self._deadline)

    def unanswered(self) -> tuple[Peer, ...]:
        """The peers that have not answered."""
        pending = (record.peer for record in self._pending.values())
        return (*pending, *self._written_off.values())

    def _start_deadline(self) -> None:
        if self._deadline is None:
            self._deadline = self._timers.now + PATIENCE
