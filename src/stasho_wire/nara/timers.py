"""A node's clock, and the one heap of timers that says what `poll` has to look at.

A peer has one timer at most, so a poll costs as much as the work that is due, however many peers
there are. The little work that concerns no one peer is checked at every poll, and shares one
alarm, which is set for the earliest time that any of it is waiting for.
"""

import heapq
import math
from collections.abc import Callable
from dataclasses import dataclass

from stasho_wire.nara.wire.go import WrongTypeError
from stasho_wire.nara.wire.mesh import SECOND, WINDOW

CLOCK_SPREAD = 2 * WINDOW  # how far apart two clocks can be, if one peer accepts both
# A peer accepts a write for 30 s, by a clock that may be 30 s behind ours, and needs a moment.
WRITE_LIFETIME = CLOCK_SPREAD + 2 * SECOND
PATIENCE = 90 * SECOND  # the longest wait for one peer: three calls that time out
MAINTENANCE_INTERVAL = 300 * SECOND


class Timers:
    """The caller's clock, read once for each input, and the timers that run on it.

    `wall` is Unix nanoseconds, for signing. `now` advances with it but never goes back, so that
    setting the clock back an hour does not delay every timer by an hour.
    """

    def __init__(self, clock_ns: Callable[[], int]) -> None:
        self._clock_ns = clock_ns
        self._due: dict[str, None] = {}  # the peers to look at, as a set that keeps its order
        self._times: dict[str, int] = {}
        self._heap: list[tuple[int, str]] = []
        self.wall = self.now = 0
        self.tick()
        self.alarm = self.now + MAINTENANCE_INTERVAL

    @property
    def has_due_peers(self) -> bool:
        """Whether a peer has been woken since the last `take_due`."""
        return bool(self._due)

    def tick(self) -> None:
        """Read the clock. Raises `WrongTypeError` unless it gives an int."""
        wall = self._clock_ns()
        if not isinstance(wall, int):
            raise WrongTypeError("clock_ns must give whole nanoseconds, as time.time_ns does")
        self.now += max(wall - self.wall, 0)
        self.wall = wall

    def wake(self, peer_id: str) -> None:
        """Have the next poll look at this peer."""
        self._due[peer_id] = None

    def set(self, peer_id: str, time: int) -> None:
        """Set a peer's timer, in place of the one that it had."""
        if self._times.get(peer_id) != time:
            self._times[peer_id] = time
            heapq.heappush(self._heap, (time, peer_id))

    def ring_by(self, time: int) -> None:
        """Have the alarm ring at this time, unless it is set for an earlier one."""
        self.alarm = min(self.alarm, time)

    def has_reached(self, time: int) -> bool:
        """Whether this time has come. If it has not, the alarm will ring no later."""
        if self.now < time:
            self.ring_by(time)
        return self.now >= time

    def cancel(self, peer_id: str) -> None:
        """Drop a peer's timer."""
        self._times.pop(peer_id, None)
        self._due.pop(peer_id, None)

    def take_due(self) -> list[str]:
        """Remove the timers that are due, and return the IDs of the peers to look at."""
        while self._next_timer() <= self.now:
            _, peer_id = heapq.heappop(self._heap)
            del self._times[peer_id]
            self.wake(peer_id)
        due, self._due = self._due, {}
        return list(due)

    def seconds_left(self) -> float:
        """How long it is until the alarm or the earliest timer is due."""
        return max(min(self.alarm, self._next_timer()) - self.now, 0) / SECOND

    def _next_timer(self) -> float:
        while self._heap:
            time, peer_id = self._heap[0]
            if self._times.get(peer_id) == time:
                return time
            heapq.heappop(self._heap)  # A heap cannot remove from its middle, so it skips here.
        return math.inf


@dataclass(slots=True)
class RateLimit:
    """Allows something `burst` times at once, and from then on once in each `interval`."""

    interval: int = 15 * SECOND
    burst: int = 3
    ready_at: int = 0

    def take(self, now: int) -> int:
        """Use the next turn, and return its time."""
        turn = max(self.ready_at, now)
        # Turns that went unused are saved up, but no more than make one burst.
        saved_since = now - (self.burst - 1) * self.interval
        self.ready_at = max(self.ready_at, saved_since) + self.interval
        return turn
