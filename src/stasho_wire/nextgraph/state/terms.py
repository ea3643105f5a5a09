"""The form in which NextGraph's store holds a triple.

NextGraph compares literals by value, so `"007"^^xsd:int` and `"7"^^xsd:integer` are one term.
Its store is a fork of Oxigraph, so pyoxigraph's store gives the same canonical spelling.
"""

from collections.abc import Callable
from typing import Any, cast

import pyoxigraph as ox

from stasho_wire.nextgraph.encoding.text import id_to_text
from stasho_wire.nextgraph.rdf import (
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
        self._literals: dict[TypedLiteral, TypedLiteral] = {}

    def stored(self, triple: Triple) -> Triple:
        """The triple with each literal in its canonical spelling."""
        return map_terms(triple, self._term)

    def inserted(self, triple: Triple, commit_id: bytes) -> Triple:
        """As `stored`, and `did:ng:_` at the start of an IRI becomes the commit's own IRI."""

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
            if term not in self._literals:
                self._literals[term] = _canonical(term)
            return self._literals[term]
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
