"""Who a sender is to the wallet."""

from stasho_wire.history import History
from stasho_wire.models.project import PROJECTS_KEY
from stasho_wire.rules.grants import LastGrant

WALLET, SESSION_KEY, BACKEND, STRANGER = "wallet", "session key", "backend", "stranger"


def last_grant(history: History, address: str) -> LastGrant | None:
    """The latest grant that the wallet gave to `address`, or None if it never gave one."""
    found = [grants.last_grant(address) for grants in history.grants.values()]
    return max(filter(None, found), key=lambda last: last.revoked_at, default=None)


def role_of(history: History, address: str) -> str:
    """`WALLET`, `SESSION_KEY`, `BACKEND`, or `STRANGER` for one that never held a grant."""
    if address.lower() == history.address.lower():
        return WALLET
    last = last_grant(history, address)
    if last is None:
        return STRANGER
    # A session key's grant is the one that names `projects`. Older ones have no `pubkey`.
    names_projects = PROJECTS_KEY in (last.grant.aggregate_keys or ())
    return SESSION_KEY if last.grant.pubkey or names_projects else BACKEND
