"""A confidant keeps a stash until its owner deletes it or has been gone for seven days.

Only the owner writes or fetches it, and an older write never replaces a newer one. When
full, a confidant refuses new owners; it never makes room.
"""

from typing import NamedTuple, Self

from pydantic import Field

from stasho_wire.nara.events import Context, Reason, Rejected, Released
from stasho_wire.nara.peers import GHOST_AFTER, Peer, PeerRecord
from stasho_wire.nara.wire.go import Binary, GoModel, Int64, OmitEmpty
from stasho_wire.nara.wire.http import Stash
from stasho_wire.nara.wire.identity import NONCE_SIZE
from stasho_wire.nara.wire.mesh import SECOND, WINDOW
from stasho_wire.nara.wire.presence import SocialEvent

_TOGETHER = SECOND  # how close two stores must be, in signing and in arrival, to have raced


class WriteTime(NamedTuple):
    """The order of an owner's writes: by the second that each claims, then by its signing."""

    written_at: int
    signed_at_ns: int

    @classmethod
    def of(cls, signed_at: int, claimed: int = 0) -> Self:
        """A write can claim to be older than its signature, but not newer."""
        signed_second = signed_at // SECOND
        return cls(min(claimed or signed_second, signed_second), signed_at)


class Commitment(GoModel):
    """An owner's last write. A deletion has no stash, and is kept until no replay can undo it.

    `stored_at` is our time of receipt and `written_at` the owner's, both in Unix seconds.
    `signed_at_ns` is when the owner signed the request, and `public_key` the key that it used.
    """

    owner_id: str
    stash: OmitEmpty[Stash | None] = None
    stored_at: Int64
    written_at: Int64
    signed_at_ns: Int64
    public_key: OmitEmpty[Binary] = None


class ConfidantState(GoModel):
    """Everything that a node holds for others."""

    commitments: tuple[Commitment, ...] = Field(strict=False)


class Confidant:
    """The confidant's role. A `Dialect` passes on authenticated requests."""

    def __init__(self, context: Context, capacity: int, state: ConfidantState) -> None:
        self.capacity = capacity
        self.evictions = 0
        self._context = context
        self._started = context.timers.wall // SECOND
        self._commitments = {each.owner_id: each for each in state.commitments}
        self._arrivals: dict[str, int] = {}  # when each commitment's write came

    def state(self) -> ConfidantState:
        """Everything held, for a later node to start from."""
        return ConfidantState(commitments=tuple(self._commitments.values()))

    def stashes(self) -> list[Stash]:
        """The stashes held."""
        return [each.stash for each in self._commitments.values() if each.stash]

    def held_for(self, owner_id: str) -> tuple[Stash | None, int]:
        """The stash that we hold for an owner, and when it arrived, in Unix seconds; or 0."""
        held = self._held(owner_id)
        return (held.stash, held.stored_at) if held else (None, 0)

    def store(self, sender: Peer, stash: Stash | None, time: WriteTime) -> Reason | None:
        """Keep the stash, or say why not."""
        if reason := self._check(sender, stash):
            return self._refuse(sender, reason)
        held = self._held(sender.id)
        if self._is_stale(sender, time):  # It is refused, unless Go has sent it twice.
            if held and held.stash == stash:
                return None  # a duplicate
            if not (held and stash and self._raced(held, stash, time)):
                return self._refuse(sender, Reason.STALE)
            if time.signed_at_ns < held.signed_at_ns:
                return None  # The outcome is as if the two had arrived in order.
        if not held and len(self.stashes()) >= self.capacity:
            return self._refuse(sender, Reason.AT_CAPACITY)
        self._write(sender, stash, time)
        name = self._context.identity.name
        self._context.emit(SocialEvent(actor=name, target=sender.name, witness=name))
        return None

    def delete(self, sender: Peer, time: WriteTime) -> bool:
        """Delete the sender's stash. Returns whether one was deleted."""
        if self._is_stale(sender, time):
            self._refuse(sender, Reason.STALE)
            return False
        held = self._held(sender.id)
        self._write(sender, None, time)
        if held:
            self._release(sender.id, "deleted")
        return held is not None

    def push(self, owner: PeerRecord, delay: int) -> None:
        """Send an owner its stash after a delay, once however often it is asked for meanwhile."""
        if self._held(owner.id):
            time = self._context.timers.now + delay
            owner.push_at = time if owner.push_at is None else min(owner.push_at, time)
            self._context.timers.wake(owner.id)

    def maintain(self) -> None:
        """Evict owners that have been gone for seven days, and deletions too old for a replay."""
        now = self._context.timers.wall
        for owner_id, commitment in list(self._commitments.items()):
            if commitment.stash is None:
                has_expired = now - commitment.signed_at_ns > WINDOW
            else:
                has_expired = self._is_ghost(commitment, now)
            if not has_expired:
                continue
            del self._commitments[owner_id]
            self._arrivals.pop(owner_id, None)
            if commitment.stash:
                self.evictions += 1
                self._release(owner_id, "ghost")

    def _release(self, owner_id: str, reason: str) -> None:
        if owner := self._context.peers.get(owner_id):
            owner.push_at = None
        self._context.emit(Released(owner_id, reason))

    def _is_ghost(self, commitment: Commitment, now: int) -> bool:
        owner = self._context.peers.get(commitment.owner_id)
        if owner and owner.peer.online:
            return False
        # After a restore, an owner not yet heard of may well be alive.
        last_seen = (owner.peer.last_seen or 0) if owner else self._started
        return now / SECOND - max(last_seen, commitment.stored_at) > GHOST_AFTER

    def _raced(self, held: Commitment, stash: Stash, time: WriteTime) -> bool:
        """Whether a store looks like the twin of the one held.

        Go can seal the same contents twice and send both at once, to arrive in either order.
        """
        now, arrived = self._context.timers.wall, self._arrivals.get(held.owner_id, 0)
        return (
            held.stash is not None
            and stash.size == held.stash.size
            and 0 <= held.signed_at_ns - time.signed_at_ns < _TOGETHER
            and now - arrived < _TOGETHER
            # On a clock that stands still, stores made one after another would pass as well.
            and min(time.signed_at_ns, arrived) < now
        )

    def _check(self, sender: Peer, stash: Stash | None) -> Reason | None:
        """Why we could never keep this stash, in the order in which Go checks."""
        if not self.capacity:
            return Reason.DISABLED
        if stash is None:
            return Reason.STASH_REQUIRED
        generation = self._context.generation
        if generation.is_runtime and not stash.owner:
            return Reason.OWNER_REQUIRED
        if len(stash.nonce or b"") != NONCE_SIZE:
            return Reason.BAD_NONCE
        if not stash.ciphertext:
            return Reason.CIPHERTEXT_REQUIRED
        if stash.size > generation.max_stash_bytes:
            return Reason.TOO_LARGE
        if stash.owner != generation.owner(sender.name, sender.id):
            return Reason.NOT_OWNER
        return None

    def _is_stale(self, sender: Peer, time: WriteTime) -> bool:
        last = self._commitments.get(sender.id)
        return last is not None and time <= (last.written_at, last.signed_at_ns)

    def _held(self, owner_id: str) -> Commitment | None:
        commitment = self._commitments.get(owner_id)
        return commitment if commitment and commitment.stash else None

    def _write(self, sender: Peer, stash: Stash | None, time: WriteTime) -> None:
        now = self._arrivals[sender.id] = self._context.timers.wall
        self._commitments[sender.id] = Commitment(
            owner_id=sender.id,
            stash=stash,
            stored_at=now // SECOND,
            public_key=sender.public_key,
            **time._asdict(),
        )

    def _refuse(self, sender: Peer, reason: Reason) -> Reason:
        self._context.emit(Rejected(sender.name, reason.value))
        return reason
