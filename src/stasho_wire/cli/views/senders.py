"""Who a sender is to the wallet, going by the grants in its log."""

from collections.abc import Iterable
from typing import Any

from stasho_wire.history import Entry
from stasho_wire.models.project import PROJECTS_KEY
from stasho_wire.models.security import SECURITY_KEY
from stasho_wire.signing.verified import VerifiedMessage

WALLET, SESSION_KEY, BACKEND, STRANGER = "wallet", "session key", "backend", "stranger"


class Senders:
    """Every address that the wallet ever granted anything to, and when it took that back."""

    def __init__(self, wallet: str, log: Iterable[Entry]) -> None:
        self._roles: dict[str, str] = {}
        self._revoked_at: dict[str, float] = {}
        granted: set[str] = set()
        for entry in log:
            if entry.verdict == "dropped" or (grants := grants_in(entry.message)) is None:
                continue
            self._roles |= {a.lower(): _role_of(own[0]) for a, own in grants.items()}
            if entry.verdict != "forgotten":
                before, granted = granted, {address.lower() for address in grants}
                self._revoked_at |= dict.fromkeys(before - granted, entry.message.time)
        self._granted = granted
        self._roles[wallet.lower()] = WALLET

    def role(self, address: str) -> str:
        """`WALLET`, `SESSION_KEY`, `BACKEND`, or `STRANGER` for one that never held a grant."""
        return self._roles.get(address.lower(), STRANGER)

    def is_granted(self, address: str) -> bool:
        """Whether the address holds a grant now."""
        return address.lower() in self._granted

    def revoked_at(self, address: str) -> float | None:
        """When the address lost its grant, unless it holds one now."""
        return None if self.is_granted(address) else self._revoked_at.get(address.lower())


def grants_in(message: VerifiedMessage) -> dict[str, list[dict[str, Any]]] | None:
    """The grants that a message lists, by address. None if it does not set the list."""
    if (message.type, message.subject) != ("AGGREGATE", SECURITY_KEY):
        return None
    body = message.content.get("content")
    if not isinstance(body, dict) or "authorizations" not in body:
        return None
    by_address: dict[str, list[dict[str, Any]]] = {}
    for grant in body["authorizations"] if isinstance(body["authorizations"], list) else ():
        if isinstance(grant, dict) and isinstance(grant.get("address"), str):
            by_address.setdefault(grant["address"], []).append(grant)
    return by_address


def _role_of(grant: dict[str, Any]) -> str:
    """A session key's grant is the one that names `projects`. Older ones have no `pubkey`."""
    keys = grant.get("aggregate_keys")
    is_session = grant.get("pubkey") or (isinstance(keys, list) and PROJECTS_KEY in keys)
    return SESSION_KEY if is_session else BACKEND
