"""One signed commit counts once, under however many IDs it appears.

No author signs a commit's header, but its ID covers it. So anyone who can read a commit can copy
it under another header and ID. The walk keeps the likeliest original, refuses the others, and
points every link to a copy at the original, so that a removal of either removes both.
"""

from collections import defaultdict
from dataclasses import replace

from stasho_wire.errors import SignatureError
from stasho_wire.nextgraph.encoding.schema import ObjectRef
from stasho_wire.nextgraph.history.dag import Dag, Refusals, in_causal_order, parents_in, past_of
from stasho_wire.nextgraph.history.quorums import Certifiers
from stasho_wire.nextgraph.history.trust import Trust
from stasho_wire.nextgraph.history.verify import Commits
from stasho_wire.nextgraph.layouts import CommitHeader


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
    followed = past_of(uncopied, parents_in(dag))

    def signs_of_a_copy(ref: ObjectRef) -> tuple[bool, bool, bool, int, int, bool, bytes]:
        """The strongest sign comes first, so the commit that sorts lowest is the original."""
        header = commits[ref].opened.header or CommitHeader()
        return (
            ref not in trust.pinned,
            ref not in certifiers,
            ref not in followed,
            len(refused.keys() & dag[ref].parents),  # It follows a copy, or what does not open.
            len(header.ndeps + header.nfiles),  # A copier can fill these, and set `compact`.
            header.compact,
            ref.id,
        )

    originals = {}
    for group in by_content.values():  # in causal order, so a parent's copies are refused first
        original, *copies = sorted(group, key=signs_of_a_copy)
        for copy in copies:
            originals[copy] = original
            if copy in certifiers:
                certifiers.setdefault(original, set()).update(certifiers[copy])
            refused.add(copy, SignatureError(f"it replays commit {original.id.hex()}"))

    def relink(refs: tuple[ObjectRef, ...]) -> tuple[ObjectRef, ...]:
        return tuple(originals.get(ref, ref) for ref in refs)

    nodes = {}
    for ref, node in dag.items():
        nodes[ref] = replace(
            node, acks=relink(node.acks), deps=relink(node.deps), nacks=relink(node.nacks)
        )
    return in_causal_order(nodes, refused)
