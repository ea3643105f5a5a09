"""An amend replaces a post whole, and the newest stands.

A deployment starts as one POST, its creation. To change it, a writer sends a POST of the type
`amend`, whose `ref` is the item hash of the post that it replaces. The specification lets amends
form a chain, so the version that stands is the last one reached by always following the newest
amend. Nodes take only amends of the creation itself, and then that is simply the newest.

An amend counts only if its owner's address and its `deploymentId` are its creation's.
"""

from collections.abc import Iterable

from stasho_wire.signing.verified import VerifiedMessage, oldest_first

__all__ = ["resolve_amends"]


def resolve_amends(
    creation: VerifiedMessage, amends: Iterable[VerifiedMessage]
) -> list[VerifiedMessage]:
    """A post's versions: first the one that stands, then each that would without those before it.

    The last is `creation` itself. This does not check who may write; `read_history` does.
    """
    distinct = {amend.item_hash: amend for amend in amends if continues(creation, amend)}
    return [*winner_first(creation.item_hash, distinct.values()), creation]


def winner_first(original: str | None, amends: Iterable[VerifiedMessage]) -> list[VerifiedMessage]:
    """Those of the distinct `amends` that lead back to the hash `original`, in order of rank.

    An amend outranks the post that it amends. Of two amends of one post, the newer and all its own
    amends outrank the older.
    """
    children: dict[str | None, list[VerifiedMessage]] = {}
    for amend in sorted(amends, key=oldest_first, reverse=True):
        children.setdefault(amend.ref, []).append(amend)

    # Walk the tree depth first, oldest branch first, so that the winner is reached last.
    versions = []
    stack = children.pop(original, [])
    while stack:
        version = stack.pop()
        versions.append(version)
        stack += children.pop(version.item_hash, ())  # Taking each list only once ends any cycle.
    return versions[::-1]


def continues(creation: VerifiedMessage, amend: VerifiedMessage) -> bool:
    """Whether `amend` has the owner and the `deploymentId` of `creation`."""
    return amend.address == creation.address and amend.deployment_id == creation.deployment_id
