"""A branch's graph is an observed-remove set of triples.

An insert tags its triple with its commit. A removal cancels only the tags that its author had
seen, which are those in its causal past. A triple is present while one tag is left, so an insert
beats a concurrent removal. Within one commit, the insert wins.

A set of commits is held as an integer with one bit for each commit that inserts. A merge or a
removal is then one operation on two integers, however many commits are concurrent.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from stasho_wire.nextgraph.encoding.primitives import ObjectRef
from stasho_wire.nextgraph.rdf import GraphTransaction, Triple
from stasho_wire.nextgraph.state.terms import Normalizer


def current_triples(
    repo_id: bytes,
    parents: Mapping[ObjectRef, Sequence[ObjectRef]],
    changes: Mapping[ObjectRef, GraphTransaction],
) -> dict[str, Triple]:
    """Each present triple by its text, the most recently inserted last.

    `parents` is in causal order. `changes` holds the transactions that are in force.
    """
    normalizer = Normalizer(repo_id)
    present: dict[str, Triple] = {}
    # A triple's tags are held shifted down by its first tag's bit, which keeps the integer small.
    tags_of: dict[str, tuple[int, int]] = {}
    for ref, bit, past in _pasts(parents, changes):
        for text in map(str, map(normalizer.stored, changes[ref].removes)):
            shift, tags = tags_of.pop(text, (bit, 0))
            if tags := tags & ~(past >> shift):
                tags_of[text] = shift, tags
            else:
                present.pop(text, None)
        for triple in changes[ref].inserts:
            triple = normalizer.inserted(triple, ref.id)
            shift, tags = tags_of.get(text := str(triple), (bit, 0))
            # Whoever sees the new tag also sees the older ones in its past, so those can go now.
            tags &= ~(past >> shift)
            tags_of[text] = (shift, tags | 1 << (bit - shift)) if tags else (bit, 1)
            present.pop(text, None)
            present[text] = triple
    return present


def _pasts(
    parents: Mapping[ObjectRef, Sequence[ObjectRef]], changes: Mapping[ObjectRef, GraphTransaction]
) -> Iterator[tuple[ObjectRef, int, int]]:
    """For each change: its commit, the bit for its tags, and the bits of its causal past."""
    children_left = Counter(parent for refs in parents.values() for parent in refs)
    seen_by: dict[ObjectRef, int] = {}  # Each is dropped once its last child has used it.
    bit = 0
    for ref, refs in parents.items():
        past = 0
        for parent in refs:
            # A lone parent's integer is shared, not copied.
            past = past | seen_by.get(parent, 0) if past else seen_by.get(parent, 0)
            children_left[parent] -= 1
            if not children_left[parent]:
                seen_by.pop(parent, None)
        if ref in changes:
            yield ref, bit, past
            if changes[ref].inserts:
                past, bit = past | 1 << bit, bit + 1
        if children_left[ref]:
            seen_by[ref] = past
