"""What the roles and the dialects share, so that each rule is written once."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from typing import Literal, NamedTuple, TypeAlias

from stasho_wire.nara.events import Event
from stasho_wire.nara.peers import Directory, Peer
from stasho_wire.nara.timing import Clock
from stasho_wire.nara.wire.identity import Identity
from stasho_wire.nara.wire.stash import MAX_STASH_BYTES, Stash

Dialect: TypeAlias = Literal["runtime", "http", "http-signed"]
Operation: TypeAlias = Literal["store", "retrieve", "delete", "push"]


class Reason(StrEnum):
    """Why a store or a push is refused, in the order of checking."""

    DISABLED = "stash_disabled"
    STASH_REQUIRED = "stash_required"
    OWNER_REQUIRED = "owner_id required"
    BAD_NONCE = "nonce must be 24 bytes for XChaCha20-Poly1305"
    CIPHERTEXT_REQUIRED = "ciphertext required"
    TOO_LARGE = "stash_too_large"
    NOT_OWNER = "not_owner"
    DECRYPT_FAILED = "decrypt_failed"
    PROBE = "selection_probe"
    STALE = "stale_stash"
    AT_CAPACITY = "at_capacity"


class Generation(NamedTuple):
    """All that the roles need to know of a dialect."""

    by_id: bool  # whether a stash names its owner by ID, and not by name
    wraps: bool  # whether the plaintext is `Contents`, and not the caller's bytes
    deletes: bool
    max_stash_bytes: int
    store_interval: int  # Go's rate limit, in seconds

    def address(self, who: Peer | Identity) -> str:
        """How a stash names this owner."""
        return who.id if self.by_id else who.name


HTTP = Generation(
    by_id=False, wraps=True, deletes=True, max_stash_bytes=MAX_STASH_BYTES, store_interval=300
)
# Go has no size limit in this dialect. Ours keeps a confidant's memory bounded.
RUNTIME = Generation(
    by_id=True, wraps=False, deletes=False, max_stash_bytes=2**20, store_interval=0
)


@dataclass(frozen=True, slots=True)
class Context:
    """What every part of one node works with."""

    identity: Identity
    generation: Generation
    peers: Directory
    clock: Clock
    emit: Callable[[Event], None]


class Intent(NamedTuple):
    """Something that a role wants sent."""

    peer: Peer
    operation: Operation
    stash: Stash | None = None
    stored_at: int = 0
