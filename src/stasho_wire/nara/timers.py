"""A node's clock, and the one heap of timers that says what `poll` has to look at.

A timer's key is a peer's ID, or an `Alarm` for work that concerns no one peer. A key has one
timer at most, so a poll costs as much as the work that is due, however many peers there are.
"""

import heapq
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from itertools import count
from typing import TypeAlias

from stasho_wire.nara.arguments import WrongTypeError
from stasho_wire.nara.wire.mesh import SECOND, WINDOW

CLOCK_SPREAD = 2 * WINDOW  # how far apart two clocks can be, if one peer accepts both
# A peer accepts a write for 30 s, by a clock that may be 30 s behind ours, and needs a moment.
WRITE_LIFETIME = CLOCK_SPREAD + 2 * SECOND
PATIENCE = 90 * SECOND  # the longest wait for one peer: three calls that time out
MAINTENANCE_INTERVAL = 300 * SECOND


class Alarm(Enum):
    """Work that concerns no one peer. Its timer only makes sure that a poll comes in time."""

    MAINTENANCE = auto()
    RECOVERY = auto()
    DELETION = auto()
    DISCOVERY = auto()
    RECRUITING = auto()
    ANSWER = auto()
    NEWSPAPER = auto()


_Key: TypeAlias = str | Alarm


class Timers:
    """The caller's clock, read once for each input, and the timers that run on it.

    `wall` is Unix nanoseconds, for signing. `now` advances with it but never goes back, so that
    setting the clock back an hour does not delay every timer by an hour.
    """

    def __init__(self, clock_ns: Callable[[], int]) -> None:
        self._clock_ns = clock_ns
        self._due: dict[str, None] = {}  # the peers to look at, as a set that keeps its order
        self._times: dict[_Key, int] = {}
        self._heap: list[tuple[int, int, _Key]] = []
        self._serial = count()  # breaks ties, since keys cannot be compared
        self.wall = self.now = 0
        self.tick()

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

    def set(self, key: _Key, time: int) -> None:
        """Set a timer, in place of the one that the key had."""
        if self._times.get(key) != time:
            self._times[key] = time
            heapq.heappush(self._heap, (time, next(self._serial), key))

    def has_reached(self, time: int, alarm: Alarm) -> bool:
        """Whether this time has come. If it has not, the alarm is set for it."""
        if self.now < time:
            self.set(alarm, time)
        return self.now >= time

    def cancel(self, peer_id: str) -> None:
        """Drop a peer's timer."""
        self._times.pop(peer_id, None)
        self._due.pop(peer_id, None)

    def take_due(self) -> list[str]:
        """Remove the timers that are due, and return the IDs of the peers to look at."""
        while (time := self.next_time()) is not None and time <= self.now:
            _, _, key = heapq.heappop(self._heap)
            del self._times[key]
            if isinstance(key, str):
                self.wake(key)
        due, self._due = self._due, {}
        return list(due)

    def next_time(self) -> int | None:
        """When the earliest timer is due, if there is one."""
        while self._heap:
            time, _, key = self._heap[0]
            if self._times.get(key) == time:
                return time
            heapq.heappop(self._heap)  # A heap cannot remove from its middle, so it skips here.
        return None


@dataclass(slots=True)
class RateLimit:
    """Allows something `burst` times at once, and from then on once in each `interval`."""

    interval: int = 15 * SECOND
    burst: int = 3
    ready_at: int = 0

    def take(self, now: int) -> int:
        """Use the next turn, and return its time."""
        turn = max(self.ready_at, now)
        saved_since = now - (self.burst - 1) * self.interval
        self.ready_at = max(self.ready_at, saved_since) + self.interval
        return turn
