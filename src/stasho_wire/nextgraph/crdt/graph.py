"""A branch's graph is an observed-remove set of triples.

An insert tags its triple with its commit. A removal cancels only the tags that its author had
seen, which are those in its causal past. A triple is present while one tag is left, so an insert
beats a concurrent removal. Within one commit, the insert wins.

A set of commits is held as an integer with one bit for each that changes the graph. A merge
or a removal is then one operation on two integers, however many commits are concurrent.

NextGraph compares literals by value, so `"007"^^xsd:int` and `"7"^^xsd:integer` are one term.
Its store is a fork of Oxigraph, so pyoxigraph's store gives the same canonical spelling.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, cast

import pyoxigraph as ox

from stasho_wire.nextgraph.encoding.schema import ObjectRef
from stasho_wire.nextgraph.encoding.text import id_to_text
from stasho_wire.nextgraph.rdf import (
    GraphTransaction,
    LanguageLiteral,
    Literal,
    NamedNode,
    Term,
    Triple,
    TypedLiteral,
)

_XSD = "http://www.w3.org/2001/XMLSchema#"
_PLACEHOLDER = "did:ng:_"
_ANY_NODE = ox.NamedNode("urn:x")


@dataclass(repr=False)
class Graph:
    """The triples that are present, by their text, with the most recently inserted last."""

    triples: dict[str, Triple] = field(default_factory=dict)
    commits: list[ObjectRef] = field(default_factory=list)  # one for each bit
    # A triple's tags are held shifted down by its first tag's bit, which keeps the integer small.
    tags: dict[str, tuple[int, int]] = field(default_factory=dict)

    def inserted_by(self, text: str) -> Iterator[ObjectRef]:
        """The commits whose inserts keep this triple present."""
        shift, tags = self.tags[text]
        while tags:
            highest = tags.bit_length() - 1
            tags ^= 1 << highest
            yield self.commits[shift + highest]


def current_triples(
    repo_id: bytes,
    parents: Mapping[ObjectRef, Sequence[ObjectRef]],
    changes: Mapping[ObjectRef, GraphTransaction],
) -> Graph:
    """Apply the changes. `parents` links the commits, and is in causal order."""
    normalizer, graph = Normalizer(repo_id), Graph()
    for bit, (ref, past) in enumerate(_pasts(parents, changes)):
        graph.commits.append(ref)
        for triple in changes[ref].removes:
            text = str(normalizer.stored(triple))
            shift, tags = graph.tags.pop(text, (bit, 0))
            tags &= ~(past >> shift)
            if tags:
                graph.tags[text] = shift, tags
            else:
                graph.triples.pop(text, None)
        for triple in changes[ref].inserts:
            triple = normalizer.inserted(triple, ref.id)
            text = str(triple)
            shift, tags = graph.tags.get(text, (bit, 0))
            # Whoever sees the new tag also sees the older ones in its past, so those can go now.
            tags &= ~(past >> shift)
            graph.tags[text] = (shift, tags | 1 << (bit - shift)) if tags else (bit, 1)
            graph.triples.pop(text, None)
            graph.triples[text] = triple
    return graph


def _pasts(
    parents: Mapping[ObjectRef, Sequence[ObjectRef]], changes: Mapping[ObjectRef, GraphTransaction]
) -> Iterator[tuple[ObjectRef, int]]:
    """For each change: its commit, and the bits of its causal past. The nth change has bit n."""
    children_left = Counter(parent for refs in parents.values() for parent in refs)
    seen_by: dict[ObjectRef, int] = {}  # Each is dropped once its last child has used it.
    bit = 0
    for ref, refs in parents.items():
        past = 0
        for parent in refs:
            past |= seen_by.get(parent, 0)
            children_left[parent] -= 1
            if not children_left[parent]:
                seen_by.pop(parent, None)
        if ref in changes:
            yield ref, past
            past |= 1 << bit
            bit += 1
        if children_left[ref]:
            seen_by[ref] = past


def map_terms(triple: Triple, change: Callable[[Term], Term]) -> Triple:
    """The triple with each term changed, at any depth. A predicate is passed as a `NamedNode`."""

    def changed(term: Term | Triple) -> Any:
        return map_terms(term, change) if isinstance(term, Triple) else change(term)

    predicate = changed(NamedNode(triple.predicate)).iri
    return Triple(changed(triple.subject), predicate, changed(triple.object))


class Normalizer:
    """Brings one repo's triples to their stored form."""

    def __init__(self, repo_id: bytes) -> None:
        self._repo = f"did:ng:o:{id_to_text(repo_id)}"
        self._canonical = cache(_canonical)  # Each new literal costs a store of its own.

    def stored(self, triple: Triple) -> Triple:
        """The triple with each literal in its canonical spelling."""
        return map_terms(triple, self._term)

    def inserted(self, triple: Triple, commit_id: bytes) -> Triple:
        """The stored form of an inserted triple, in which `did:ng:_` stands for its commit."""

        def resolve(iri: str) -> str:
            if not iri.startswith(_PLACEHOLDER):
                return iri
            return f"{self._repo}:t:{id_to_text(commit_id)}{iri.removeprefix(_PLACEHOLDER)}"

        def node(term: Any) -> Any:
            return NamedNode(resolve(term.iri)) if isinstance(term, NamedNode) else term

        triple = self.stored(triple)
        return Triple(node(triple.subject), resolve(triple.predicate), node(triple.object))

    def _term(self, term: Term) -> Term:
        if isinstance(term, LanguageLiteral):
            return LanguageLiteral(term.value, term.language.lower())
        if isinstance(term, TypedLiteral) and term.datatype.startswith(_XSD):
            if term.datatype == f"{_XSD}string":
                return Literal(term.value)
            return self._canonical(term)
        return term


def _canonical(literal: TypedLiteral) -> TypedLiteral:
    try:
        datatype = ox.NamedNode(literal.datatype)
    except ValueError:
        return literal
    store = ox.Store()
    store.add(ox.Quad(_ANY_NODE, _ANY_NODE, ox.Literal(literal.value, datatype=datatype)))
    stored = cast(ox.Literal, next(iter(store)).object)
    return TypedLiteral(stored.value, stored.datatype.value)
