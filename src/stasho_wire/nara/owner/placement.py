"""Keeping the owner's copy with its confidants: who has a seat, and when to store.

- A peer that holds a copy is preferred, since it has given us a place and nothing else would
  free that place. Otherwise the first seat goes to the best score, and the rest by chance.
  A round, from one update or maintenance to the next, tries 20 candidates at most.
- A confidant that refuses, gives an answer that does not verify, or uses up its tries, loses its
  seat and rests for 300 seconds. It gives way to a spare peer after a single try if it has never
  held the stash, or if no confidant has a copy at that moment.
- Once a recovery has begun, nothing is stored with a peer until it has said what it holds.
- A confidant is stored to when it lacks the copy, and again at each maintenance.
- A former confidant gets updates too, unless `set_confidants` leaves it out. Left with an old
  copy, it could one day be the only holder, and recovery would go back in time.
- The rate limit holds back updates only. An update goes to all holders together, so that it
  never rests on one of them for long.
"""

from collections.abc import Iterator
from functools import partial

from stasho_wire.nara.events import Dropped, Failed, Stored
from stasho_wire.nara.owner.arbiter import is_disputed
from stasho_wire.nara.owner.state import Errand, State, store_tries
from stasho_wire.nara.peers import Peer
from stasho_wire.nara.wire.times import SECOND

_REST = 300 * SECOND
_CANDIDATES_A_ROUND = 20


def maintain(state: State) -> None:
    """Start a round. Storing again finds the confidants that forgot, or died, in silence."""
    state.tried.clear()
    for bond in state.bonds.values():
        bond.renew = True


def timers(state: State) -> Iterator[int]:
    """When a store may next become possible."""
    for bond in state.bonds.values():
        yield from (bond.tries.next_at, bond.repeats.ready_at)
    yield from (state.renew_at or 0, state.next_update_at if state.update_waits else 0)


def open_due(state: State) -> None:
    """Settle who has a seat, and begin the stores that are due."""
    now, version = state.now, state.copy.version
    if state.renew_at is not None and now >= state.renew_at:
        state.renew_at = None
        for bond in state.bonds.values():
            bond.renew |= bond.sent is not None
    if state.copy.stash is None:
        return
    _release_unfit(state)
    _fill_seats(state)
    due = [
        peer_id
        for peer_id in _lacking(state)
        if peer_id not in state.calls and _is_ready(state, peer_id)
        if not _is_repeat(state, peer_id) or now >= state.bonds[peer_id].repeats.ready_at
    ]
    if state.update_waits and due:
        if now < state.next_update_at and all(_can_wait(state, peer_id) for peer_id in due):
            return
        state.update_waits, state.last_update, state.last_update_at = False, version, now
    for peer_id in due:
        bond = state.bonds[peer_id]
        if _is_repeat(state, peer_id):
            bond.repeats.take(now)
        bond.sent = version
        state.open_call(peer_id, "store", bond.tries)


def accepted(state: State, peer: Peer) -> None:
    """A peer has taken the copy last sent to it."""
    bond = state.bonds[peer.id]
    bond.is_shaky, bond.renew, bond.tries = False, False, store_tries()
    state.note(peer.id, bond.sent)
    state.settle(Errand.CHECK, peer.id)
    if bond.sent == state.last_update:
        state.next_update_at = state.last_update_at + state.store_interval
    # After a later write, `Stored` would be taken to mean that write.
    if bond.is_up_to_date(state.copy.version):
        state.requested.discard(peer.id)
        state.emit(Stored(peer, state.copy.data))


def give_up(state: State, peer: Peer, reason: str) -> None:
    """A peer has refused, or its tries are over. It rests, and loses its seat."""
    state.bonds[peer.id].tries = store_tries(state.now + _REST)
    release(state, peer.id, reason)


def release(state: State, peer_id: str, reason: str) -> None:
    """Free a peer's seat and end its `store_with`, whichever of those it has."""
    if peer_id in state.requested:
        state.requested.remove(peer_id)
        state.emit(Failed(state.peers[peer_id], "store", reason))
    _unseat(state, peer_id, reason)


def _unseat(state: State, peer_id: str, reason: str) -> None:
    if peer_id in state.seats:
        state.seats.remove(peer_id)
        state.bonds[peer_id].renew = True  # By the time it returns, it may have forgotten.
        state.emit(Dropped(state.peers[peer_id], reason))


def _release_unfit(state: State) -> None:
    for peer_id in [*state.seats, *sorted(state.requested)]:
        reason = state.failure(Errand.RECOVER, peer_id) or state.failure(Errand.DELETE, peer_id)
        if reason:
            release(state, peer_id, reason)
        elif not state.peers[peer_id].online:
            release(state, peer_id, "offline")
        elif is_disputed(state, state.holds(peer_id)):
            release(state, peer_id, "conflict")
        elif not _is_allowed(state, peer_id):
            _unseat(state, peer_id, "replaced")
    for peer_id in state.seats[state.target :]:
        _unseat(state, peer_id, "replaced")


def _fill_seats(state: State) -> None:
    doubtful = [peer_id for peer_id in state.seats if _is_doubtful(state, peer_id)]
    if not doubtful and len(state.seats) >= state.target:
        return
    # Holders may yet turn up, and they are the best confidants.
    only_holders = (state.is_meeting and not state.pinned) or (
        state.sweeps[Errand.RECOVER].running and state.source is not None
    )
    candidates = [
        peer
        for peer in state.peers
        if peer.online and _is_admitted(state, peer.id) and _is_ready(state, peer.id)
        if not only_holders or state.holds(peer.id)
    ]
    spares = sum(not _failure(state, peer.id) for peer in candidates)
    for peer_id in doubtful[:spares]:
        _unseat(state, peer_id, _failure(state, peer_id))
    state.random.shuffle(candidates)
    preference = partial(_preference, state)
    while len(state.seats) < state.target and candidates:
        choice = max(candidates, key=preference)
        if state.first_seat not in state.seats:
            if preference(choice) <= 0:
                choice = max(candidates, key=lambda peer: (preference(peer), peer.score))
            state.first_seat = choice.id
        state.seats.append(choice.id)
        state.tried.add(choice.id)
        candidates = [peer for peer in candidates if _is_admitted(state, peer.id)]


def _is_allowed(state: State, peer_id: str) -> bool:
    return not state.pinned or peer_id in state.pinned


def _is_admitted(state: State, peer_id: str) -> bool:
    """Whether this peer could take a free seat in this round."""
    if peer_id in state.seats or not _is_allowed(state, peer_id):
        return False
    return bool(state.pinned) or peer_id in state.tried or len(state.tried) < _CANDIDATES_A_ROUND


def _is_ready(state: State, peer_id: str) -> bool:
    bond = state.bonds.get(peer_id)
    if bond and (is_disputed(state, bond.holds) or not bond.tries.is_due(state.now)):
        return False
    return not any(peer_id in state.owed[errand] for errand in state.sweeps)


def _is_repeat(state: State, peer_id: str) -> bool:
    """Whether a store would send a peer the same copy anew, as the peer can make us do."""
    bond = state.bonds[peer_id]
    return bond.sent == state.copy.version and not bond.tries.count


def _is_doubtful(state: State, peer_id: str) -> bool:
    """Whether a seat should go to a spare peer, without waiting for the remaining tries."""
    if not _failure(state, peer_id) or peer_id in state.calls or peer_id in state.requested:
        return False
    return not (state.bonds[peer_id].has_held and any(map(state.holds, state.seats)))


def _failure(state: State, peer_id: str) -> str:
    bond = state.bonds.get(peer_id)
    return bond.tries.failure if bond else ""


def _preference(state: State, peer: Peer) -> int:
    """Highest first: asked for, up to date, holding an older copy, untried, failing."""
    if peer.id in state.requested:
        return 3
    if held := state.holds(peer.id):
        return 2 if held == state.copy.version else 1
    return -1 if _failure(state, peer.id) else 0


def _lacking(state: State) -> list[str]:
    """The peers that should be stored to."""
    version, bonds = state.copy.version, state.bonds
    seated = [id_ for id_ in state.seats if bonds[id_].renew or bonds[id_].lacks(version)]
    # It is stored to until that gives `Stored`, which a late write puts off.
    requested = [
        id_
        for id_ in sorted(state.requested)
        if bonds[id_].lacks(version) or not bonds[id_].is_shaky
    ]
    former = [
        id_
        for id_, bond in bonds.items()
        if bond.holds and bond.lacks(version) and state.peers[id_].online
        if _is_allowed(state, id_)
    ]
    return list(dict.fromkeys([*seated, *requested, *former]))


def _can_wait(state: State, peer_id: str) -> bool:
    """Whether a peer has the previous update, so that the rate limit applies."""
    bond = state.bonds[peer_id]
    if bond.holds is None or bond.needs_repair or peer_id in state.requested:
        return False
    return bond.holds.date >= state.last_update.date
