"""Which copy is the owner's data, and which of the others the caller must be shown.

1. What the caller wrote or deleted on this node wins, until it calls `recover` again.
2. Otherwise the latest date wins.
3. Go's runtime seals no date. Such copies go by their confidants' word among themselves, and
   beat a dated copy only if two confidants both date them more than 60 seconds later.

Dates only choose the winner; they never excuse a loss. A copy that loses is handed to the caller
in a `Conflict`, before any store can replace it, unless another copy descends from it.
"""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from stasho_wire.errors import LimitError, StashoWireError
from stasho_wire.nara.copies import Copy, Place, Sealer, Version, start_line
from stasho_wire.nara.events import Conflict, ConflictCause, Context, Reason, Recovered
from stasho_wire.nara.peers import Peer
from stasho_wire.nara.timers import CLOCK_SPREAD
from stasho_wire.nara.wire.http import Stash
from stasho_wire.nara.wire.mesh import SECOND

_CLOSE = CLOCK_SPREAD // SECOND  # Dates that are closer than this may be in either order.


class _Loser(NamedTuple):
    """A copy that has lost, and has yet to be handed to the caller."""

    copy: Copy
    holder: Peer | None
    is_written_here: bool = False


class OwnData:
    """The owner's data: the copy that has won so far, and the losers not yet handed over.

    `version` is `None` until something is written or recovered. After a deletion there is a
    `version`, but no `copy` and no `stash`.
    """

    def __init__(self, context: Context) -> None:
        self._context = context
        self._sealer = Sealer(context.identity, context.generation)
        self.version: Version | None = None
        self.copy: Copy | None = None
        self.stash: Stash | None = None
        self.beats_any_date = False  # by rule 1
        self._source: Peer | None = None  # who gave us the copy

        self._last_write: Version | None = None
        self._parent: Version | None = None  # what the caller's next write builds on
        # For each line, up to which number its writes need no `Conflict`: they have been handed
        # over, or another copy descends from them.
        self._accounted_for: dict[int, int] = {}
        self._claims: dict[Place, dict[str, int]] = {}  # each confidant's date for an undated copy
        self._losers: dict[Place, _Loser] = {}

    @property
    def data(self) -> bytes | None:
        """The data that has won, if there is any."""
        return self.copy.data if self.copy else None

    @property
    def _is_written_here(self) -> bool:
        return self.is_current(self._last_write)

    def is_current(self, version: Version | None) -> bool:
        """Whether this is the version that has won."""
        return bool(version and self.version and version.place == self.version.place)

    def mark_seen(self) -> None:
        """Note that the caller has been told of the data, so that its next write builds on it."""
        self._parent = self.version

    def write(self, data: bytes | None, *, after: int = 0) -> None:
        """Take the caller's data, or `None` for a deletion, and date it later than `after`.

        Raises as `Sealer.make_copy` does, and then changes nothing.
        """
        date = max(self._context.timers.wall // SECOND, after + 1)
        if self.version and self.version == self._parent == self._last_write:
            version = self.version.next_in_line(date)
        else:
            # Numbers start again in a new line, so only a later date ranks it above its parent.
            latest = self.version.date if self.version else 0
            version = start_line(self._parent, max(date, latest + 1))
        copy = None if data is None else self._sealer.make_copy(version, data)
        self._account_for_ancestors(version)
        self._replace(version, copy)
        self._last_write = self._parent = version
        self._source = None
        self.beats_any_date = True

    def open(self, stash: Stash, stored_at: int, holder: Peer | None) -> Copy | Reason:
        """The copy in a stash that `holder` says it stored at that time, or why there is none."""
        # A stranger's word counts for nothing, and nobody's word reaches into the future.
        claimed_date = min(stored_at, self._context.timers.wall // SECOND) if holder else 0
        try:
            copy = self._sealer.open(stash, max(claimed_date, 1))
        except LimitError:
            return Reason.TOO_LARGE
        except StashoWireError:
            return Reason.DECRYPT_FAILED
        if copy is None:
            return Reason.PROBE
        if holder and copy.version.claimed_date:
            return replace(copy, version=self._date_by_claims(copy.version, holder))
        return copy

    def consider(self, found: Copy, holder: Peer | None) -> bool:
        """Adopt a peer's copy if it wins, or keep it to hand over. Returns whether it won."""
        version = found.version
        self._account_for_ancestors(version)
        if self.is_current(version):
            if self.version and _outranks(version, self.version):  # A second confidant dates it.
                self.version, self.copy, self.stash = version, found, self._sealer.seal(found)
            return False
        if self.version and (self.beats_any_date or not _outranks(version, self.version)):
            self._losers.setdefault(version.place, _Loser(found, holder))
            self.redate_after(version)
            return False
        self._replace(version, found)
        self._source = holder
        self._context.emit(Recovered(holder, version.timestamp))
        return True

    def redate_after(self, loser: Version) -> None:
        """Date the caller's write after a copy from a faster clock, or the next boot undoes it."""
        if self._is_written_here and self.version and loser.rank >= self.version.rank:
            beats_any_date = self.beats_any_date
            with suppress(LimitError):  # At the very limit, gzip may not fit another date in.
                self.write(self.data, after=loser.date)
            self.beats_any_date = beats_any_date

    def is_disputed(self, version: Version | None) -> bool:
        """Whether a losing copy may well be the newer. It stays until the caller writes."""
        ours = self.version
        if version is None or ours is None or self._is_written_here or self.is_current(version):
            return False
        if any(_reaches(ancestor, version.place) for ancestor in ours.ancestors):
            return False
        return _is_undated(version) or _is_undated(ours) or version.rank == ours.rank

    def hand_over_losers(self) -> None:
        """Emit a `Conflict` for each copy that has lost, unless it is accounted for."""
        losers, self._losers = self._losers, {}
        for place, (copy, holder, is_written_here) in losers.items():
            if self._is_accounted_for(place):
                continue
            self._account_for(place)
            if self.data in (None, copy.data):  # It was deleted, or says nothing else.
                continue
            cause = "superseded" if is_written_here else self._cause(copy.version)
            self._context.emit(Conflict(holder, copy.data, copy.version.timestamp, cause))

    def _replace(self, version: Version, copy: Copy | None) -> None:
        if self.copy and not self._is_accounted_for(self.copy.version.place):
            loser = _Loser(self.copy, self._source, self._is_written_here)
            self._losers[self.copy.version.place] = loser
        self._losers.pop(version.place, None)
        self.version, self.copy = version, copy
        # Every copy goes out under a header of ours. Passed on as Go sealed it, an undated copy
        # would get new dates from its new confidants, and could then beat a newer one.
        self.stash = self._sealer.seal(copy) if copy else None

    def _date_by_claims(self, version: Version, holder: Peer) -> Version:
        """Give an undated copy the latest date that two confidants are sure to have passed."""
        claims = self._claims.setdefault(version.place, {})
        claims[holder.id] = version.claimed_date
        dates = sorted(claims.values(), reverse=True)
        agreed_date = max(dates[1] - _CLOSE - 1, 0) if len(dates) > 1 else 0
        return replace(version, date=agreed_date, claimed_date=dates[0])

    def _account_for_ancestors(self, version: Version) -> None:
        # Any copy that opens either wins or is handed over, so its ancestors are no loss.
        line, number = version.place
        for place in (Place(line, number - 1), *version.ancestors):
            self._account_for(place)

    def _account_for(self, place: Place) -> None:
        if not self._is_accounted_for(place):
            self._accounted_for[place.line] = place.number

    def _is_accounted_for(self, place: Place) -> bool:
        return place.number <= self._accounted_for.get(place.line, -1)

    def _cause(self, loser: Version) -> ConflictCause:
        if self._is_written_here or self.version is None:
            return "unseen"
        if _is_undated(loser) or _is_undated(self.version):
            return "undated"
        return "too_close" if self.version.date - loser.date <= _CLOSE else "unseen"


def _outranks(found: Version, ours: Version) -> bool:
    if found.claimed_date and ours.claimed_date:
        return (found.claimed_date, found.date) > (ours.claimed_date, ours.date)
    return (found.rank, found.claimed_date) > (ours.rank, ours.claimed_date)


def _is_undated(version: Version) -> bool:
    return bool(version.claimed_date) or not version.date


def _reaches(ancestor: Place, place: Place) -> bool:
    """Whether `place` is this ancestor, or an earlier write in the same line."""
    return place.line == ancestor.line and place.number <= ancestor.number
