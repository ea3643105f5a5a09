"""Whose commits count, once a certified UpdateRootBranch has changed the owners.

A replaced owner can still sign, and can choose old parents and an old timestamp. So that owner's
commit counts only where one of these has it in its past:

    on the root branch    the UpdateRootBranch that replaced the owner
    on any other branch   a commit by one of today's owners

A commit that only publishes a threshold signature always counts, since that proves itself.
To keep the rest of a replaced owner's content, name that owner in `writers`.
"""

from collections import defaultdict
from collections.abc import Mapping, Set

from stasho_wire.errors import UnauthorizedError
from stasho_wire.nextgraph.bodies import RootBranch, UpdateRootBranch
from stasho_wire.nextgraph.encoding.schema import ObjectRef
from stasho_wire.nextgraph.history.dag import Dag, Refusals, parents_in, past_of
from stasho_wire.nextgraph.history.quorums import Certifiers
from stasho_wire.nextgraph.history.trust import Trust
from stasho_wire.nextgraph.history.verify import Commits


def check_content_authors(dag: Dag, commits: Commits, trust: Trust, refused: Refusals) -> None:
    """On a branch other than the root, refuse what a former owner signed and no owner has seen."""
    by_owners = [ref for ref, commit in commits.items() if commit.signer in trust.owners]
    seen = past_of(by_owners, parents_in(dag)) if trust.former_owners else set()
    seen_by_owner = dict.fromkeys(trust.former_owners, seen)
    _check_authors(dag, commits, trust.owners | trust.writers, seen_by_owner, refused)


def check_root_authors(
    dag: Dag,
    commits: Commits,
    certifiers: Certifiers,
    pending: Set[ObjectRef],
    trust: Trust,
    refused: Refusals,
) -> set[ObjectRef]:
    """Apply each UpdateRootBranch, and refuse the commits of those who are not owners.

    Returns the updates that still need the owners' signature. Raises `UnauthorizedError` if two
    updates compete, so that the owners are unknown.
    """
    assert isinstance(trust.definition, RootBranch)
    current: RootBranch | UpdateRootBranch = trust.definition
    latest: ObjectRef | None = None
    seen_by_owner: dict[bytes, set[ObjectRef]] = defaultdict(set)
    awaiting = set()
    for ref, commit in commits.items():
        update = commit.body
        if not isinstance(update, UpdateRootBranch) or ref in pending:
            continue
        if _needs_the_owners(current, update) and "Owners" not in certifiers.get(ref, ()):
            awaiting.add(ref)
            continue
        past = past_of([ref], parents_in(dag))
        if latest and latest not in past:
            raise UnauthorizedError(
                f"commits {latest.id.hex()} and {ref.id.hex()} both update the root branch, "
                "and neither follows the other"
            )
        if commit.signer not in current.owners:
            refused.add(ref, UnauthorizedError("its author was not an owner at that point"))
        elif (update.id, update.repo) != (current.id, current.repo):
            refused.add(ref, UnauthorizedError("its UpdateRootBranch is not of this repo"))
        else:
            for replaced in set(current.owners) - set(update.owners):
                seen_by_owner[replaced] |= past
            current, latest = update, ref
    _check_authors(dag, commits, set(current.owners), seen_by_owner, refused)
    return awaiting


def _check_authors(
    dag: Dag,
    commits: Commits,
    allowed: Set[bytes],
    seen_by_owner: Mapping[bytes, set[ObjectRef]],
    refused: Refusals,
) -> None:
    """`seen_by_owner` maps each former owner to the commits that were seen in time to count."""
    for ref, commit in commits.items():
        if commit.signer in allowed or dag[ref].is_definition or ref in refused:
            continue
        only_certifies = commit.signature is not None and not dag[ref].nacks
        if commit.signer not in seen_by_owner:
            refused.add(ref, UnauthorizedError("its author is not an owner"))
        elif not only_certifies and ref not in seen_by_owner[commit.signer]:
            refused.add(ref, UnauthorizedError("its author has been replaced as an owner"))


def _needs_the_owners(old: RootBranch | UpdateRootBranch, new: UpdateRootBranch) -> bool:
    return set(old.owners) != set(new.owners) or (
        old.inherit_perms_users_and_quorum_from_store
        != new.inherit_perms_users_and_quorum_from_store
    )
