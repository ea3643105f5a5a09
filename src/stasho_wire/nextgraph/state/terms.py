"""The form in which NextGraph's store holds a triple, and the form in which other stores read it.

NextGraph compares literals by value, so `"007"^^xsd:int` and `"7"^^xsd:integer` are one term.
Its store is a fork of Oxigraph, so pyoxigraph's store gives the same canonical spelling.
"""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar, cast

import pyoxigraph as ox
from blake3 import blake3

from stasho_wire.errors import MalformedError
from stasho_wire.nextgraph.arguments import as_type
from stasho_wire.nextgraph.encoding.text import id_to_text
from stasho_wire.nextgraph.errors import within
from stasho_wire.nextgraph.rdf import (
    BlankNode,
    LanguageLiteral,
    Literal,
    NamedNode,
    Term,
    Triple,
    TypedLiteral,
)

_XSD = "http://www.w3.org/2001/XMLSchema#"
_REIFIES = "http://www.w3.org/1999/02/22-rdf-syntax-ns#reifies"
_PLACEHOLDER = "did:ng:_"
_ANY_NODE = ox.NamedNode("urn:x")
_Term = TypeVar("_Term")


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
        self._literals: dict[TypedLiteral, Literal | TypedLiteral] = {}

    def stored(self, triple: Triple) -> Triple:
        """The triple with each literal in its canonical spelling."""
        return Triple(self._term(triple.subject), triple.predicate, self._term(triple.object))

    def inserted(self, triple: Triple, commit_id: bytes) -> Triple:
        """As `stored`, and `did:ng:_` at the start of an IRI becomes the commit's own IRI."""

        def resolve(iri: str) -> str:
            if not iri.startswith(_PLACEHOLDER):
                return iri
            return f"{self._repo}:t:{id_to_text(commit_id)}{iri.removeprefix(_PLACEHOLDER)}"

        def node(term: _Term) -> _Term | NamedNode:
            return NamedNode(resolve(term.iri)) if isinstance(term, NamedNode) else self._term(term)

        return Triple(node(triple.subject), resolve(triple.predicate), node(triple.object))

    def _term(self, term: _Term) -> _Term:
        if isinstance(term, Triple):
            return cast(_Term, self.stored(term))
        if isinstance(term, LanguageLiteral):
            return cast(_Term, LanguageLiteral(term.value, term.language.lower()))
        if isinstance(term, TypedLiteral) and term.datatype.startswith(_XSD):
            if term not in self._literals:
                self._literals[term] = _canonical(term)
            return cast(_Term, self._literals[term])
        return term


def _canonical(literal: TypedLiteral) -> Literal | TypedLiteral:
    try:
        datatype = ox.NamedNode(literal.datatype)
    except ValueError:
        return literal
    store = ox.Store()
    store.add(ox.Quad(_ANY_NODE, _ANY_NODE, ox.Literal(literal.value, datatype=datatype)))
    stored = cast(ox.Literal, next(iter(store)).object)
    if stored.datatype.value == f"{_XSD}string":
        return Literal(stored.value)
    return TypedLiteral(stored.value, stored.datatype.value)


def as_triple(value: object, name: str, *, must_be_valid: bool = True) -> Triple:
    """Check an argument. One invalid IRI would make a whole graph unreadable as N-Triples."""
    triple = as_type(value, Triple, name)
    with within(name):
        triple.encode()
    try:
        if must_be_valid:
            list(ox.parse(to_ntriples([triple]), ox.RdfFormat.N_TRIPLES))
    except SyntaxError:
        raise MalformedError(f"{name} must have valid IRIs, labels and language tags") from None
    return triple


def to_ntriples(triples: Iterable[Triple]) -> str:
    """The triples as N-Triples of RDF 1.2.

    That has no triple as a subject. So each nested triple becomes a blank node that reifies it,
    which is what `<< s p o >>` means in Turtle and SPARQL 1.2.
    """
    lines: dict[str, None] = {}  # an ordered set

    def flat(triple: Triple) -> Triple:
        return Triple(reifier(triple.subject), triple.predicate, reifier(triple.object))

    def reifier(term: _Term) -> _Term | BlankNode:
        if not isinstance(term, Triple):
            return term
        text = str(flat(term))
        node = BlankNode(f"r{blake3(text.encode()).hexdigest(16)}")
        lines[f"{node} <{_REIFIES}> <<( {text} )>> .\n"] = None
        return node

    for triple in triples:
        lines[f"{flat(triple)} .\n"] = None
    return "".join(lines)
