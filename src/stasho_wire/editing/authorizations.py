"""The grants that Stasho hands out, and the checks on a list of grants before it is written."""

from collections.abc import Iterable
from typing import Any

from stasho_wire.arguments import require
from stasho_wire.editing.edits import UNSET, grant_fields, patched_grants
from stasho_wire.editing.fields import written_address
from stasho_wire.errors import WriteRefusedError
from stasho_wire.models.deployment import AMEND_TYPE, DEPLOYMENT_TYPE
from stasho_wire.models.message import STASHO_CHANNEL
from stasho_wire.models.project import PROJECTS_KEY
from stasho_wire.models.security import Authorization, Security
from stasho_wire.primitives.keys import address_of, parse_public_key

_LIST_FILTERS = ("types", "channels", "aggregate_keys", "post_types")
# Fields of what gets passed by mistake: a message or its content, a node's reply, an error.
_NOT_A_BODY = frozenset({
    "address", "content", "key", "sender", "item_hash", "data", "info", "security", "projects",
    "message", "messages", "posts", "status", "error", "errors", "detail", "code",
})  # fmt: skip


def session_key_grant(public_key: bytes | str, *, channel: str = STASHO_CHANNEL) -> Authorization:
    """The specified filter for a browser's session key, which keeps it out of `security`.

    Raises `InvalidKeyError` if `public_key`, as bytes or hex, is not one.
    """
    require(channel, str, "channel")
    key = parse_public_key(public_key, "the session's public key")
    return Authorization(
        address=written_address(address_of(key)),
        pubkey="0x" + key.hex(),
        types=["POST", "AGGREGATE"],
        channels=[channel],
        aggregate_keys=[PROJECTS_KEY, "deployments"],
        post_types=[],
    )


def delegate_grant(address: str, *, channel: str = STASHO_CHANNEL) -> Authorization:
    """What a backend needs to write deployments, and to store and forget their artifacts.

    Raises `InvalidKeyError` if `address` is not one, and `WriteRefusedError` if it has a typo.
    """
    require(channel, str, "channel")
    return Authorization(
        address=written_address(address),
        types=["POST", "STORE", "FORGET"],
        channels=[channel],
        # A node judges an amend by its own type if it arrives before its original.
        post_types=[DEPLOYMENT_TYPE, AMEND_TYPE],
    )


def check_security(current: Security | None) -> None:
    """Raise `WriteRefusedError` if `current` was parsed from something else.

    It would have no grants, so a write built on it would wipe them all.
    """
    if current is None:
        return
    if not isinstance(current, Security):
        raise WriteRefusedError(f"current must be a Security or None, not {type(current).__name__}")
    is_empty = current.authorizations is None and current.encryption_key is None
    if is_empty and (alien := sorted(_NOT_A_BODY.intersection(current.model_extra or ()))):
        raise WriteRefusedError(
            f"current has the field '{alien[0]}', so it is not the body of a security aggregate: "
            "pass history.security, or use an Editor"
        )


def changed_grants(
    current: Security | None, added: Iterable[Authorization], *, revoked: str | None = None
) -> dict[str, Any]:
    """The wire form of `current`, less the grants to `revoked` and with those `added`.

    Raises `WriteRefusedError` if `revoked` holds none, or a new grant is faulty.
    """
    body = current.to_wire() if current else {}
    before, new = body.get("authorizations") or [], list(map(written_grant, added))
    if revoked and ("holder", revoked.lower()) not in grant_fields(before):
        raise no_grant(revoked)
    sets = grant_fields(new) | ({("holder", revoked.lower()): UNSET} if revoked else {})
    grants = patched_grants(before, sets)
    check_reachable(grants, (entry["address"].lower() for entry in new))
    return body | {"authorizations": grants}


def no_grant(address: str) -> WriteRefusedError:
    """The refusal to revoke an address that holds no grant."""
    return WriteRefusedError(f"{address} holds no grant to revoke", code="unknown")


def written_grant(grant: Authorization) -> dict[str, Any]:
    """The wire form of a new grant, refusing the mistakes that would widen or break it."""
    require(grant, Authorization, "each grant")
    if grant.model_extra:
        raise WriteRefusedError("the grant has an unknown field; a misspelt filter limits nothing")
    for name in _LIST_FILTERS:
        if not isinstance(getattr(grant, name), list):
            raise WriteRefusedError(f"the grant's {name} must be a list")
    return grant.to_wire() | {"address": written_address(grant.address)}


def check_reachable(grants: list[dict[str, Any]], granted: Iterable[str]) -> None:
    """Raise `WriteRefusedError` if a node would not read a new grant to one of these addresses."""
    addresses = set(granted)
    for entry in (entry for entry in grants if entry["address"].lower() in addresses):
        for name in (name for name in _LIST_FILTERS if entry.get(name, ()) is None):
            raise WriteRefusedError(
                f"an earlier grant to this address has a null {name}, and a node reads no "
                "further: revoke it first"
            )
