"""The `security` aggregate: who may write for a wallet, and whom to encrypt to."""

from typing import TypeAlias

from pydantic import Field

from stasho_wire.models.base import CamelModel, WireModel

SECURITY_KEY = "security"
DERIVATION_SCHEME = "wallet-sig-v1"

_Filter: TypeAlias = list[str | None] | str | None


def _unrestricted() -> _Filter:
    # Not `list` itself: pydantic reads a factory's signature, which is slow for a built-in.
    return []


class Authorization(WireModel):
    """One grant: `address` may write what passes every filter. An empty filter passes all.

    A filter is a list, in which a null matches a message that lacks the field. A node also
    stores a string, which passes its substrings, and a null, at which it reads no further grant.
    """

    address: str
    pubkey: str | None = None
    chain: str | None = None
    types: _Filter = Field(default_factory=_unrestricted)
    channels: _Filter = Field(default_factory=_unrestricted)
    aggregate_keys: _Filter = Field(default_factory=_unrestricted)
    post_types: _Filter = Field(default_factory=_unrestricted)


class RegisteredKey(CamelModel):
    """The public half of a wallet's encryption key, in hex. Writers seal to it."""

    pubkey: str
    scheme: str | None = None
    registered_at: str | None = None


class Security(CamelModel):
    """A wallet's grants, in the order that a node reads them, and its registered key."""

    authorizations: list[Authorization] | None = None
    encryption_key: RegisteredKey | None = None
