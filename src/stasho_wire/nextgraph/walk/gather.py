"""Open every commit that the heads lead to."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial

from stasho_wire.nextgraph.encoding.primitives import ObjectRef
from stasho_wire.nextgraph.keys import author_digest
from stasho_wire.nextgraph.limits import Limits
from stasho_wire.nextgraph.signed.certificates import Authority
from stasho_wire.nextgraph.signed.commits import open_commit
from stasho_wire.nextgraph.storage.blocks import MeteredBlocks
from stasho_wire.nextgraph.storage.dialects import Dialect
from stasho_wire.nextgraph.walk.dag import Dag, Node, Refusals, in_causal_order, judging
from stasho_wire.nextgraph.walk.trust import Trust


@dataclass(frozen=True, repr=False)
class Source:
    """Where a walk reads from, and how."""

    blocks: MeteredBlocks
    authority: Authority
    dialect: Dialect | None
    limits: Limits
    convergence_keys: Sequence[bytes] = ()


def gather(heads: Sequence[ObjectRef], source: Source, trust: Trust) -> tuple[Dag, Refusals]:
    """Every commit reached, in causal order, and the errors of those that do not open."""
    nodes: dict[ObjectRef, Node] = {}
    refused: Refusals = {}
    users = trust.owners | trust.former_owners | trust.writers
    own_digest = cache(partial(author_digest, overlay=trust.overlay))
    unread = list(heads)
    while unread:
        if (ref := unread.pop()) in nodes:
            continue
        node = Node(ref)
        with judging(ref, refused):
            opened = open_commit(ref, source.blocks, limits=source.limits)
            author, branch_id = opened.commit.content.author, opened.commit.content.branch
            is_definition = author == own_digest(branch_id) and branch_id not in users
            node = Node(ref, opened, opened.acks, opened.deps, opened.nacks, is_definition)
        nodes[ref] = node
        unread += node.parents
    dag, circular = in_causal_order(nodes.values())
    return dag, refused | circular
