"""A deployment's state is the leaf reached by always following the newest amend.

An amend counts only if its address and `deploymentId` are its creation's.
"""

from collections.abc import Iterable

from stasho_wire.verify import VerifiedMessage, oldest_first


def resolve_amends(
    creation: VerifiedMessage, amends: Iterable[VerifiedMessage]
) -> list[VerifiedMessage]:
    """A post's versions: the one that stands, then those that would stand without it.

    It does not check who may write.
    """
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
    return amend.address == creation.address and amend.deployment_id == creation.deployment_id
