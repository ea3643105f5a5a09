"""Whose commits count, once a certified UpdateRootBranch has changed the owners.

A replaced owner can still sign, and can choose old parents and an old timestamp. So that owner's
commit counts only where a later commit vouches for it by having it in its past:

    on the root branch    the UpdateRootBranch that replaced the owner
    on any other branch   a commit by one of today's owners

A commit that only publishes a threshold signature always counts, since that proves itself.
To keep the rest of a replaced owner's content, name that owner in `writers`.
"""

from collections import defaultdict
from collections.abc import Set
from typing import NamedTuple

from stasho_wire.errors import UnauthorizedError
from stasho_wire.nextgraph.bodies import RootBranch, UpdateRootBranch
from stasho_wire.nextgraph.encoding.primitives import ObjectRef
from stasho_wire.nextgraph.walk.dag import Dag, Refusals, judging, past_of
from stasho_wire.nextgraph.walk.quorums import Certifiers
from stasho_wire.nextgraph.walk.trust import Trust
from stasho_wire.nextgraph.walk.verify import Commits


class Ownership(NamedTuple):
    allowed: frozenset[bytes]  # the keys whose commits all count
    vouched: dict[bytes, set[ObjectRef]]  # by former owner: the commits that may count


def owners_of_content(dag: Dag, commits: Commits, trust: Trust) -> Ownership:
    """On a branch other than the root."""
    by_owners = (ref for ref, commit in commits.items() if commit.signer in trust.owners)
    seen = past_of(dag, by_owners) if trust.former_owners else set()
    return Ownership(trust.owners | trust.writers, dict.fromkeys(trust.former_owners, seen))


def owners_of_root(
    dag: Dag, commits: Commits, certifiers: Certifiers, pending: Set[ObjectRef], trust: Trust
) -> tuple[Ownership, set[ObjectRef], Refusals]:
    """Apply each UpdateRootBranch. Also returns those that await the owners, and the invalid.

    Raises `UnauthorizedError` if two updates compete, so that the owners are unknown.
    """
    assert isinstance(trust.definition, RootBranch)
    current: RootBranch | UpdateRootBranch = trust.definition
    latest: ObjectRef | None = None
    vouched: dict[bytes, set[ObjectRef]] = defaultdict(set)
    awaiting = set()
    refused: Refusals = {}
    for ref, commit in commits.items():
        update = commit.body
        if not isinstance(update, UpdateRootBranch) or ref in pending:
            continue
        if _needs_the_owners(current, update) and "Owners" not in certifiers.get(ref, ()):
            awaiting.add(ref)
            continue
        past = past_of(dag, [ref])
        if latest and latest not in past:
            raise UnauthorizedError(
                f"commits {latest.id.hex()} and {ref.id.hex()} both update the root branch, "
                "and neither follows the other"
            )
        with judging(ref, refused):
            if commit.signer not in current.owners:
                raise UnauthorizedError("its author was not an owner at that point")
            if (update.id, update.repo) != (current.id, current.repo):
                raise UnauthorizedError("its UpdateRootBranch is not of this repo")
            for replaced in set(current.owners) - set(update.owners):
                vouched[replaced] |= past
            current, latest = update, ref
    return Ownership(frozenset(current.owners), vouched), awaiting, refused


def check_authors(dag: Dag, commits: Commits, ownership: Ownership) -> Refusals:
    """The commits of keys that are no longer owners, or never became owners."""
    refused: Refusals = {}
    for ref, commit in commits.items():
        if commit.signer in ownership.allowed or dag[ref].is_definition:
            continue
        only_certifies = commit.signature is not None and not dag[ref].nacks
        with judging(ref, refused):
            if commit.signer not in ownership.vouched:
                raise UnauthorizedError("its author is not an owner")
            if not only_certifies and ref not in ownership.vouched[commit.signer]:
                raise UnauthorizedError("its author has been replaced as an owner")
    return refused


def _needs_the_owners(old: RootBranch | UpdateRootBranch, new: UpdateRootBranch) -> bool:
    return set(old.owners) != set(new.owners) or (
        old.inherit_perms_users_and_quorum_from_store
        != new.inherit_perms_users_and_quorum_from_store
    )
