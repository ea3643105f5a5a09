"""What the writer gives to send leaves the broker with no commit that lacks its past."""

from base64 import urlsafe_b64encode
from dataclasses import replace

import pytest
from nacl.signing import SigningKey

from docs.examples.nextgraph_sample import SampleClient
from stasho_wire import nextgraph as ng
from stasho_wire.errors import WriteRefusedError
from tests.nextgraph.support import OWNER_KEY, flipped, ref_of, unhex
from tests.nextgraph.walking import events_of, letters, main_of, read, triple


def as_storage(records):
    first = events_of(records)[0].content
    prefix = f"ng_outboxes@{ng.id_to_text(first.publisher.value)}@"
    saved = {f"{prefix}{n:05}": urlsafe_b64encode(each).decode() for n, each in enumerate(records)}
    return saved | {f"{prefix}start": str(first.seq)}


def as_file(records):
    return b"".join(len(record).to_bytes(8, "little") + record for record in records)


def on_the_broker(cap, events, publications):
    """The documents that another device gets. Each commit must come after its acks."""
    client = SampleClient([])
    sent = {event.content.blocks[0].id for event in events}
    for each in publications:
        client.publish(each.event, each.file_blocks, each.overlay, each.topic_key)
    blocks = {
        block_id: block for pool in client.blocks.values() for block_id, block in pool.items()
    }
    documents = ng.read_documents(
        [events, [each.event for each in publications]], cap, blocks=blocks
    )
    acks = {
        commit.ref.id: {ack.id for ack in commit.acks}
        for document in documents.values()
        for branch in document.branches
        for commit in branch.history.commits
    }
    for each in publications:
        commit_id = each.event.content.blocks[0].id
        assert acks[commit_id] <= sent
        sent.add(commit_id)
    return documents


@pytest.mark.parametrize("form", [as_storage, as_file, list])
def test_unsent_parents_go_first_and_other_unsent_edits_stay(writer, form):
    repo_id, other = writer.create(), writer.create()
    sent = events_of(writer.records)
    writer.update(repo_id, inserts=map(triple, "ab"))
    writer.add_file(repo_id, "f", b"herons")
    writer.update(other, inserts=[triple("z")])
    outbox = writer.records[len(sent) :]

    later = ng.DocumentWriter(read(writer, [form(outbox), sent]), OWNER_KEY)
    assert (later.publications(), later.records) == ([], [])
    later.update(repo_id, removes=[triple("a")])
    documents = on_the_broker(writer.read_cap, sent, later.publications())
    assert (documents.problems, letters(documents[repo_id]), letters(documents[other])) == (
        (),
        "b",
        "",
    )
    assert documents[repo_id].open_file(documents[repo_id].files[0]).read() == b"herons"
    # Records that the user has stored are not given to store again.
    assert len(later.records) == (1 if form is list else 3)


def test_a_record_whose_event_a_broker_gave_is_not_sent_again(writer):
    repo_id = writer.create()
    events = events_of(writer.records)
    for documents in read(writer, [events, writer.records]), read(writer).extended(events):
        later = ng.DocumentWriter(documents, OWNER_KEY)
        later.update(repo_id, inserts=[triple("a")])
        assert [each.event for each in later.publications()] == events_of(later.records)


def test_a_real_apps_unsent_edit(online):
    cap = ref_of(online["read_cap"])
    documents = ng.read_documents([online["outbox"], online["broker_events"]], cap)
    wallet = ng.open_wallet(unhex(online["wallet"]), mnemonic=online["mnemonic"], pin=online["pin"])
    writer = ng.DocumentWriter(documents, wallet.user_key)
    writer.update(online["uri"], removes=documents[online["uri"]].triples)
    events = [each.event for each in writer.publications()]
    after = ng.read_documents([online["broker_events"], events], cap)
    assert (len(events), after.problems, after[online["uri"]].triples) == (2, (), ())


def test_a_real_account_that_was_never_online_is_sent_whole(real, real_records, real_documents):
    writer = ng.DocumentWriter(
        real_documents, unhex(real["wallet"]["expected"]["user_private_key"])
    )
    repo_id = writer.create(title="New", store="public")
    publications = writer.publications()
    documents = on_the_broker(writer.read_cap, [], publications)
    assert (documents.problems, set(documents)) == ((), {*real_documents, repo_id})
    ours = {each.event: (each.overlay, set(each.file_blocks)) for each in publications}
    for record in map(ng.OutboxRecord.decode, real_records):
        assert ours[record.event] == (record.overlay, set(record.file_blocks))


def test_a_new_document_that_has_lost_a_record_is_not_sent(writer):
    old = writer.create()
    sent = events_of(writer.records)
    writer.create()
    outbox = writer.records[len(sent) :]
    for lost in range(7):  # each record of the new repo's own branches
        later = ng.DocumentWriter(
            read(writer, [sent, outbox[:lost], outbox[lost + 1 :]]), OWNER_KEY
        )
        later.update(old, inserts=[triple("a")])
        assert len(later.records) == 1  # What was written can still be stored.
        with pytest.raises(WriteRefusedError, match="may not be whole"):
            later.publications()


def test_an_unsent_file_is_not_sent_without_its_blocks(writer):
    repo_id = writer.create()
    sent = events_of(writer.records)
    writer.add_file(repo_id, "f", b"herons")
    # A native app's outbox holds no blocks of files.
    native = as_file([replace(ng.OutboxRecord.decode(writer.records[-1]), file_blocks=()).encode()])
    later = ng.DocumentWriter(read(writer, [native, sent]), OWNER_KEY)
    later.add_file(repo_id, "g", b"coots")
    assert len(later.records) == 2
    with pytest.raises(ng.MissingBlockError):
        later.publications()


@pytest.mark.parametrize("damaged", [False, True], ids=["lost", "damaged"])
def test_a_branch_with_a_hole_takes_no_change(writer, damaged):
    repo_id, other = writer.create(), writer.create()
    for letter in "abc":
        writer.update(repo_id, inserts=[triple(letter)])
    events = [event.encode() for event in events_of(writer.records)]
    # A damaged event still has its blocks, but no broker would take it.
    documents = read(writer, [*events[:-2], *[flipped(events[-2], -5)] * damaged, events[-1]])
    assert main_of(documents[repo_id]).has_hole
    later = ng.DocumentWriter(documents, OWNER_KEY)
    with pytest.raises(WriteRefusedError, match="has yet to be fetched"):
        later.update(repo_id, inserts=[triple("d")])
    with pytest.raises(WriteRefusedError, match="has yet to be fetched"):
        later.add_file(repo_id, "f", b"")
    later.update(other, inserts=[triple("z")])
    assert len(later.publications()) == 1
    mended = ng.DocumentWriter(documents.extended([events[-2]]), OWNER_KEY)
    mended.update(repo_id, removes=map(triple, "abc"))


def test_a_commit_that_hides_its_parents_is_a_hole_too(writer):
    repo_id = writer.create()
    refs = [writer.update(repo_id, inserts=[triple(letter)]) for letter in "abc"]
    events, whole = events_of(writer.records), read(writer)
    main = main_of(whole[repo_id])
    topic_key = writer.topic_keys[main.topic]
    options = {"read_cap": main.read_cap, "topic_key": topic_key, "peer_key": topic_key, "seq": 1}
    content = ng.write_event(refs[1], whole.blocks, **options).content
    root, body = content.blocks
    content = replace(content, blocks=(replace(root, commit_header_key=None), body))
    signature = SigningKey(topic_key).sign(content.encode()).signature
    events[-2] = ng.Event(content, signature, signature)
    with pytest.raises(WriteRefusedError, match="cannot be written to"):
        ng.DocumentWriter(read(writer, events), OWNER_KEY).update(repo_id, inserts=[triple("d")])
