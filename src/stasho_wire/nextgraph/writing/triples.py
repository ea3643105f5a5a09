"""From the triples that a caller passes, ours or pyoxigraph's, to those that are safe to write."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import pyoxigraph as ox

from stasho_wire.errors import LimitError, MalformedError
from stasho_wire.nextgraph.crdt.graph import map_terms
from stasho_wire.nextgraph.crdt.ntriples import made_valid
from stasho_wire.nextgraph.encoding.bare import MAX_NESTING
from stasho_wire.nextgraph.encoding.schema import codec_of
from stasho_wire.nextgraph.errors import within
from stasho_wire.nextgraph.rdf import (
    AnonymousNode,
    BlankNode,
    LanguageLiteral,
    NamedNode,
    Term,
    Triple,
    TypedLiteral,
)

AnyTriple: TypeAlias = Triple | ox.Triple | ox.Quad


def as_triple(value: AnyTriple, name: str) -> Triple:
    """Our own `Triple`, with each field checked. An error calls the value `name`."""
    with within(name):
        if isinstance(value, ox.Quad):  # which is what pyoxigraph's parser and store give
            if not isinstance(value.graph_name, ox.DefaultGraph):
                raise MalformedError("a document has no named graphs: pass the quad's .triple")
            value = value.triple
        triple: Triple = _from_oxigraph(value, MAX_NESTING)
        codec_of(Triple).encode(triple, "Triple")
    return triple


def _from_oxigraph(term: object, depth_left: int) -> Any:
    """Our own form of one of pyoxigraph's terms or triples. Any other value is left as it is."""
    if isinstance(term, ox.NamedNode):
        return NamedNode(term.value)
    if isinstance(term, ox.BlankNode):
        return BlankNode(term.value)
    if isinstance(term, ox.Literal):
        if term.direction is not None:
            raise MalformedError("NextGraph's literals have no base direction")
        if term.language is not None:
            return LanguageLiteral(term.value, term.language)
        return TypedLiteral(term.value, term.datatype.value)
    if not isinstance(term, ox.Triple):
        return term
    if not depth_left:
        raise LimitError(f"a Triple is nested more than {MAX_NESTING} deep")
    subject = _from_oxigraph(term.subject, depth_left - 1)
    return Triple(subject, term.predicate.value, _from_oxigraph(term.object, depth_left - 1))


def safe_to_insert(triples: Iterable[Triple], new_node: Callable[[], NamedNode]) -> list[Triple]:
    """Put a new IRI for each blank node, and refuse what is not valid RDF.

    NextGraph stores a blank node as it arrives, so one label would be one node in all documents.
    Its engine also panics when an update binds one.
    """
    nodes: defaultdict[str, NamedNode] = defaultdict(new_node)

    def named(term: Term) -> Term:
        return nodes[str(term)] if isinstance(term, BlankNode | AnonymousNode) else term

    safe = [map_terms(triple, named) for triple in triples]
    for index, triple in enumerate(safe):
        if made_valid(triple) != triple:
            raise MalformedError(
                f"inserts must have valid IRIs and language tags: see item {index}"
            )
    return safe
