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
    for amend in {a.item_hash: a for a in amends if continues(creation, a)}.values():
        children.setdefault(ref_of(amend), []).append(amend)
    versions, stack = [], [creation]
    while stack:  # Popping each list of children once ends any cycle.
        version = stack.pop()
        versions.append(version)
        stack += sorted(children.pop(version.item_hash, ()), key=oldest_first, reverse=True)
    versions.reverse()
    return versions


def continues(creation: VerifiedMessage, amend: VerifiedMessage) -> bool:
    return amend.address == creation.address and deployment_id(amend) == deployment_id(creation)


def ref_of(post: VerifiedMessage) -> str | None:
    ref = post.content.get("ref")
    return ref if isinstance(ref, str) else None


def deployment_id(post: VerifiedMessage) -> str | None:
    body = post.content.get("content")
    found = body.get("deploymentId") if isinstance(body, dict) else None
    return found if isinstance(found, str) else None
