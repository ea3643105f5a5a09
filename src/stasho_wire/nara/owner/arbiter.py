"""Which copy is the owner's data.

1. What the caller wrote or deleted on this node wins, until it calls `recover` again.
2. Otherwise the latest date wins, and any copy with a date beats any copy without.
3. Copies without a date go by their confidants' word.

A losing copy is handed to the caller in a `Conflict`, unless the caller has seen it already
or it is plainly older than a copy that was recovered.
"""

from contextlib import suppress

from stasho_wire.errors import LimitError
from stasho_wire.nara.events import Conflict, ConflictCause, Recovered
from stasho_wire.nara.owner.copies import Copy, Version
from stasho_wire.nara.owner.state import State
from stasho_wire.nara.peers import Peer
from stasho_wire.nara.timing import CLOCK_SPREAD
from stasho_wire.nara.wire.times import MILLISECOND


def write(state: State, data: bytes | None) -> None:
    """Take the caller's data, or `None` for a deletion. Raises as `Sealer.seal` does."""
    copy = state.sealer.seal(data, after=state.copy.version.date)
    state.seen.append(state.copy.version.digest)
    state.copy, state.source, state.insists = copy, None, True


def weigh(state: State, peer: Peer, found: Copy) -> bool:
    """Adopt a peer's copy if it wins. Returns whether it did."""
    ours, source = state.copy, state.source
    outranks = found.version.rank > ours.version.rank
    if found.version == ours.version:
        state.copy = found if outranks else ours  # The same copy, with a later claim.
        return False
    if state.insists or not outranks:
        outdate(state, found)
        _report(state, found, peer)
        return False
    state.copy, state.source = found, peer
    state.outdated_before = found.version.date - CLOCK_SPREAD // MILLISECOND
    state.emit(Recovered(peer, found.version.time // 1000))
    _report(state, ours, source)
    return True


def outdate(state: State, loser: Copy) -> None:
    """Date the caller's write after a copy from a faster clock, or the next boot undoes it."""
    if not state.source and loser.version.date >= state.copy.version.date > 0:
        with suppress(LimitError):  # At the very limit, another date may not fit.
            state.copy = state.sealer.seal(state.copy.data, after=loser.version.date)


def is_disputed(state: State, version: Version | None) -> bool:
    """Whether a losing copy may well be the newer. It stays until the caller writes."""
    ours = state.copy.version
    return (
        version is not None
        and state.source is not None
        and version.digest != ours.digest
        and version.date in (0, ours.date)
        and version.time >= state.outdated_before
    )


def _report(state: State, loser: Copy, holder: Peer | None) -> None:
    version = loser.version
    if loser.data is None or state.copy.data in (None, loser.data):
        return
    # A write made here has no holder. Its loss is always reported.
    if holder and (version.digest in state.seen or version.time < state.outdated_before):
        return
    state.seen.append(version.digest)
    state.emit(Conflict(holder, loser.data, version.time // 1000, _cause(state, version, holder)))


def _cause(state: State, loser: Version, holder: Peer | None) -> ConflictCause:
    if holder is None:
        return "superseded"
    if state.source is None:
        return "unseen"
    return "too_close" if loser.date else "undated"
