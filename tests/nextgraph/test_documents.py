"""What `read_documents` makes of records that are lost, damaged, forged or unusual."""

import random
from dataclasses import replace
from io import BytesIO

import pytest

from stasho_wire import nextgraph as ng
from stasho_wire.errors import MalformedError, UnusableInputError
from stasho_wire.nextgraph import bodies, rdf
from stasho_wire.nextgraph.bodies import BranchType, Crdt
from tests.nextgraph.support import HERON, KEY, STRANGER_KEY, flipped
from tests.nextgraph.walking import (
    STRANGER,
    change,
    insert,
    letters,
    main_of,
    publish,
    read,
    triple,
)


def certify_on_root(writer, repo_id, body):
    outbox, root = writer._outbox, writer._branch(repo_id, BranchType.ROOT)
    documents = read(writer)
    user_branch = next(iter(documents.values())).branches[-1].history
    share = user_branch.commits[-1].body.cap.owner
    signed = documents[repo_id].branches[0].history.commits[-1].body.signature
    certificate = ng.read_object(signed, outbox.blocks).certificate_ref
    before = root.other_heads
    ref = publish(writer, repo_id, BranchType.ROOT, body, acks=[], deps=before)
    signature, _ = ng.write_object(
        ng.sign_commits([ref.id], share, certificate), KEY, into=outbox.blocks
    )
    publish(
        writer, repo_id, BranchType.ROOT, bodies.SyncSignature(signature), acks=before, deps=[ref]
    )


@pytest.fixture
def repo_id(writer):
    repo_id = writer.create(title="t")
    for letter in "abc":
        writer.update(repo_id, inserts=[triple(letter)])
    return repo_id


def test_each_lost_record_is_reported_and_costs_only_what_depends_on_it(writer, repo_id):
    other = writer.create()
    writer.update(other, inserts=[triple("z")])
    records, outcomes, unseen = writer.records, [], []
    for lost in range(len(records) - 1):
        try:
            documents = read(writer, records[:lost] + records[lost + 1 :])
        except ng.MissingBlockError:
            outcomes.append("nothing")
            continue
        if documents.complete:
            unseen.append(ng.OutboxRecord.decode(records[lost]).event.content.blocks[0].id)
        outcomes.append(" ".join(letters(documents[r]) for r in (repo_id, other) if r in documents))
    # The store's RootBranch opens everything, and its root's SyncSignature carries the AddBranch
    # commits. A document needs those two of its own, and its AddRepo.
    assert [outcome for outcome in outcomes if outcome != "abc z"] == [
        *("nothing", ""), *["z"] * 3, *("bc z", "ac z", "ab z"), *["abc"] * 3,
    ]  # fmt: skip
    # Only the loss of a branch's latest commit can go unseen, since no other names it.
    branches = [branch for document in read(writer).values() for branch in document.branches]
    assert set(unseen) < {branch.history.commits[-1].ref.id for branch in branches}


def test_a_damaged_record_is_named_and_never_changes_what_is_kept(writer, repo_id):
    records, rng = writer.records, random.Random(0)
    place, good = len(records) - 2, records[-2]
    signed_length = len(ng.OutboxRecord.decode(good).event.encode())
    damaged = [flipped(good, at) for at in rng.sample(range(signed_length), 12)]
    for bad in *damaged, good[:-40], b"", "not base64!":
        documents = read(writer, [*records[:place], bad, records[-1]])
        assert str(documents.problems[0]).startswith(f"record {place}: ")
        assert letters(documents[repo_id]) in ("abc", "ac")


def test_a_forged_copy_cannot_spoil_a_blocks_header_key(writer, repo_id):
    honest, last = read(writer), ng.OutboxRecord.decode(writer.records[-1])
    root, *rest = last.event.content.blocks
    for key in None, bytes(32), b"\xff" * 32:
        spoilt = replace(root, commit_header_key=key)
        forged = replace(last, file_blocks=(spoilt,))
        for records in [forged, *writer.records], [*writer.records, forged]:
            assert read(writer, records) == honest
    # The caller's block serves where only the spoilt one was delivered.
    writer.update(repo_id, inserts=[triple("d")])
    records = writer.records
    carrier = replace(ng.OutboxRecord.decode(records[-1]), file_blocks=(spoilt,))
    blocks = {block.id: block.encode() for block in (root, *rest)}
    assert letters(read(writer, [*records[:-2], carrier], blocks=blocks)[repo_id]) == "abcd"


def test_a_cut_outbox_file_is_reported(writer, repo_id):
    file = b"".join(len(record).to_bytes(8, "little") + record for record in writer.records)
    for cut in 1, len(writer.records[-1]) + 3:
        documents = read(writer, file[:-cut])
        assert (letters(documents[repo_id]), len(documents.problems)) == ("ab", 1)
    documents = read(writer, file + bytes(4096))
    assert (letters(documents[repo_id]), len(documents.problems)) == ("abc", 1)


@pytest.mark.parametrize("width", [4, 8])
def test_an_outbox_file_and_events_are_read_together(writer, repo_id, width):
    events = [ng.OutboxRecord.decode(record).event.encode() for record in writer.records[:-2]]
    file = b"".join(len(r).to_bytes(width, "little") + r for r in writer.records[-2:])
    documents = read(writer, [file, *events])
    assert (letters(documents[repo_id]), documents.complete) == ("abc", True)
    [problem] = read(writer, [events, file[:-1]]).problems
    assert str(problem).startswith("record 1 of item 1: ")


def test_what_is_not_an_outbox(writer):
    for records, error, text in (
        (writer.records[0], UnusableInputError, "pass separate records in a list"),
        (b'{"ng_outboxes": 1}', UnusableInputError, "not an outbox file"),
        ({KEY: b""}, UnusableInputError, "blocks go in blocks="),
        ([{"outbox": "AA"}, *writer.records], UnusableInputError, "not NextGraph's session"),
        ("outbox.json", ng.MissingBlockError, "record 0: it is text, but not base64url"),
        (BytesIO(b""), MalformedError, "not the open file"),
        ([], ng.MissingBlockError, "another wallet's"),
        ([r.hex() for r in writer.records], ng.MissingBlockError, "first problem.*record 0"),
    ):
        with pytest.raises(error, match=text):
            read(writer, records)


def test_another_wallets_records_are_reported(writer):
    foreign = ng.DocumentWriter.in_new_store(STRANGER_KEY).records
    documents = read(writer, writer.records + foreign)
    assert (len(documents), len(documents.problems)) == (1, 4)
    assert all("has events, but is no branch" in str(problem) for problem in documents.problems)


def test_a_document_that_only_its_signer_cap_tells_of(writer, repo_id):
    events = [ng.OutboxRecord.decode(record).event for record in writer.records]
    *store_topics, _, user_topic = (b.topic for b in next(iter(read(writer).values())).branches)
    kept = [event for event in events if event.content.topic in (*store_topics, user_topic)]
    assert repo_id in [problem.repo_id for problem in read(writer, kept).problems]


def test_only_named_writers_count(writer, repo_id):
    publish(writer, repo_id, BranchType.MAIN, change("x", "a"), STRANGER_KEY)
    writer.update(repo_id, removes=[triple("b")])
    refused, allowed = read(writer), read(writer, writers=[STRANGER])
    assert (letters(refused[repo_id]), len(refused[repo_id].problems)) == ("ac", 1)
    assert (letters(allowed[repo_id]), allowed.complete) == ("cx", True)


def test_a_body_on_the_wrong_type_of_branch(writer, repo_id):
    store_id = read(writer)[repo_id].store_id
    publish(writer, store_id, BranchType.USER, bodies.RemoveRepo(repo_id))
    publish(writer, repo_id, BranchType.MAIN, insert("x", bodies.SyncTransaction))
    documents = read(writer)
    assert letters(documents[repo_id]) == "abc"
    assert [str(problem).rpartition(": ")[2] for problem in documents.problems] == [
        "RemoveRepo does not belong on this type of branch",
        "SyncTransaction does not belong in a private store",
    ]


def test_what_has_no_effect_is_reported(writer):
    text = writer.create(crdt=Crdt("YText", "post:text"))
    writer.add_update(text, HERON)
    both = rdf.TransactionBody.of([triple("a")], discrete=rdf.Discrete("YText", b"2"))
    publish(writer, text, BranchType.MAIN, bodies.AsyncTransaction(both.encode()))
    publish(writer, text, BranchType.MAIN, insert("b"), quorum=ng.layouts.QuorumType.OWNERS)
    document = read(writer)[text]
    assert (letters(document), document.updates) == ("a", (HERON,))
    ignored, pending = map(str, document.problems)
    assert "awaits its quorum" in pending
    assert "ignores the CRDT update" in ignored


def test_an_erased_body_is_reported(writer, repo_id):
    records = writer.records
    root, body = ng.OutboxRecord.decode(records.pop(-2)).event.content.blocks
    document = read(writer, records, blocks={root.id: root.encode()})[repo_id]
    assert (letters(document), [p.error.block_id for p in document.problems]) == ("ac", [body.id])


def test_a_removed_or_deleted_document_is_left_out(writer, repo_id):
    store_id = read(writer)[repo_id].store_id
    publish(writer, store_id, BranchType.STORE, bodies.RemoveRepo(repo_id))
    deleted = writer.create()
    certify_on_root(writer, deleted, bodies.Delete())
    documents = read(writer)
    assert (list(documents), documents.complete) == ([store_id], True)
    assert set(documents.removed) == {repo_id, deleted}


def test_a_replaced_owner_no_longer_writes(writer, repo_id):
    root = read(writer)[repo_id].branches[0].history.commits[1].body
    certify_on_root(
        writer, repo_id, bodies.UpdateRootBranch(**vars(root) | {"owners": (STRANGER,)})
    )
    publish(writer, repo_id, BranchType.MAIN, insert("d"), STRANGER_KEY)
    writer.update(repo_id, inserts=[triple("x")])
    document = read(writer)[repo_id]
    assert letters(document) == "abcd"
    assert "replaced as an owner" in str(document.problems[-1])


def test_a_new_root_topic_is_reported_as_unread(writer, repo_id):
    document = read(writer)[repo_id]
    root = document.branches[0].history.commits[1].body
    certify_on_root(writer, repo_id, bodies.UpdateRootBranch(**vars(root) | {"topic": STRANGER}))
    [problem] = ng.read_documents(writer.records, document.read_cap).problems
    assert "events under the new one are not read" in str(problem)


def test_a_branch_that_is_added_again_is_read_under_its_new_topic(writer, repo_id):
    old, topic = main_of(read(writer)[repo_id]), ng.public_key(KEY)
    definition = vars(old.history.commits[0].body) | {"topic": topic}
    cap = publish(writer, repo_id, BranchType.MAIN, bodies.UpdateBranch(**definition))
    added = bodies.AddBranch(topic, cap, old.history.crdt, old.history.branch_id, BranchType.MAIN)
    certify_on_root(writer, repo_id, added)
    documents = read(writer)
    assert (letters(documents[repo_id]), list(documents.missing_topics)) == ("abc", [topic])


def test_a_document_is_found_by_id_or_uri(writer, repo_id):
    documents = read(writer)
    uri = documents[repo_id].uri
    assert documents[uri] is documents[str(uri)] is documents[bytearray(repo_id)]
    assert KEY not in documents
    for other in "x", b"x", None, 7, repo_id.hex(), ng.Uri(inbox=KEY):
        assert (other in documents, documents.get(other)) == (False, None)
    with pytest.raises(KeyError, match="repo must be a repo's ID, or a URI"):
        documents[repo_id.hex()]
