"""A graph as N-Triples of RDF 1.2, whatever its writers put in it.

NextGraph takes any text for an IRI, a label or a language tag, and one bad term would make a
whole graph unreadable. So such a term is replaced by a valid one that stands for it alone.
"""

import re
from collections.abc import Iterable
from typing import TypeVar
from urllib.parse import quote

import pyoxigraph as ox
from blake3 import blake3

from stasho_wire.nextgraph.crdt.graph import map_terms
from stasho_wire.nextgraph.rdf import (
    BlankNode,
    LanguageLiteral,
    NamedNode,
    Term,
    Triple,
    TypedLiteral,
)

_RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
_REIFIES = f"{_RDF}reifies"
_NEED_A_LANGUAGE = f"{_RDF}langString", f"{_RDF}dirLangString"
_PLAIN_LABEL = re.compile(r"\w[\w-]*", re.ASCII)
_Term = TypeVar("_Term")


def to_ntriples(triples: Iterable[Triple]) -> str:
    """The triples as text, one to a line.

    RDF 1.2 has no triple as a subject. So a nested triple becomes a blank node that reifies it,
    which is what `<< s p o >>` means in Turtle and SPARQL 1.2.
    """
    lines: dict[str, None] = {}  # an ordered set

    def flat(triple: Triple) -> str:
        subject, predicate = reifier(triple.subject), NamedNode(triple.predicate)
        if triple.predicate == _REIFIES and isinstance(triple.object, Triple):
            return f"{subject} {predicate} <<( {flat(triple.object)} )>>"
        return f"{subject} {predicate} {reifier(triple.object)}"

    def reifier(term: _Term) -> _Term | BlankNode:
        if not isinstance(term, Triple):
            return term
        text = flat(term)
        node = _node_for("r", text)
        lines[f"{node} <{_REIFIES}> <<( {text} )>> .\n"] = None
        return node

    for triple in triples:
        lines[f"{flat(made_valid(triple))} .\n"] = None
    return "".join(lines)


def made_valid(triple: Triple) -> Triple:
    """The triple with a stand-in for each term that is not valid RDF."""
    return map_terms(triple, _valid_term)


def _valid_term(term: Term) -> Term:
    if isinstance(term, NamedNode):
        return NamedNode(_valid_iri(term.iri))
    if isinstance(term, BlankNode) and not _PLAIN_LABEL.fullmatch(term.label):
        return _node_for("b", term.label)
    if isinstance(term, TypedLiteral):
        stand_in = _invalid if term.datatype in _NEED_A_LANGUAGE else _valid_iri
        return TypedLiteral(term.value, stand_in(term.datatype))
    if isinstance(term, LanguageLiteral):
        try:
            ox.Literal("", language=term.language)
        except ValueError:
            return TypedLiteral(term.value, _invalid(f"@{term.language}"))
    return term


def _valid_iri(iri: str) -> str:
    try:
        return ox.NamedNode(iri).value
    except ValueError:
        return _invalid(iri)


def _invalid(text: str) -> str:
    return f"urn:invalid:{quote(text, safe='')}"


def _node_for(prefix: str, text: str) -> BlankNode:
    return BlankNode(prefix + blake3(text.encode()).hexdigest(16))
