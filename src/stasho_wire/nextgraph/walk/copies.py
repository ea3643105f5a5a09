"""One signed commit counts once, under however many IDs it appears.

No author signs a commit's header, but its ID covers it. So anyone who can read a commit can copy
it under another header and ID. The walk keeps the likeliest original, refuses the others, and
points every link to a copy at the original, so that a removal of either removes both.
"""

from collections import defaultdict
from dataclasses import replace

from stasho_wire.errors import SignatureError
from stasho_wire.nextgraph.bodies import RemoveFile
from stasho_wire.nextgraph.encoding.primitives import ObjectRef
from stasho_wire.nextgraph.walk.dag import Dag, Refusals, in_causal_order, judging, past_of
from stasho_wire.nextgraph.walk.quorums import Certifiers
from stasho_wire.nextgraph.walk.trust import Trust
from stasho_wire.nextgraph.walk.verify import Commits


def merge_copies(
    dag: Dag, commits: Commits, certifiers: Certifiers, trust: Trust
) -> tuple[Dag, Certifiers, Refusals]:
    """The links and the certifiers as they are once each copy stands for its original."""
    by_content = defaultdict(list)
    for ref, commit in commits.items():
        by_content[commit.content].append(ref)
    groups = [group for group in by_content.values() if len(group) > 1]
    if not groups:
        return dag, certifiers, {}

    followed = past_of(dag, (group[0] for group in by_content.values() if len(group) == 1))
    unsigned = _count_unsigned_fields(dag, commits)

    def doubts(ref: ObjectRef) -> tuple[bool, bool, bool, bool, int, bytes]:
        return (
            ref not in trust.pinned,
            ref not in certifiers,
            ref not in followed,
            any(dag[parent].opened is None for parent in dag[ref].parents),
            unsigned[ref],
            ref.id,
        )

    originals, merged = {}, dict(certifiers)
    refused: Refusals = {}
    for group in groups:
        original, *copies = sorted(group, key=doubts)
        for copy in copies:
            originals[copy] = original
            if copy in certifiers:
                merged[original] = merged.get(original, frozenset()) | certifiers[copy]
            with judging(copy, refused):
                raise SignatureError(f"it replays commit {original.id.hex()}")

    def relinked(refs: tuple[ObjectRef, ...]) -> tuple[ObjectRef, ...]:
        return tuple(originals.get(ref, ref) for ref in refs)

    dag, circular = in_causal_order(
        replace(
            node, acks=relinked(node.acks), deps=relinked(node.deps), nacks=relinked(node.nacks)
        )
        for node in dag.values()
    )
    return dag, merged, refused | circular


def _count_unsigned_fields(dag: Dag, commits: Commits) -> dict[ObjectRef, int]:
    """For each commit, how many headers on the way to it use the fields that a copier can set."""
    counts: dict[ObjectRef, int] = {}
    for ref, node in dag.items():
        counts[ref] = max((counts[parent] for parent in node.parents), default=0)
        if node.opened and (header := node.opened.header):
            removes_files = ref in commits and isinstance(commits[ref].body, RemoveFile)
            stray_nfiles = header.nfiles and not removes_files
            counts[ref] += bool(header.ndeps or header.compact or stray_nfiles)
    return counts
