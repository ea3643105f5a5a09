"""What a transaction holds: RDF triples, and CRDT updates that stay bytes.

`str` of a term or a triple is its N-Triples form, as in a snapshot.
"""

from collections.abc import Iterable
from enum import Enum
from typing import Annotated, Self, TypeAlias

from stasho_wire.nextgraph.encoding.schema import U128, Choice, Data32, Struct

__all__ = [
    "AnonymousNode", "BlankNode", "BodyType", "Discrete", "GraphTransaction", "LanguageLiteral",
    "Literal", "NamedNode", "TransactionBody", "Triple", "TypedLiteral",
]  # fmt: skip

_CONTROLS = {code: f"\\u{code:04X}" for code in (*range(0x20), 0x7F)}
_IN_LITERAL = _CONTROLS | {
    ord(c): f"\\{e}" for c, e in zip('\b\t\n\f\r"\\', 'btnfr"\\', strict=True)
}
# The wire allows these in an IRI or a label. Unescaped, they could forge a second triple.
_IN_NAME = _CONTROLS | {ord(c): f"\\u{ord(c):04X}" for c in ' <>"{}|^`\\'}


class NamedNode(Struct):
    """An IRI."""

    iri: str

    def __str__(self) -> str:
        return f"<{self.iri.translate(_IN_NAME)}>"


class BlankNode(Struct):
    """A blank node with a label."""

    label: str

    def __str__(self) -> str:
        return f"_:{self.label.translate(_IN_NAME)}"


class AnonymousNode(Struct):
    """A blank node with a random number for its label."""

    id: U128
    hex_zero_padded: Data32

    def __str__(self) -> str:
        return f"_:{self.id:x}"


class Literal(Struct):
    """A plain string."""

    value: str

    def __str__(self) -> str:
        return f'"{self.value.translate(_IN_LITERAL)}"'


class LanguageLiteral(Struct):
    """A string with a language tag."""

    value: str
    language: str

    def __str__(self) -> str:
        return f"{Literal(self.value)}@{self.language.translate(_IN_NAME)}"


class TypedLiteral(Struct):
    """A value as text, and the IRI of its datatype."""

    value: str
    datatype: str

    def __str__(self) -> str:
        return f"{Literal(self.value)}^^{NamedNode(self.datatype)}"


# On the wire each is a union inside a union. Annotated stops Python from merging the two.
_AnyBlank: TypeAlias = Annotated[BlankNode | AnonymousNode, "has tags of its own"]
_AnyLiteral: TypeAlias = Annotated[Literal | LanguageLiteral | TypedLiteral, "has tags of its own"]


class Triple(Struct):
    """One statement. `predicate` is an IRI as a plain string. Subject and object may be triples."""

    subject: "NamedNode | _AnyBlank | Triple"
    predicate: str
    object: "NamedNode | _AnyBlank | _AnyLiteral | Triple"

    def __str__(self) -> str:
        terms = self.subject, NamedNode(self.predicate), self.object
        return " ".join(f"<<{term}>>" if isinstance(term, Triple) else str(term) for term in terms)


Term: TypeAlias = NamedNode | BlankNode | AnonymousNode | Literal | LanguageLiteral | TypedLiteral


class GraphTransaction(Struct):
    """The triples that one commit inserts and removes."""

    inserts: tuple[Triple, ...]
    removes: tuple[Triple, ...]


class Discrete(
    Choice, kinds=dict.fromkeys(("YMap", "YArray", "YXml", "YText", "Automerge"), bytes)
):
    """A Yjs update or an Automerge change."""


class BodyType(Enum):
    """Which parts a transaction has."""

    GRAPH = 0
    DISCRETE = 1
    BOTH = 2


class TransactionBody(Struct):
    """A graph part, a CRDT update, or both. Build one with `of`."""

    body_type: BodyType
    graph: GraphTransaction | None
    discrete: Discrete | None

    @classmethod
    def of(
        cls,
        inserts: Iterable[Triple] = (),
        removes: Iterable[Triple] = (),
        discrete: Discrete | None = None,
    ) -> Self:
        """A transaction whose `body_type` agrees with what it holds."""
        graph = GraphTransaction(tuple(inserts), tuple(removes))
        if discrete is None:
            return cls(BodyType.GRAPH, graph, None)
        if graph.inserts or graph.removes:
            return cls(BodyType.BOTH, graph, discrete)
        return cls(BodyType.DISCRETE, None, discrete)
