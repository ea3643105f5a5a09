"""Triples on their way into the writer, and out as N-Triples."""

import re

import pyoxigraph as ox
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from nacl.signing import VerifyKey

from stasho_wire import nextgraph as ng
from stasho_wire.errors import LimitError, MalformedError, WriteRefusedError
from stasho_wire.nextgraph import bodies, rdf
from stasho_wire.nextgraph.bodies import BranchType
from stasho_wire.nextgraph.crdt.ntriples import to_ntriples
from tests.nextgraph.support import OWNER_KEY
from tests.nextgraph.walking import publish, read, triple

RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
S, NODE = rdf.NamedNode("urn:s"), ox.NamedNode("urn:x")


def turtle(text):
    return ox.parse(text, ox.RdfFormat.TURTLE)


def canonical(quads):
    dataset = ox.Dataset(quads)
    dataset.canonicalize(ox.CanonicalizationAlgorithm.UNSTABLE)
    return set(dataset)


def assert_in_nextgraphs_form(node, repo_id, record):
    prefix, _, node_id = node.iri.rpartition(":")
    peer = VerifyKey(ng.OutboxRecord.decode(record).event.content.publisher.value)
    assert prefix == f"{ng.Uri(repo_id)}:u"
    assert ng.id_from_text(node_id)[:16] == bytes(peer.to_curve25519_public_key())[:16]


def test_the_form_of_the_builds_own_blank_nodes(real, real_records, real_documents):
    document = real_documents[next(e["uri"] for e in real["documents"] if e["label"] == "terms")]
    [knows] = (each for each in document.triples if each.predicate == "urn:d:knows")
    assert_in_nextgraphs_form(knows.subject, document.repo_id, real_records[0])


@pytest.mark.parametrize("blank", [rdf.BlankNode("not hex"), rdf.AnonymousNode(7, bytes(32))])
def test_a_blank_node_is_one_new_iri_in_each_call(writer, blank):
    one, other = writer.create(), writer.create()
    plain = rdf.Triple(blank, "urn:p", blank)
    for repo_id in one, one, other:
        writer.update(repo_id, inserts=[plain, rdf.Triple(S, "urn:says", plain)])
    documents, nodes = read(writer), set()
    for repo_id in one, other:
        for change in documents[repo_id].branches[-1].history.transactions:
            first, second = change.inserts
            assert (first.subject, second.object) == (first.object, first)
            assert_in_nextgraphs_form(first.subject, repo_id, writer.records[0])
            nodes.add(first.subject)
    assert len(nodes) == 3

    with pytest.raises(WriteRefusedError, match="blank node or a placeholder is stored as an IRI"):
        writer.update(other, removes=[plain])
    writer.update(other, removes=documents[other].triples)
    assert read(writer)[other].triples == ()


def test_a_removal_names_a_raw_blank_node_as_it_is_stored(writer):
    repo_id, raw = writer.create(), rdf.Triple(rdf.AnonymousNode(0xAB, bytes(32)), "urn:p", S)
    body = bodies.AsyncTransaction(rdf.TransactionBody.of([raw]).encode())
    publish(writer, repo_id, BranchType.MAIN, body)
    documents = read(writer)
    later = ng.DocumentWriter(documents, OWNER_KEY)
    later.update(repo_id, removes=turtle(documents[repo_id].ntriples()))
    history = read(writer, [writer.records, later.records])[repo_id].branches[-1].history
    assert history.transactions[-1].removes == (raw,)


def test_turtle_comes_back_as_the_same_graph(writer):
    source = """
        @prefix : <urn:x:> .
        :a :name "plain", "two\\nlines"@en-GB, 7, 1.5, true, "x"^^:type ;
           :knows [ :name "anon" ], _:b ; :list (1 2) .
        _:b :knows _:b {| :since 2020 |} .
        << :a :p "o" >> :by :me .
    """
    repo_id = writer.create()
    writer.update(repo_id, inserts=turtle(source))
    text, prefix = read(writer)[repo_id].ntriples(), f"<{ng.Uri(repo_id)}:u:"
    assert "_:" not in text
    as_blank_nodes = re.sub(f"{prefix}([^>]+)>", r"_:n\1", text)
    assert canonical(turtle(as_blank_nodes)) == canonical(turtle(source))

    writer.update(repo_id, removes=[quad.triple for quad in turtle(text)])
    assert read(writer)[repo_id].triples == ()


def nested(depth):
    value = NODE
    for _ in range(depth):
        value = ox.Triple(NODE, NODE, value)
    return value


@pytest.mark.parametrize(
    ("bad", "error", "text"),
    [
        (ox.Quad(NODE, NODE, NODE, NODE), MalformedError, "no named graphs"),
        (next(turtle('<urn:a> <urn:b> "x"@en--ltr .')), MalformedError, "no base direction"),
        (nested(1500), LimitError, "nested more than 64"),
        (rdf.Triple(rdf.NamedNode("relative"), "urn:p", S), MalformedError, "item 1"),
        (rdf.Triple(S, "urn:p", rdf.Triple(S, "a b", S)), MalformedError, "valid IRIs"),
        (rdf.Triple(S, "urn:p", rdf.LanguageLiteral("x", "en--ltr")), MalformedError, "language"),
        (rdf.Triple(S, "urn:p", rdf.LanguageLiteral("x", "en.#")), MalformedError, "language"),
        (rdf.Triple(S, "urn:p", rdf.TypedLiteral("x", f"{RDF}langString")), MalformedError, "tags"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_nextgraph_cannot_hold_is_refused(writer, bad, error, text):
    repo_id = writer.create()
    records = writer.records
    with pytest.raises(error, match=text):
        writer.update(repo_id, inserts=[triple("a"), bad])
    assert writer.records == records


def test_another_writers_invalid_terms_get_stand_ins(writer):
    repo_id = writer.create()
    odd = rdf.Triple(rdf.NamedNode("a b"), "urn:p", rdf.LanguageLiteral("x", "not a tag"))
    body = bodies.AsyncTransaction(rdf.TransactionBody.of([odd]).encode())
    publish(writer, repo_id, BranchType.MAIN, body)
    document = read(writer)[repo_id]
    assert (document.triples, document.ntriples()) == (
        (odd,),
        '<urn:invalid:a%20b> <urn:p> "x"^^<urn:invalid:%40not%20a%20tag> .\n',
    )


TEXT = st.text('a1-_.:#%/ >\\\n"é\ufffe', max_size=5) | st.text(max_size=3)
IRIS = TEXT | TEXT.map("urn:".__add__) | st.sampled_from([f"{RDF}langString", f"{RDF}reifies"])
NODES = st.builds(rdf.NamedNode, IRIS) | st.builds(rdf.BlankNode, TEXT)
LITERALS = (
    st.builds(rdf.Literal, TEXT)
    | st.builds(rdf.LanguageLiteral, TEXT, (TEXT.map("en-".__add__) | TEXT).map(str.lower))
    | st.builds(rdf.TypedLiteral, TEXT, IRIS)
)
TRIPLES = st.recursive(
    st.builds(rdf.Triple, NODES, IRIS, NODES | LITERALS),
    lambda inner: st.builds(rdf.Triple, NODES | inner, IRIS, NODES | inner),
    max_leaves=3,
)


@settings(max_examples=300)
@given(st.sets(TRIPLES, max_size=4))
def test_any_graph_parses_and_keeps_every_triple(triples):
    quads = set(ox.parse(to_ntriples(triples), ox.RdfFormat.N_TRIPLES))
    assert len(quads) >= len(triples)
