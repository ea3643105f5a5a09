"""Whose commits count, once a certified UpdateRootBranch has changed the owners.

A replaced owner can still sign, and can choose old parents and an old timestamp. So that owner's
commit counts only where a later commit vouches for it by having it in its past:

    on the root branch    the UpdateRootBranch that replaced the owner
    on any other branch   a commit by one of today's owners

A commit that only publishes a threshold signature always counts, since that proves itself.
"""

from collections import defaultdict
from typing import TypeAlias

from stasho_wire.errors import UnauthorizedError
from stasho_wire.nextgraph.bodies import RootBranch, UpdateRootBranch
from stasho_wire.nextgraph.encoding.primitives import ObjectRef
from stasho_wire.nextgraph.walk.dag import Dag, Reached, accepted, past_of, refuse
from stasho_wire.nextgraph.walk.trust import Trust

_Vouched: TypeAlias = dict[bytes, set[ObjectRef]]  # by former owner: the commits that may count


def refuse_former_owners(dag: Dag, branch_id: bytes, trust: Trust) -> None:
    """Raises `UnauthorizedError` if two updates compete, so that the owners are unknown."""
    if branch_id == trust.repo_id:
        allowed, vouched = _apply_updates(dag, trust)
    else:
        allowed = trust.owners | trust.writers
        by_owners = (commit for commit in accepted(dag) if commit.signer in trust.owners)
        seen = past_of(dag, by_owners) if trust.former_owners else set()
        vouched = dict.fromkeys(trust.former_owners, seen)
    for commit in accepted(dag):
        if commit.is_definition or commit.signer in allowed:
            continue
        only_certifies = commit.signature is not None and not commit.nacks
        if commit.signer not in vouched:
            refuse(commit, UnauthorizedError("its author is not an owner"))
        elif not only_certifies and commit.ref not in vouched[commit.signer]:
            refuse(commit, UnauthorizedError("its author has been replaced as an owner"))


def _apply_updates(dag: Dag, trust: Trust) -> tuple[frozenset[bytes], _Vouched]:
    assert isinstance(trust.definition, RootBranch)
    current: RootBranch | UpdateRootBranch = trust.definition
    latest: Reached | None = None
    vouched: _Vouched = defaultdict(set)
    for commit in accepted(dag):
        update = commit.body
        if not isinstance(update, UpdateRootBranch):
            continue
        if _needs_the_owners(current, update) and "Owners" not in commit.certifiers:
            commit.pending = True
        if commit.pending:
            continue
        past = past_of(dag, [commit])
        if latest and latest.ref not in past:
            raise UnauthorizedError(
                f"commits {latest.ref.id.hex()} and {commit.ref.id.hex()} both update the root "
                "branch, and neither follows the other"
            )
        if commit.signer not in current.owners:
            refuse(commit, UnauthorizedError("its author was not an owner at that point"))
        elif (update.id, update.repo) != (current.id, current.repo):
            refuse(commit, UnauthorizedError("its UpdateRootBranch is not of this repo"))
        else:
            for replaced in set(current.owners) - set(update.owners):
                vouched[replaced] |= past
            current, latest = update, commit
    return frozenset(current.owners), vouched


def _needs_the_owners(old: RootBranch | UpdateRootBranch, new: UpdateRootBranch) -> bool:
    return set(old.owners) != set(new.owners) or (
        old.inherit_perms_users_and_quorum_from_store
        != new.inherit_perms_users_and_quorum_from_store
    )
