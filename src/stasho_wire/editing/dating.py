"""Date each draft after the write that it replaces, since a node ignores one that is not.

Two writes to one aggregate with the same date can stall a node for minutes. So every date has a
random part, in the microseconds that nodes keep.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from stasho_wire.envelope import RandomBytes
from stasho_wire.errors import WriteRefusedError
from stasho_wire.models.message import MAX_TIME
from stasho_wire.signing.verified import VerifiedMessage

_MILLISECOND, _MICROSECOND = 1e-3, 1e-6
# Writers behind a fast clock all start from its date, so they need more room than a clock does.
_SPREAD_BEHIND = 0.9


class Floor(NamedTuple):
    """A time that a draft must come after, and what has that time."""

    time: float
    of: str


NO_FLOOR = Floor(-1, "nothing")


def floor_after(writes: Iterable[VerifiedMessage]) -> Floor:
    """The floor for a draft that is to replace all of these writes."""
    floors = (
        Floor(write.time, f"message {write.item_hash}, which it replaces") for write in writes
    )
    return max(floors, default=NO_FLOOR)


class Dates:
    """Gives dates that differ from each other, and from those that are `taken`.

    `now` is the clock's time when `read_clock` was last called.
    """

    def __init__(
        self,
        clock: Callable[[], float],
        random: RandomBytes,
        max_ahead: float,
        taken: Iterable[float],
    ) -> None:
        self._clock, self._random, self.max_ahead = clock, random, max_ahead
        self._taken = set(taken)
        self._offset = self._up_to(_MILLISECOND - 2 * _MICROSECOND)
        self._latest = -1.0  # the latest date that came from the clock
        self.read_clock()

    def read_clock(self) -> None:
        """Set `now`. Raises `WriteRefusedError` if the clock does not give Unix seconds."""
        self.now = self._clock()
        if not 0 <= self.now <= MAX_TIME:
            raise WriteRefusedError(f"the clock must give Unix seconds, from 0 to {MAX_TIME}")

    @property
    def horizon(self) -> float:
        """The latest time that a draft may have to follow, unless it is forced."""
        return self.now + self.max_ahead

    def check(self, floor: Floor, *, force: bool) -> None:
        """Raise `WriteRefusedError` if `floor` is too far ahead to follow."""
        if floor.time + _SPREAD_BEHIND >= MAX_TIME:
            raise WriteRefusedError(f"{floor.of} has the last date that nodes take: forget it")
        if floor.time > self.horizon and not force:
            raise WriteRefusedError(
                f"the draft must be dated after {floor.of}, and that is "
                f"{floor.time - self.now:,.0f} seconds ahead of the clock. Set the clock right, "
                "forget a message whose date is wrong, or pass force=True",
                code="ahead",
            )

    def new(self, after: float) -> float:
        """The clock's time, or else a time shortly `after` that one."""
        self._latest = date = max(self.now + self._offset, self._latest + _MICROSECOND)
        if date <= after + _MICROSECOND:
            date = after + _MILLISECOND + self._up_to(_SPREAD_BEHIND - _MILLISECOND)
        return self._take(date)

    def just_after(self, own_date: float) -> float:
        """A date after that of an earlier draft, whose own random part sets both apart."""
        return self._take(own_date + _MICROSECOND)

    def _take(self, date: float) -> float:
        date = round(date, 6)
        while date in self._taken:
            date = round(date + _MICROSECOND, 6)
        self._taken.add(date)
        return date

    def _up_to(self, seconds: float) -> float:
        return seconds * int.from_bytes(self._random(4)) / 2**32


def stamp_after(earlier: float, now: float) -> float:
    """`now`, or else the millisecond after `earlier`. Times inside records have no finer unit."""
    return max(now, round(earlier + _MILLISECOND, 3))
