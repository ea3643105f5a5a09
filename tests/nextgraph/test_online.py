"""An app that has been online, and what a broker's client needs."""

from base64 import urlsafe_b64decode

import pytest

from docs.examples.nextgraph_sample import SampleClient
from stasho_wire import nextgraph as ng
from stasho_wire.errors import WriteRefusedError
from tests.nextgraph.support import OWNER_KEY, ref_of, unhex
from tests.nextgraph.walking import events_of, read, triple


@pytest.fixture
def cap(online):
    return ref_of(online["read_cap"])


@pytest.fixture
def events(online):
    return [ng.Event.decode(urlsafe_b64decode(f"{text}==")) for text in online["broker_events"]]


@pytest.fixture
def storage(online):
    [record] = online["outbox"]
    content = ng.OutboxRecord.decode(urlsafe_b64decode(f"{record}==")).event.content
    prefix = f"ng_outboxes@{ng.id_to_text(content.publisher.value)}"
    return {f"{prefix}@start": str(content.seq), f"{prefix}@00000": record, "theme": "dark"}


def graph(online, documents):
    return list(map(str, documents[online["uri"]].triples))


def test_a_jump_in_sequence_numbers_is_no_loss(online, cap, storage, events):
    assert [event.content.seq for event in events[-2:]] == [72, 139]
    texts = online["broker_events"]
    for records in online["outbox"] + texts, [storage, texts], [*events, storage]:
        documents = ng.read_documents(records, cap)
        assert (graph(online, documents), documents.problems) == (online["graph"], ())
        assert (documents.missing_topics, documents.missing_blocks) == ({}, {})


def test_a_real_gap_shows_through_the_commit_that_names_it(online, cap, storage, events):
    lost = events.pop().content
    documents = ng.read_documents([storage, events], cap)
    overlay = ng.inner_overlay(unhex(online["private_store_id"]), cap.key)
    assert [problem.error.block_id for problem in documents.problems] == [lost.blocks[0].id]
    assert documents.missing_blocks == {lost.blocks[0].id: overlay}
    assert documents.missing_topics == {lost.topic: overlay}


def test_an_app_that_has_been_online_is_told_where_its_documents_are(cap, storage, events):
    sent = {"ng_peer_last_seq@A": "AA"}
    for records in sent, {}, b"", storage:
        with pytest.raises(ng.MissingBlockError, match="its documents are only on its broker"):
            ng.read_documents(records, cap)
    assert ng.read_documents([sent, events], cap).complete


def test_a_branch_whose_topic_was_not_fetched_is_not_complete(writer):
    repo_id = writer.create()
    writer.update(repo_id, inserts=[triple("a")])
    topic = read(writer)[repo_id].branches[-1].topic
    events = [ng.OutboxRecord.decode(record).event for record in writer.records]
    others = [event for event in events if event.content.topic != topic]
    documents = read(writer, others, blocks=read(writer).blocks)
    [problem] = documents.problems
    assert "no event of its Main branch" in str(problem)
    assert (list(documents.missing_topics), documents.missing_blocks) == ([topic], {})


def test_a_branch_whose_topic_was_not_fetched_is_not_written(writer):
    repo_id = writer.create(title="Old")
    whole = read(writer)
    topic = whole[repo_id].branches[1].topic
    events = [ng.OutboxRecord.decode(record).event for record in writer.records]
    others = [event for event in events if event.content.topic != topic]
    later = ng.DocumentWriter(read(writer, others, blocks=whole.blocks), OWNER_KEY)
    for title in "", "New":
        with pytest.raises(WriteRefusedError, match=f"{ng.id_to_text(topic)} has yet to be"):
            later.set_header(repo_id, title=title)
    assert later.records == []
    later.update(repo_id, inserts=[triple("a")])
    assert read(writer, [events, later.records])[repo_id].triples == (triple("a"),)


def test_every_absent_block_of_a_file_is_named_at_once(writer):
    repo_id = writer.create()
    writer.add_file(repo_id, "three leaves", bytes(range(251)) * 10_000)
    *earlier, last = map(ng.OutboxRecord.decode, writer.records)
    parents = {block.id: block.encode() for block in last.file_blocks if block.content.children}
    leaves = {block.id for block in last.file_blocks} - parents.keys()
    documents = read(writer, [*earlier, last.event], blocks=parents)
    assert (set(documents.missing_blocks), len(leaves), len(documents.problems)) == (leaves, 4, 1)
    alone = ng.read_documents([*earlier, last.event], documents[repo_id].read_cap)
    assert list(alone.missing_blocks.values()) == [None]


def fetch_all(client, store_id, cap):
    """The client answers only under the overlay that the records were sent with."""
    blocks = client.commit_get(cap.id, ng.inner_overlay(store_id, cap.key))
    documents = ng.read_documents([], cap, blocks=blocks)
    for _ in range(20):
        assert documents.complete == (not documents.missing_topics and not documents.missing_blocks)
        if documents.complete:
            break
        events, blocks = [], {}
        for topic, overlay in documents.missing_topics.items():
            events += client.topic_sync(topic, overlay)
        for block_id, overlay in documents.missing_blocks.items():
            blocks |= client.blocks_get(block_id, overlay)
        documents = documents.extended(events, blocks=blocks)
    return documents


def test_a_client_fetches_a_real_account_and_publishes(
    real, real_cap, real_records, real_documents
):
    client, store_id = SampleClient(real_records), unhex(real["repos"][0]["id"])
    documents = fetch_all(client, store_id, real_cap)
    assert (documents, documents.problems) == (real_documents, ())

    writer = ng.DocumentWriter(documents, unhex(real["wallet"]["expected"]["user_private_key"]))
    assert writer.topic_keys == {}
    repo_id = writer.create(title="New", store="public")
    publications = writer.publications()
    assert [each.event for each in publications] == events_of(writer.records)
    assert writer.topic_keys == {each.event.content.topic: each.topic_key for each in publications}
    for each in publications:
        client.publish(each.event, each.file_blocks, each.overlay, each.topic_key)
    assert fetch_all(client, store_id, real_cap)[repo_id].header["title"] == "New"
