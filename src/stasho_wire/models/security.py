"""The `security` aggregate: who may write for a wallet, and whom to encrypt to."""

from pydantic import Field

from stasho_wire.models.base import CamelModel, WireModel

SECURITY_KEY = "security"
DERIVATION_SCHEME = "wallet-sig-v1"


class Authorization(WireModel):
    """One grant. A filter can also be a string or null, which a node treats oddly."""

    address: str
    pubkey: str | None = None
    chain: str | None = None
    types: list[str] | str | None = Field(default_factory=list)
    channels: list[str] | str | None = Field(default_factory=list)
    aggregate_keys: list[str] | str | None = Field(default_factory=list)
    post_types: list[str] | str | None = Field(default_factory=list)


class RegisteredKey(CamelModel):
    pubkey: str
    scheme: str | None = None
    registered_at: str | None = None


class Security(CamelModel):
    authorizations: list[Authorization] | None = None
    encryption_key: RegisteredKey | None = None
