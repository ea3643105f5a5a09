import json
from base64 import urlsafe_b64encode
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from stasho_wire import nextgraph as ng
from stasho_wire.errors import LimitError, MalformedError
from stasho_wire.nextgraph import layouts, rdf
from tests.nextgraph.support import ref_of, unhex

EPOCH = 1645568520
ID = "A" * 44


def results(vectors, operation):
    return [call["result"] for call in vectors["sdk_calls"] if call["op"] == operation]


def test_real_ids(vectors):
    for entry in vectors["repos"] + vectors["commits"]:
        assert ng.id_to_text(unhex(entry["id"])) == entry["id_text"]
        assert ng.id_from_text(entry["id_text"]).hex() == entry["id"]


def test_the_sdks_uris_and_references(vectors):
    stores = {unhex(repo["id"]): unhex(repo["store"]) for repo in vectors["repos"]}
    for text in results(vectors, "doc_create"):
        uri = ng.Uri.parse(text)
        assert (str(uri), uri.overlay) == (text, ng.outer_overlay(stores[uri.repo_id]))
    commits = {unhex(entry["id"]): unhex(entry["repo"]) for entry in vectors["commits"]}
    for [text] in results(vectors, "sparql_update"):
        uri = ng.Uri.parse(text)
        assert (str(uri), uri.repo_id) == (text, commits[uri.commit_id])
    signatures = {ref_of(entry["ref"]) for entry in vectors["threshold_signatures"]}
    for listing in results(vectors, "branch_history"):
        text = listing["history"][0][1]["signature"]
        assert ng.ref_from_text(text) in signatures
        assert ng.ref_to_text(ng.ref_from_text(text), "s") == text


@given(st.binary(min_size=32, max_size=32), st.binary(min_size=32, max_size=32))
def test_round_trips(first, second):
    ref = ng.ObjectRef(first, second)
    unreversed = urlsafe_b64encode(b"\0" + first + b"\0" + second).decode()
    assert ng.ref_to_text(ref, "r") == f"r:{unreversed}"
    for text in (ng.ref_to_text(ref, kind) for kind in "jcsr"):
        assert ng.ref_from_text(text) == ng.ref_from_text(f"did:ng:{text}") == ref
    uri = ng.Uri(first, ng.outer_overlay(first), second)
    assert str(uri).endswith(f":v:{ng.id_to_text(uri.overlay)}:b:{ng.id_to_text(second)}")
    assert ng.Uri.parse(str(uri)) == uri


@pytest.mark.parametrize(
    ("parse", "text"),
    [
        *((ng.id_from_text, text) for text in (ID[1:], ID + "\n", "+" + ID[1:], ID[1:] + "C")),
        *((ng.ref_from_text, t) for t in (f"x:{ID}:k:{ID}", f"j:{ID}:k:{ID[1:]}B")),
        (ng.ref_from_text, f"r:B{ID}{ID[1:]}"),
        *((ng.Uri.parse, t) for t in (ID, f"did:ng:o:{ID}:", f"did:ng:o:{ID}:v:{ID[1:]}C")),
    ],
)  # fmt: skip
def test_bad_text_is_refused_without_being_quoted(parse, text):
    with pytest.raises(MalformedError) as error:
        parse(text)
    assert "AAAA" not in str(error.value)


def test_timestamps_count_whole_minutes():
    assert [ng.to_timestamp(EPOCH + seconds) for seconds in (0, 59.9, 60)] == [0, 0, 1]
    assert ng.from_timestamp(2) == datetime.fromtimestamp(EPOCH + 120, UTC)
    assert ng.to_timestamp(datetime(2022, 2, 23, 22, 22, tzinfo=UTC)) == 24 * 60
    for when in EPOCH - 1, EPOCH + 60 * 2**32, float("nan"), datetime(2030, 1, 1):
        with pytest.raises(MalformedError):
            ng.to_timestamp(when)
    for timestamp in -1, 2**32 - 1:
        with pytest.raises(MalformedError):
            ng.from_timestamp(timestamp)


def test_no_term_can_pass_for_another_triple():
    inner = rdf.Triple(rdf.BlankNode("b"), "urn:p> <x", rdf.AnonymousNode(255, bytes(32)))
    assert str(rdf.Triple(inner, "urn:q", rdf.LanguageLiteral('"\\\n\0', "en ."))) == (
        r'<<_:b <urn:p\u003E\u0020\u003Cx> _:ff>> <urn:q> "\"\\\n\u0000"@en\u0020.'
    )


def test_a_transaction_of_both_kinds():
    triple = rdf.Triple(rdf.NamedNode("s"), "p", rdf.NamedNode("o"))
    both = rdf.TransactionBody.of(removes=[triple], discrete=rdf.Discrete("Automerge", b"x"))
    assert both.encode() == b"\2" + b"\1\0\1\0\1s\1p\0\1o" + b"\1\4\1x"


@pytest.mark.parametrize("data", [b"", b"[]", b'{"a":NaN}', b'{"\xff":1}', b'{"a\\'])
def test_a_snapshot_must_be_a_json_object(data):
    with pytest.raises(MalformedError):
        layouts.SnapshotContent(data).json()


def test_a_snapshots_nesting_is_bounded_before_it_is_parsed():
    brackets = "[" * 300
    shallow = {"graph": [f'"{brackets}\\', brackets], "discrete": [[]] * 300}
    assert layouts.SnapshotContent(json.dumps(shallow).encode()).json() == shallow
    with pytest.raises(LimitError, match="more than 200"):
        layouts.SnapshotContent(b'{"]":' * 100_000).json()
