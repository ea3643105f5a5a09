"""One signed commit counts once, under however many IDs it appears.

No author signs a commit's header, but its ID covers it. So anyone who can read a commit can copy
it under another header and ID. The walk keeps the likeliest original, refuses the others, and
points every link to a copy at the original, so that a removal of either removes both.
"""

from collections import defaultdict

from stasho_wire.errors import SignatureError
from stasho_wire.nextgraph.bodies import RemoveFile
from stasho_wire.nextgraph.encoding.primitives import ObjectRef
from stasho_wire.nextgraph.walk.dag import Dag, Reached, accepted, in_causal_order, past_of, refuse
from stasho_wire.nextgraph.walk.trust import Trust


def merge_copies(dag: Dag, trust: Trust) -> Dag:
    """The commits in their new causal order."""
    by_content = defaultdict(list)
    for commit in accepted(dag):
        by_content[commit.content].append(commit)
    groups = [group for group in by_content.values() if len(group) > 1]
    if not groups:
        return dag

    followed = past_of(dag, (group[0] for group in by_content.values() if len(group) == 1))
    unsigned = _count_unsigned_fields(dag)

    def doubts(commit: Reached) -> tuple[bool, bool, bool, bool, int, bytes]:
        return (
            commit.ref not in trust.pinned,
            not commit.certifiers,
            commit.ref not in followed,
            any(dag[parent].commit is None for parent in commit.parents),
            unsigned[commit.ref],
            commit.ref.id,
        )

    originals: dict[ObjectRef, ObjectRef] = {}
    for group in groups:
        original, *copies = sorted(group, key=doubts)
        for copy in copies:
            originals[copy.ref] = original.ref
            original.certifiers |= copy.certifiers
            refuse(copy, SignatureError(f"it replays commit {original.ref.id.hex()}"))
    for commit in dag.values():
        commit.acks, commit.deps, commit.nacks = (
            tuple(originals.get(ref, ref) for ref in refs)
            for refs in (commit.acks, commit.deps, commit.nacks)
        )
    return in_causal_order(dag)


def _count_unsigned_fields(dag: Dag) -> dict[ObjectRef, int]:
    """For each commit, how many headers on the way to it use the fields that a copier can set."""
    counts: dict[ObjectRef, int] = {}
    for ref, commit in dag.items():
        counts[ref] = max((counts[parent] for parent in commit.parents), default=0)
        if header := commit.header:
            stray_nfiles = header.nfiles and not isinstance(commit.body, RemoveFile)
            counts[ref] += bool(header.ndeps or header.compact or stray_nfiles)
    return counts
