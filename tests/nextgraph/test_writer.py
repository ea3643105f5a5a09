from dataclasses import replace
from io import BytesIO

import pytest

from stasho_wire import nextgraph as ng
from stasho_wire.errors import (
    LimitError,
    MalformedError,
    UnauthorizedError,
    WriteRefusedError,
    WrongKeyError,
)
from stasho_wire.nextgraph import rdf
from stasho_wire.nextgraph.bodies import Crdt
from tests.nextgraph.support import HERON, KEY, NESTING, OWNER_KEY, STRANGER_KEY, ref_of, unhex
from tests.nextgraph.walking import insert, letters, read, triple


def test_real_events_are_written_again_with_the_same_blocks(vectors, blocks):
    definitions = {
        e["content"]["branch"]["Ed25519"]: e for e in vectors["commits"] if "topic_private_key" in e
    }
    for entry in vectors["events"]:
        theirs, branch = (
            ng.Event.decode(unhex(entry["bytes"])).content,
            definitions[entry["branch"]],
        )
        event = ng.write_event(
            ref_of(entry["commit"]), blocks, read_cap=ref_of(branch), peer_key=KEY, seq=theirs.seq,
            topic_key=unhex(branch["topic_private_key"]),
        )  # fmt: skip
        ours = event.content
        assert (ours.blocks[0], set(ours.blocks)) == (theirs.blocks[0], set(theirs.blocks))
        assert (ours.file_ids, ours.publisher.kind) == (theirs.file_ids, theirs.publisher.kind)
        place = {"repo_id": unhex(entry["repo"]), "branch_id": unhex(entry["branch"])}
        ref, _ = event.open(topic=theirs.topic, read_cap=ref_of(branch), **place)
        assert ref == ref_of(entry["commit"])


def test_an_event_that_nobody_could_open_is_not_written(document):
    ref = document.append(insert("a"))
    given = {"topic_key": KEY, "peer_key": KEY, "seq": 1}
    for cap, text in (
        (document.read_cap, "read_cap is not"),
        (document.branch_cap, "topic_key is not"),
    ):
        with pytest.raises(WrongKeyError, match=text):
            ng.write_event(ref, document.blocks, read_cap=cap, **given)


def shape(document):
    return [
        (
            b.type,
            b.history.crdt,
            type(c.body),
            len(c.acks),
            len(c.deps),
            c.certified,
            c.signer == owner,
        )
        for owner in document.branches[0].history.commits[1].body.owners
        for b in document.branches
        for c in b.history.commits
    ]


def test_a_new_document_is_made_as_the_build_makes_one(real, real_records, real_documents):
    expected = real["wallet"]["expected"]
    writer = ng.DocumentWriter(real_documents, unhex(expected["user_private_key"]))
    repo_id = writer.create()
    documents = ng.read_documents(real_records + writer.records, writer.read_cap)
    theirs = documents[next(e["uri"] for e in real["documents"] if e["label"] == "empty")]
    assert documents.complete
    assert (shape(documents[repo_id]), documents[repo_id].header) == (shape(theirs), theirs.header)

    store = documents[expected["session"]["private_store_id"]]
    assert rdf.NamedNode(str(ng.Uri(repo_id))) in [each.object for each in store.triples]
    signer_cap = store.branches[-1].history.commits[-1]
    body = ng.open_commit(signer_cap.ref, documents.blocks).commit.content.body
    assert ng.read_object(body, documents.blocks, dialect="legacy").cap.repo == repo_id


def test_each_real_store_is_written_under_its_own_keys(real, real_records, real_documents):
    """Equal content converges to the build's blocks only under the build's convergence key."""
    writer = ng.DocumentWriter(
        real_documents, unhex(real["wallet"]["expected"]["user_private_key"])
    )
    overlays = {
        (r := ng.OutboxRecord.decode(each)).event.content.topic: r.overlay for each in real_records
    }
    stores = [entry["uri"] for entry in real["documents"] if entry["label"].endswith("-store")]
    for store in stores:
        writer.update(store, inserts=[triple("a")])
        record = ng.OutboxRecord.decode(writer.records[-1])
        assert record.overlay == overlays[record.event.content.topic]
    with_files = [document for document in real_documents.values() if document.files]
    for document in with_files:
        file = document.open_file(document.files[0])
        writer.add_file(
            writer.create(store=document.store_id), "copy", file.read(), file.content_type
        )
        assert ng.OutboxRecord.decode(writer.records[-1]).event.content.file_ids == (
            document.files[0].ref.id,
        )
    assert (len(stores), len(with_files)) == (3, 2)
    assert ng.read_documents(real_records + writer.records, writer.read_cap).complete


def test_what_is_written_reads_back_and_a_later_writer_goes_on(writer):
    repo_id = writer.create(title="One", about="Birds", crdt=Crdt("YText", "post:text"))
    writer.update(repo_id, inserts=map(triple, "abc"))
    writer.add_update(repo_id, HERON)
    writer.add_file(repo_id, "big", BytesIO(bytes(range(251)) * 5000), "a/b")
    later = ng.DocumentWriter(ng.read_documents(writer.records, writer.read_cap), OWNER_KEY)
    later.update(repo_id, inserts=map(triple, "bd"), removes=map(triple, "ab"))
    later.set_header(repo_id, title="Two")
    later.add_update(repo_id, NESTING)

    documents = ng.read_documents(later.records + writer.records, writer.read_cap)
    document = documents[repo_id]
    assert (documents.complete, letters(document)) == (True, "bcd")
    assert document.header == {"title": "Two", "about": "Birds", "class": "post:text"}
    assert len(document.branches[1].history.triples) == 3
    assert document.updates == (HERON, NESTING)
    assert document.open_file(document.files[0]).read() == bytes(range(251)) * 5000
    # Older builds would let the removal of "b" win.
    changes = document.branches[-1].history.transactions
    assert [change.removes for change in changes if change.removes] == [(triple("a"),)]


def test_a_writer_merges_concurrent_heads(writer):
    repo_id = writer.create()
    records = writer.records
    start = ng.read_documents(records, writer.read_cap)
    for letter in "ab":
        device = ng.DocumentWriter(start, OWNER_KEY)
        device.update(repo_id, inserts=[triple(letter)])
        records += device.records
    merger = ng.DocumentWriter(ng.read_documents(records, writer.read_cap), OWNER_KEY)
    merger.update(repo_id, removes=map(triple, "ab"))
    assert ng.read_documents(records + merger.records, writer.read_cap)[repo_id].triples == ()


def test_a_refused_call_writes_nothing(writer):
    repo_id = writer.create()
    keys = writer.topic_keys
    before, spaced = writer.records, replace(triple("a"), predicate="not an IRI")
    for call, error, text in (
        (lambda: writer.update(repo_id), WriteRefusedError, "both empty"),
        (lambda: writer.update(repo_id, removes=[triple("a")]), WriteRefusedError, "does not have"),
        (lambda: writer.update(repo_id, inserts=[spaced]), MalformedError, "valid IRIs"),
        (lambda: writer.update(KEY, inserts=[triple("a")]), WriteRefusedError, "not among"),
        (lambda: writer.add_update(repo_id, b""), WriteRefusedError, "takes no CRDT update"),
        (lambda: writer.create(crdt=Crdt("None")), MalformedError, "crdt must be"),
        (lambda: writer.create(crdt=Crdt("YText", "")), MalformedError, "have a class"),
        (lambda: writer.create(store="public"), WriteRefusedError, "public store is not among"),
        (lambda: writer.create(store="Private"), MalformedError, '"private", "protected" or'),
        (lambda: writer.create(store=repo_id), WriteRefusedError, "not among|no Store"),
        (lambda: writer.create(title="\ud800"), MalformedError, "surrogate"),
    ):
        with pytest.raises(error, match=text):
            call()
        assert (writer.records, writer.topic_keys) == (before, keys)
    writer.create()
    assert ng.read_documents(writer.records, writer.read_cap).complete


def test_a_change_too_large_to_read_back_is_refused(writer):
    repo_id = writer.create()
    before = writer.records
    with pytest.raises(LimitError, match="readers would refuse it"):
        writer.add_file(repo_id, "n" * ng.Limits().object_bytes, b"")
    assert writer.records == before


def test_a_store_is_chosen_by_name(real, real_records, real_documents):
    expected = real["wallet"]["expected"]
    writer = ng.DocumentWriter(real_documents, unhex(expected["user_private_key"]))
    made = {kind: writer.create(store=kind) for kind in ("private", "protected", "public")}
    documents = read(writer, [real_records, writer.records])
    for kind, repo_id in made.items():
        store = ng.Uri.parse(expected["session"][f"{kind}_store_id"])
        assert (documents[repo_id].store_id, documents[repo_id].store_kind) == (store.repo_id, kind)


def test_an_empty_title_or_description_removes_the_value(writer):
    repo_id = writer.create(title="One", about="")
    assert read(writer)[repo_id].header == {"title": "One", "class": "data:graph"}
    last = writer.set_header(repo_id, title="", about="Birds")
    assert read(writer)[repo_id].header == {"about": "Birds", "class": "data:graph"}
    records = writer.records
    assert (writer.set_header(repo_id, title=""), writer.records) == (last, records)


def test_a_branchs_first_change_never_holds_a_removal(writer):
    repo_id = writer.create()
    with pytest.raises(WriteRefusedError, match="does not have"):
        writer.update(repo_id, inserts=[triple("a")], removes=[triple("b")])
    writer.update(repo_id, inserts=[triple("a")], removes=[triple("a")])
    [change] = read(writer)[repo_id].branches[-1].history.transactions
    assert (change.inserts, change.removes) == ((triple("a"),), ())


def test_no_document_is_made_in_another_dialect_than_the_accounts():
    first = ng.DocumentWriter.in_new_store(OWNER_KEY, dialect="legacy")
    without_signer_cap = read(first, first.records[:-1])
    for documents, dialect, error, text in (
        (read(first), "current", WriteRefusedError, "not the one that the account's app reads"),
        (without_signer_cap, None, MalformedError, "pass dialect="),
    ):
        writer = ng.DocumentWriter(documents, OWNER_KEY, dialect=dialect)
        with pytest.raises(error, match=text):
            writer.create()
        assert writer.records == []
    writer = ng.DocumentWriter(without_signer_cap, OWNER_KEY, dialect="legacy")
    repo_id = writer.create()
    assert repo_id in read(first, [first.records, writer.records], dialect="legacy")


def test_a_writer_needs_the_wallets_key_and_read_cap(writer):
    repo_id = writer.create()
    documents = ng.read_documents(writer.records, writer.read_cap)
    with pytest.raises(UnauthorizedError, match="user_key is not that of an owner"):
        ng.DocumentWriter(documents, STRANGER_KEY)
    with pytest.raises(WriteRefusedError, match="a wallet's read cap"):
        ng.DocumentWriter(ng.read_documents(writer.records, documents[repo_id].read_cap), OWNER_KEY)
