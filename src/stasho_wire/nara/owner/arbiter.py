"""Which copy is the owner's data.

1. What the caller wrote or deleted on this node wins, until it calls `recover` again.
2. Otherwise the latest date wins, and any copy with a date beats any copy without.
3. Copies without a date go by their confidants' word.

A losing copy is handed to the caller in a `Conflict`, unless the caller has seen it already
or it is plainly older than a copy that was recovered.
"""

from collections import deque
from contextlib import suppress

from stasho_wire.errors import LimitError
from stasho_wire.nara.events import Conflict, Recovered
from stasho_wire.nara.owner.copies import Copy, Sealer, Version
from stasho_wire.nara.peers import Peer
from stasho_wire.nara.rules import Context
from stasho_wire.nara.wire.times import MILLISECOND, WINDOW

# Two clocks that one confidant accepts can be this far apart, so closer dates prove no order.
_CLOCK_SPREAD = 2 * WINDOW // MILLISECOND
_DIGESTS_TO_REMEMBER = 256


class Arbiter:
    """Holds the winning copy."""

    def __init__(self, context: Context, sealer: Sealer) -> None:
        self.copy = Copy()
        self._context = context
        self._sealer = sealer
        self._source: Peer | None = None  # who gave us the copy
        self._insists = False  # rule 1 applies
        self._outdated_before = 0
        self._seen: deque[bytes] = deque(maxlen=_DIGESTS_TO_REMEMBER)

    @property
    def is_recovered(self) -> bool:
        """Whether the copy came from a peer, and not from the caller."""
        return self._source is not None

    def write(self, data: bytes | None) -> None:
        """Take the caller's data, or `None` for a deletion. Raises as `Sealer.seal` does."""
        copy = self._sealer.seal(data, after=self.copy.version.date)
        self._seen.append(self.copy.version.digest)
        self.copy, self._source, self._insists = copy, None, True

    def reopen(self) -> None:
        """Let a later copy replace what the caller wrote."""
        self._insists = False

    def weigh(self, peer: Peer, found: Copy) -> bool:
        """Adopt a peer's copy if it wins. Returns whether it did."""
        ours, source = self.copy, self._source
        outranks = found.version.rank > ours.version.rank
        if found.version == ours.version:
            self.copy = found if outranks else ours  # The same copy, with a later claim.
            return False
        if self._insists or not outranks:
            self.outdate(found)
            self._report(found, peer)
            return False
        self.copy, self._source = found, peer
        self._outdated_before = found.version.date - _CLOCK_SPREAD
        self._context.emit(Recovered(peer, found.version.time // 1000))
        self._report(ours, source)
        return True

    def outdate(self, loser: Copy) -> None:
        """Date the caller's write after a copy from a faster clock, or the next boot undoes it."""
        if not self.is_recovered and loser.version.date >= self.copy.version.date > 0:
            with suppress(LimitError):  # At the very limit, another date may not fit.
                self.copy = self._sealer.seal(self.copy.data, after=loser.version.date)

    def is_disputed(self, version: Version | None) -> bool:
        """Whether a losing copy may well be the newer. It stays until the caller writes."""
        ours = self.copy.version
        return (
            version is not None
            and self.is_recovered
            and version.digest != ours.digest
            and version.date in (0, ours.date)
            and version.time >= self._outdated_before
        )

    def _report(self, loser: Copy, holder: Peer | None) -> None:
        version = loser.version
        if loser.data is None or self.copy.data in (None, loser.data):
            return
        # A write made here has no holder. Its loss is always reported.
        if holder and (version.digest in self._seen or version.time < self._outdated_before):
            return
        self._seen.append(version.digest)
        self._context.emit(Conflict(holder, loser.data, version.time // 1000))
