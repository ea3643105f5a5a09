"""Date drafts so that each is later than what it replaces. Nodes ignore one that is not."""

import threading
from collections.abc import Callable

from stasho_wire.arguments import require
from stasho_wire.errors import WriteRefusedError
from stasho_wire.models.message import MAX_TIME

_TICK = 0.001
# One lock for all clocks, since a lock of its own would keep a clock from being pickled.
_LOCK = threading.Lock()


class Clock:
    """The caller's clock, made to give no time twice. Threads can share it."""

    def __init__(self, read: Callable[[], float]) -> None:
        require(read, Callable, "clock")
        self._read = read
        self._last = -1.0
        self._ahead: dict[str, float] = {}

    def now(self) -> float:
        """Unix seconds, in whole milliseconds. Raises `WriteRefusedError` if it gives none."""
        now = self._read()
        if not isinstance(now, int | float) or not 0 <= now <= MAX_TIME:
            raise WriteRefusedError(f"the clock must give Unix seconds, from 0 to {MAX_TIME}")
        with _LOCK:
            self._last = round(max(now, self._last + _TICK), 3)
            return self._last

    def date(self, record: str, after: float) -> float:
        """Now, or just past `after` and every date given for `record` before.

        Only that record's dates move ahead, so one odd date does not spread to the others.
        """
        now = self.now()
        with _LOCK:
            date = later_than(max(after, self._ahead.pop(record, -1.0)), now)
            if date > now:
                self._ahead[record] = date
        return date


def later_than(earlier: float, now: float) -> float:
    """`now`, or the first time after `earlier`. Raises `WriteRefusedError` if there is none."""
    date = max(now, round(earlier + _TICK, 3))
    if date > max(now, MAX_TIME):
        raise WriteRefusedError("what it replaces has the last date that nodes take: forget that")
    return date
