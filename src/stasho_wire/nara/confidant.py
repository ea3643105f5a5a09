"""A confidant keeps a stash until its owner deletes it or has been gone for seven days.

Only the owner writes or fetches it, and a write must be later than the last. When full,
a confidant refuses new owners; it never makes room.
"""

from typing import ClassVar, NamedTuple, Self

from pydantic import Field

from stasho_wire.nara.events import Rejected, Released, SocialEvent
from stasho_wire.nara.gojson import GoModel, Int64
from stasho_wire.nara.identity import NONCE_SIZE
from stasho_wire.nara.peers import Peer
from stasho_wire.nara.rules import Context, Intent, Reason
from stasho_wire.nara.stash import Stash
from stasho_wire.nara.times import SECOND, WINDOW

_GHOST_AFTER = 7 * 24 * 3600  # seconds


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
    """An owner's last write. A deletion has no stash, and stays while a replay could undo it."""

    _layout: ClassVar[str] = "owner_id stash? stored_at written_at signed_at_ns"

    owner_id: str
    stash: Stash | None = None
    stored_at: Int64
    written_at: Int64
    signed_at_ns: Int64


class ConfidantState(GoModel):
    """Everything that a node holds for others."""

    _layout: ClassVar[str] = "commitments"

    commitments: tuple[Commitment, ...] = Field(strict=False)


class Confidant:
    def __init__(self, context: Context, capacity: int, state: ConfidantState | None, now: int):
        self.capacity = capacity
        self.evictions = 0
        self._context = context
        self._started = now // SECOND
        self._commitments = {c.owner_id: c for c in (state.commitments if state else ())}
        self._pushes: dict[str, int] = {}

    def state(self) -> ConfidantState:
        return ConfidantState(commitments=tuple(self._commitments.values()))

    def stashes(self) -> list[Stash]:
        return [c.stash for c in self._commitments.values() if c.stash]

    def store(self, sender: Peer, stash: Stash | None, time: WriteTime, now: int) -> Reason | None:
        """Keep the stash, or say why not."""
        if reason := self._unfit(sender, stash):
            return self._refuse(sender, reason)
        held = self._held(sender.id)
        if self._is_stale(sender, time):
            # A duplicate gets the same answer, so that the order of the two cannot matter.
            return None if held and held.stash == stash else self._refuse(sender, Reason.STALE)
        if not held and len(self.stashes()) >= self.capacity:
            return self._refuse(sender, Reason.AT_CAPACITY)
        self._write(sender, stash, time, now)
        name = self._context.identity.name
        self._context.emit(SocialEvent(actor=name, target=sender.name, witness=name))
        return None

    def retrieve(self, sender: Peer, owner: str) -> Commitment | None:
        if owner != self._context.generation.address(sender):
            self._refuse(sender, Reason.NOT_OWNER)
            return None
        return self._held(sender.id)

    def delete(self, sender: Peer, time: WriteTime, now: int) -> bool:
        if self._is_stale(sender, time):
            self._refuse(sender, Reason.STALE)
            return False
        held = self._held(sender.id)
        self._write(sender, None, time, now)
        if held:
            self._context.emit(Released(sender.id, "deleted"))
        return held is not None

    def push_at(self, owner: Peer, time: int) -> None:
        """Send the owner its stash, once however often it is asked for meanwhile."""
        if self._held(owner.id):
            self._pushes.setdefault(owner.id, time)

    def advance(self, now: int) -> list[Intent]:
        pushes = []
        for owner_id in [owner_id for owner_id, due in self._pushes.items() if due <= now]:
            del self._pushes[owner_id]
            if held := self._held(owner_id):
                owner = self._context.peers[owner_id]
                pushes.append(Intent(owner, "push", held.stash, held.stored_at))
        return pushes

    def timers(self) -> list[int]:
        return list(self._pushes.values())

    def maintain(self, now: int) -> None:
        for owner_id, commitment in list(self._commitments.items()):
            if not commitment.stash:
                if now - commitment.signed_at_ns > WINDOW:
                    del self._commitments[owner_id]
            elif self._is_ghost(commitment, now):
                del self._commitments[owner_id]
                self.evictions += 1
                self._context.emit(Released(owner_id, "ghost"))

    def _is_ghost(self, commitment: Commitment, now: int) -> bool:
        owner = self._context.peers.get(commitment.owner_id)
        if owner and owner.online:
            return False
        # After a restore, an owner not yet heard of may well be alive.
        last_seen = (owner.last_seen or 0) if owner else self._started
        return now / SECOND - max(last_seen, commitment.stored_at) > _GHOST_AFTER

    def _unfit(self, sender: Peer, stash: Stash | None) -> Reason | None:
        if not self.capacity:
            return Reason.DISABLED
        if stash is None:
            return Reason.STASH_REQUIRED
        generation = self._context.generation
        faults = (
            (Reason.OWNER_REQUIRED, generation.by_id and not stash.owner),
            (Reason.BAD_NONCE, len(stash.nonce or b"") != NONCE_SIZE),
            (Reason.CIPHERTEXT_REQUIRED, not stash.ciphertext),
            (Reason.TOO_LARGE, stash.size > generation.max_stash_bytes),
            (Reason.NOT_OWNER, stash.owner != generation.address(sender)),
        )
        return next((reason for reason, found in faults if found), None)

    def _is_stale(self, sender: Peer, time: WriteTime) -> bool:
        last = self._commitments.get(sender.id)
        return last is not None and time <= (last.written_at, last.signed_at_ns)

    def _held(self, owner_id: str) -> Commitment | None:
        commitment = self._commitments.get(owner_id)
        return commitment if commitment and commitment.stash else None

    def _write(self, sender: Peer, stash: Stash | None, time: WriteTime, now: int) -> None:
        self._commitments[sender.id] = Commitment(
            owner_id=sender.id, stash=stash, stored_at=now // SECOND, **time._asdict()
        )

    def _refuse(self, sender: Peer, reason: Reason) -> Reason:
        self._context.emit(Rejected(sender.name, reason.value))
        return reason
