"""One signed commit counts once, under however many IDs it appears.

No author signs a commit's header, but its ID covers it. So anyone who can read a commit can copy
it under another header and ID. The walk keeps the likeliest original, refuses the others, and
points every link to a copy at the original, so that a removal of either removes both.
"""

from collections import defaultdict
from dataclasses import replace

from stasho_wire.errors import SignatureError
from stasho_wire.nextgraph.bodies import RemoveFile
from stasho_wire.nextgraph.encoding.schema import ObjectRef
from stasho_wire.nextgraph.history.dag import Dag, Refusals, in_causal_order, past_of
from stasho_wire.nextgraph.history.quorums import Certifiers
from stasho_wire.nextgraph.history.trust import Trust
from stasho_wire.nextgraph.history.verify import Commits


def merge_copies(
    dag: Dag, commits: Commits, certifiers: Certifiers, trust: Trust, refused: Refusals
) -> Dag:
    """Refuse each copy, and give its links and its entry in `certifiers` to the original."""
    by_content = defaultdict(list)
    for ref, commit in commits.items():
        by_content[commit.content].append(ref)
    if len(by_content) == len(commits):
        return dag

    uncopied = [group[0] for group in by_content.values() if len(group) == 1]
    followed = past_of(dag, uncopied)
    unsigned = _count_unsigned_fields(dag, commits)

    def signs_of_a_copy(ref: ObjectRef) -> tuple[bool, bool, bool, bool, int, bytes]:
        """The strongest sign comes first, so the commit that sorts lowest is the original."""
        return (
            ref not in trust.pinned,
            ref not in certifiers,
            ref not in followed,
            any(dag[parent].opened is None for parent in dag[ref].parents),
            unsigned[ref],
            ref.id,
        )

    originals = {}
    for group in by_content.values():
        original, *copies = sorted(group, key=signs_of_a_copy)
        for copy in copies:
            originals[copy] = original
            if copy in certifiers:
                certifiers.setdefault(original, set()).update(certifiers[copy])
            refused.add(copy, SignatureError(f"it replays commit {original.id.hex()}"))

    def relink(refs: tuple[ObjectRef, ...]) -> tuple[ObjectRef, ...]:
        return tuple(originals.get(ref, ref) for ref in refs)

    nodes = [
        replace(node, acks=relink(node.acks), deps=relink(node.deps), nacks=relink(node.nacks))
        for node in dag.values()
    ]
    return in_causal_order(nodes, refused)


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
