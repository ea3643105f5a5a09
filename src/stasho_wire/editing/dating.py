"""Date drafts so that each is later than what it replaces. Nodes ignore one that is not."""

import threading
from collections.abc import Callable, Iterable

from stasho_wire.arguments import require
from stasho_wire.editing.guard import FORCE
from stasho_wire.errors import WriteRefusedError
from stasho_wire.history import Holdings, State, Subject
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


class Dater:
    """Dates an editor's drafts, at most `max_ahead` seconds ahead of the clock unless forced."""

    def __init__(self, clock: Callable[[], float], max_ahead: float) -> None:
        require(max_ahead, int | float, "max_ahead")
        self._clock, self.max_ahead = Clock(clock), max_ahead
        self._now = 0.0
        self.spent: set[float] = set()  # the dates of drafts that a node has rejected

    def tick(self) -> None:
        """Read the clock, once for an edit."""
        self._now = self._clock.now()

    def horizon(self) -> float:
        """The latest date that an honest clock may give."""
        return self._now + self.max_ahead

    def date(
        self,
        state: State,
        subject: Subject,
        sender: str,
        floors: Iterable[tuple[float, str]],
        *,
        force: bool,
    ) -> float:
        """A date after what a node holds of `subject`, the sender's grant, and other `floors`."""
        floors = list(floors)
        if replaced := Holdings(state).newest(subject):
            floors.append((replaced.time, f"message {replaced.item_hash}, which it replaces"))
        if sender != state.settings.wallet:
            granted = state.judge.grants().granted_since(sender)
            floors.append((granted - state.settings.trust.clock_skew, "the sender's grant"))
        floor, what = max([*floors, (self._tie(state, subject), "two writes of one date")])
        date = self.after(floor, self._now, what, force=force)
        while not self.is_free(state, subject, date):
            date = later_than(date, date)
        return date

    def is_free(self, state: State, subject: Subject, date: float) -> bool:
        """A node can reject a write that ties with another to its aggregate, or precedes a tie."""
        is_taken = date in self.spent or Holdings(state).has_write_at(subject, date)
        return not is_taken and date > self._tie(state, subject)

    def _tie(self, state: State, subject: Subject) -> float:
        date = Holdings(state).tied_at(subject)
        return date if date < self.horizon() - 1 else -1

    def after(self, floor: float, earliest: float, what: str, *, force: bool) -> float:
        """`earliest`, or else just after `floor`, which is the date of `what`."""
        date = later_than(floor, earliest)
        if date > max(self.horizon(), earliest) and not force:
            raise WriteRefusedError(
                f"the draft must be dated after {what}, and that is {date - self._now:,.0f} "
                "seconds ahead of the clock. Set the clock right, forget a message whose date is "
                f"wrong, or {FORCE}",
                code="ahead",
            )
        return date

    def last_honest_write(self, state: State, sender: str) -> tuple[float, str]:
        """The floor for a revocation. It leaves out what `sender` dated in the future.

        That is what lies past both the horizon and the wallet's own last message.
        """
        present = max((m.time for m in state.sent_by(state.settings.wallet)[-1:]), default=0)
        times = (message.time for message in reversed(state.sent_by(sender)))
        last = next((time for time in times if time < self.horizon() - 1 or time <= present), -1)
        return last, f"the last write of {sender}, which it must not undo"


def later_than(earlier: float, now: float) -> float:
    """`now`, or the first time after `earlier`. Raises `WriteRefusedError` if there is none."""
    date = max(now, round(earlier + _TICK, 3))
    if date > max(now, MAX_TIME):
        raise WriteRefusedError("what it replaces has the last date that nodes take: forget that")
    return date
