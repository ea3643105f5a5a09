"""A deployment's state is the leaf reached by always following the newest amend.

An amend counts only if its address and `deploymentId` are its creation's.
"""

from collections.abc import Iterable

from stasho_wire.arguments import require
from stasho_wire.verified import VerifiedMessage, oldest_first, verified_list


def resolve_amends(
    creation: VerifiedMessage, amends: Iterable[VerifiedMessage]
) -> list[VerifiedMessage]:
    """A post's versions: the one that stands, then those that would stand without it.

    It does not check who may write; `read_history` does. Raises `MalformedError` if an argument
    is not what `verify_message` returns.
    """
    require(creation, VerifiedMessage, "creation")
    return versions_of(creation, verified_list(amends, "amends"))


def versions_of(
    creation: VerifiedMessage, amends: Iterable[VerifiedMessage]
) -> list[VerifiedMessage]:
    """`resolve_amends`, for arguments whose types are known."""
    children: dict[str | None, list[VerifiedMessage]] = {}
    distinct = {amend.item_hash: amend for amend in amends if continues(creation, amend)}
    for amend in sorted(distinct.values(), key=oldest_first, reverse=True):
        children.setdefault(amend.ref, []).append(amend)
    versions, stack = [], [creation]
    while stack:  # Popping each list of children once ends any cycle.
        version = stack.pop()
        versions.append(version)
        stack += children.pop(version.item_hash, ())
    versions.reverse()
    return versions


def continues(creation: VerifiedMessage, amend: VerifiedMessage) -> bool:
    """Whether `amend` has the owner and the `deploymentId` of `creation`."""
    return amend.address == creation.address and amend.deployment_id == creation.deployment_id
