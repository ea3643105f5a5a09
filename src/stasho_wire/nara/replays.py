"""Telling a peer's answer from a replay of an earlier one.

No signature ties an answer to its call. But each answer has a signed time, and a peer's clock
runs forward: an answer cannot be older than one that had arrived before the call was made.
"""

from dataclasses import dataclass

from stasho_wire.nara.times import SECOND

_DRIFT_ALLOWANCE = 2 * SECOND


@dataclass(frozen=True, slots=True)
class LastAnswer:
    """The latest time that a peer has signed an answer at, in nanoseconds by its own clock."""

    signed_at: int = 0
    digests: frozenset[bytes] = frozenset()  # Several answers can share a millisecond.
    received_at: int | None = None  # by our steady clock

    def is_repeated_by(self, signed_at: int, digest: bytes) -> bool:
        """Whether an answer is this one again, or an older one."""
        return signed_at < self.signed_at or (
            signed_at == self.signed_at and digest in self.digests
        )

    def predates_call(self, signed_at: int, called_at: int) -> bool:
        """Whether an answer was signed before the call, going by the time that has passed.

        This catches answers that we never saw, such as those given to another owner.
        """
        if self.received_at is None:
            return False
        return signed_at < self.signed_at + (called_at - self.received_at) - _DRIFT_ALLOWANCE

    def followed_by(self, signed_at: int, digest: bytes, now: int) -> "LastAnswer":
        """The record once another answer has arrived."""
        if self.is_repeated_by(signed_at, digest):
            return self
        same_time = self.digests if signed_at == self.signed_at else frozenset()
        return LastAnswer(signed_at, same_time | {digest}, now)
