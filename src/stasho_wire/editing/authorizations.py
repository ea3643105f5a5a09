"""The grants that Stasho hands out, and the checks on a grant before it is written."""

from collections.abc import Iterable
from typing import Any

from stasho_wire.editing.fields import written_address
from stasho_wire.errors import WriteRefusedError
from stasho_wire.models.deployment import AMEND_TYPE, DEPLOYMENT_TYPE
from stasho_wire.models.message import STASHO_CHANNEL
from stasho_wire.models.project import PROJECTS_KEY
from stasho_wire.models.security import Authorization
from stasho_wire.primitives.keys import address_of, parse_public_key

_LIST_FILTERS = ("types", "channels", "aggregate_keys", "post_types")


def session_key_grant(public_key: bytes | str, *, channel: str = STASHO_CHANNEL) -> Authorization:
    """The specified filter for a browser's session key, which keeps it out of `security`.

    Raises `InvalidKeyError` if `public_key`, as bytes or hex, is not one.
    """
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
    return Authorization(
        address=written_address(address),
        types=["POST", "STORE", "FORGET"],
        channels=[channel],
        # A node judges an amend by its own type if it arrives before its original.
        post_types=[DEPLOYMENT_TYPE, AMEND_TYPE],
    )


def written_grant(grant: Authorization) -> dict[str, Any]:
    """The wire form of a new grant, refusing the mistakes that would widen or break it."""
    if grant.model_extra:
        raise WriteRefusedError("the grant has an unknown field; a misspelt filter limits nothing")
    for name in _LIST_FILTERS:
        if not isinstance(getattr(grant, name), list):
            raise WriteRefusedError(f"the grant's {name} must be a list")
    return grant.to_wire() | {"address": written_address(grant.address)}


def check_reachable(earlier: Iterable[dict[str, Any]]) -> None:
    """Raise `WriteRefusedError` if a node would not read past an address's `earlier` grants."""
    for grant in earlier:
        for name in _LIST_FILTERS:
            if grant.get(name, ()) is None:
                raise WriteRefusedError(
                    f"an earlier grant to this address has a null {name}, and a node reads no "
                    "further: revoke it first"
                )
