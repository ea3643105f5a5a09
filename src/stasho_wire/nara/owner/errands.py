"""Asking peers for their copies, having them delete, and saying how that ended.

- A sweep is reported once its tries are over, and no new peer has appeared for a while. Peers
  that did not answer are still owed the call, and get new tries at each maintenance.
- Once a deletion has begun, it is owed to every peer until that peer is known to hold nothing.
  It is not final while an earlier store can still arrive, and is repeated once none can.
"""

from collections.abc import Iterator

from stasho_wire.nara.events import Deleted, DeletionFinished, RecoveryFinished
from stasho_wire.nara.owner.state import QUIET, WRITE_LIFETIME, Errand, State, Sweep, store_tries
from stasho_wire.nara.peers import Peer, discard_peer
from stasho_wire.nara.timing import Tries

# "Nobody has a stash" invites the caller to start afresh, so that verdict waits longer.
_QUIET_IF_NOTHING_FOUND = 2 * QUIET


def start_sweep(state: State, errand: Errand) -> None:
    """Owe the call to everybody, afresh."""
    sweep = state.sweeps[errand] = Sweep(started=True, running=True)
    sweep.written_off.extend(state.peers.crowded_out)
    state.owed[errand] = {peer.id: Tries() for peer in state.peers}


def meet(state: State, peer_id: str) -> None:
    """Include a peer that was not known when the sweeps started."""
    for errand, sweep in state.sweeps.items():
        if sweep.started:
            state.owe(errand, peer_id)
            discard_peer(sweep.written_off, peer_id)


def revive(state: State, peer_id: str) -> None:
    """Give new tries to the calls that a peer is owed. A `request_from` keeps its own."""
    for errand, owed in state.owed.items():
        if peer_id in owed and errand is not Errand.REQUEST:
            state.owe(errand, peer_id)


def maintain(state: State) -> None:
    """Give new tries to the calls whose tries are over, and look in on the former confidants."""
    for peer_id, bond in state.bonds.items():
        if bond.holds == state.copy.version and peer_id not in state.seats:
            state.owe(Errand.CHECK, peer_id)  # A crash says no goodbye.
    for errand, owed in state.owed.items():
        for peer_id in [peer_id for peer_id, tries in owed.items() if tries.over]:
            state.owe(errand, peer_id)


def delete_again(state: State, peer_id: str) -> None:
    """A copy has come back after the deletion. The outcome is reported again."""
    state.owe(Errand.DELETE, peer_id, state.bonds[peer_id].repeats.take(state.now))
    sweep = state.sweeps[Errand.DELETE]
    if not sweep.running:
        sweep.running, sweep.deadline = True, None


def confirm_empty(state: State, peer: Peer, *, has_deleted: bool) -> None:
    """A peer holds nothing."""
    was_owed = state.settle(Errand.DELETE, peer.id)
    if bond := state.bonds.get(peer.id):
        bond.has_deleted |= was_owed and (has_deleted or bond.holds is not None)
        bond.holds = None
        if bond.has_deleted and was_owed and not any(map(state.predates_deletion, bond.pending)):
            bond.has_deleted = False
            state.emit(Deleted(peer))


def expire_writes(state: State) -> None:
    """Follow up each write that got no answer, once it can no longer be accepted.

    Where we have stored since, the bond is shaky, and `placement` stores again.
    """
    for peer_id, bond in state.bonds.items():
        # An open call may have arrived ahead of the late write, and its answer must show that.
        if not bond.pending or peer_id in state.calls:
            continue
        for call in [c for c in bond.pending if c.opened_at + WRITE_LIFETIME <= state.now]:
            bond.pending.remove(call)
            if call.writes and bond.holds is None:
                state.owe(Errand.DELETE if state.predates_deletion(call) else Errand.CHECK, peer_id)
            if call.writes != state.copy.version and not bond.tries.count:
                bond.tries = store_tries()  # Its rest must not leave it with an old copy.


def open_due(state: State, *errands: Errand) -> None:
    """Begin a try with each peer whose turn has come."""
    for errand in errands:
        for peer_id, tries in _callable(state, errand):
            if tries.is_due(state.now) and peer_id not in state.calls:
                state.open_call(peer_id, "delete" if errand is Errand.DELETE else "retrieve", tries)
                state.start_deadline(errand)


def report(state: State) -> None:
    """Give the verdict of each sweep that has ended."""
    recovery, deletion = state.sweeps[Errand.RECOVER], state.sweeps[Errand.DELETE]
    has_stash = state.copy.stash is not None
    # A booting node meets its peers one by one, and the first few may not be the holders.
    awaits_peers = state.is_meeting or (
        not has_stash and state.now < state.arrivals.end(_QUIET_IF_NOTHING_FOUND)
    )
    if recovery.deadline is not None and _finish(state, Errand.RECOVER, awaits_peers):
        state.emit(RecoveryFinished(has_stash, _missing(state, Errand.RECOVER)))
    if not (deletion.running or state.deletion_unconfirmed):
        return
    missing = _missing(state, Errand.DELETE) + tuple(
        state.peers[peer_id]
        for peer_id, bond in state.bonds.items()
        if peer_id not in state.owed[Errand.DELETE]
        if any(map(state.predates_deletion, bond.pending))
    )
    has_news = deletion.deadline is not None or missing
    ends_now = has_news and _finish(state, Errand.DELETE, state.is_meeting)
    if ends_now or not (deletion.running or missing):
        state.deletion_unconfirmed = bool(missing)
        state.emit(DeletionFinished(missing))


def timers(state: State) -> Iterator[int]:
    """When a try may next start, a write expire, or a sweep end."""
    for owed in state.owed.values():
        yield from (tries.next_at for tries in owed.values() if not tries.over)
    for bond in state.bonds.values():
        yield from (call.opened_at + WRITE_LIFETIME for call in bond.pending)
    for sweep in state.sweeps.values():
        if sweep.running:
            yield from (sweep.deadline or 0, state.arrivals.end(_QUIET_IF_NOTHING_FOUND))
    if state.expects_peers:
        yield state.arrivals.end(QUIET)


def _callable(state: State, errand: Errand) -> Iterator[tuple[str, Tries]]:
    for peer_id, tries in state.owed[errand].items():
        if errand is Errand.CHECK and (peer_id in state.seats or peer_id in state.requested):
            continue  # The store that it is to get settles what it holds.
        if errand is Errand.REQUEST or state.peers[peer_id].online:
            yield peer_id, tries


def _finish(state: State, errand: Errand, awaits_peers: bool) -> bool:
    """End a sweep, if there is nobody left to wait for or time is up. True if it ends now."""
    sweep = state.sweeps[errand]
    if not sweep.running:
        return False
    in_time = sweep.deadline is None or state.now < sweep.deadline
    has_tries = any(not tries.spent for _, tries in _callable(state, errand))
    sweep.running = in_time and (awaits_peers or has_tries)
    return not sweep.running


def _missing(state: State, errand: Errand) -> tuple[Peer, ...]:
    owed = (state.peers[peer_id] for peer_id in state.owed[errand])
    return (*owed, *state.sweeps[errand].written_off)
