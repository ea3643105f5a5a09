"""A node's time, and when it may make a call again.

A Go node refuses every call in the first seconds after its boot, and a transport can be down
for a moment. So the tries of a call start 1, 2, 4, 8 and 16 seconds apart, six in all.
"""

from collections.abc import Callable
from dataclasses import dataclass

from stasho_wire.nara.arguments import WrongTypeError
from stasho_wire.nara.wire.times import SECOND, WINDOW

PATIENCE = 90 * SECOND  # three calls that time out
CLOCK_SPREAD = 2 * WINDOW  # how far apart two clocks can be, if one peer accepts both

_PAUSES = tuple(seconds * SECOND for seconds in (1, 2, 4, 8, 16))
_BURST = 3


class Clock:
    """The caller's clock, read once for each input.

    `wall` is Unix nanoseconds. `steady` advances with it but never goes back, so that setting
    the clock back an hour does not delay every retry by an hour.
    """

    def __init__(self, read: Callable[[], int]) -> None:
        self._read = read
        self.wall = self.steady = 0
        self.tick()

    def tick(self) -> None:
        """Read the clock. Raises `WrongTypeError` unless it gives an int."""
        now = self._read()
        if not isinstance(now, int):
            raise WrongTypeError("clock_ns must give whole nanoseconds, as time.time_ns does")
        self.steady += max(now - self.wall, 0)
        self.wall = now


@dataclass(slots=True)
class Tries:
    """The tries of one call to one peer. They are `spent` after six, or after `patience`."""

    next_at: int = 0
    patience: int = PATIENCE
    count: int = 0
    first_at: int = 0
    failure: str = ""  # why the last one failed
    spent: bool = False
    over: bool = False  # spent, and no further try is to come

    def is_due(self, now: int) -> bool:
        """Whether the next try may start."""
        return not self.over and now >= self.next_at

    def begin(self, now: int) -> None:
        """Count a try that starts now."""
        if not self.count:
            self.first_at = now
        self.next_at = now + _PAUSES[min(self.count, len(_PAUSES) - 1)]
        self.count += 1

    def fail(self, now: int, reason: str, *, stale: bool = False) -> None:
        """Note that the last try failed.

        A write that is `stale` gets one more, once our clock must have passed the last writer's.
        """
        self.failure = reason
        self.spent = self.over = self.count > len(_PAUSES) or now - self.first_at >= self.patience
        if self.spent and stale and now < self.first_at + CLOCK_SPREAD:
            self.over, self.next_at = False, self.first_at + CLOCK_SPREAD


@dataclass(slots=True)
class Pace:
    """Limits what a peer can make us do: three times at once, and then once an `interval`."""

    interval: int
    ready_at: int = 0

    def take(self, now: int) -> int:
        """Use the next turn, and return its time."""
        turn = max(self.ready_at, now)
        self.ready_at = max(self.ready_at, now - (_BURST - 1) * self.interval) + self.interval
        return turn
