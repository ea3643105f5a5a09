"""What the roles and the dialects share, so that each rule is written once."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from typing import Literal, NamedTuple, TypeAlias

from stasho_wire.nara.events import Event
from stasho_wire.nara.identity import Identity
from stasho_wire.nara.peers import Directory, Peer
from stasho_wire.nara.stash import MAX_STASH_BYTES, Stash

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
    STALE = "stale_stash"
    AT_CAPACITY = "at_capacity"


class Generation(NamedTuple):
    """All that the roles need to know of a dialect."""

    by_id: bool
    wraps: bool
    deletes: bool
    max_stash_bytes: int

    def address(self, who: Peer | Identity) -> str:
        return who.id if self.by_id else who.name


HTTP = Generation(by_id=False, wraps=True, deletes=True, max_stash_bytes=MAX_STASH_BYTES)
# nara sets no limit here, but a confidant's memory has one.
RUNTIME = Generation(by_id=True, wraps=False, deletes=False, max_stash_bytes=2**20)


@dataclass(frozen=True, slots=True)
class Context:
    identity: Identity
    generation: Generation
    peers: Directory
    emit: Callable[[Event], None]


class Intent(NamedTuple):
    """Something that a role wants sent."""

    peer: Peer
    operation: Operation
    stash: Stash | None = None
    stored_at: int = 0
