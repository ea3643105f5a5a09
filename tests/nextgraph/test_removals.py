"""A triple that the writer removes is gone in the app too, whatever was committed in between."""

import random

import pytest

from stasho_wire import nextgraph as ng
from stasho_wire.errors import MalformedError, WriteRefusedError
from stasho_wire.nextgraph import bodies
from stasho_wire.nextgraph.bodies import BranchType, Crdt
from tests.nextgraph.app import a_broker_can_order, heads_in_the_app, shown_by_the_app
from tests.nextgraph.support import HERON, KEY, OWNER_KEY, ref_of, unhex
from tests.nextgraph.walking import change, events_of, letters, main_of, publish, read, triple

A_FILE = {"body": bodies.AddFile("f"), "files": [ng.write_file(b"", KEY)[0]]}
FILE_BLOCKS = ng.write_file(b"", KEY)[1]


def as_the_app(documents, repo_id, **commit):
    """Commit after all of the heads."""
    device = ng.DocumentWriter(documents, OWNER_KEY)
    publish(device, repo_id, BranchType.MAIN, acks=heads_in_the_app(documents[repo_id]), **commit)
    return documents.extended(device.records, blocks=FILE_BLOCKS)


def test_the_model_gives_the_builds_graphs(answers, answered_documents):
    for entry in answers["removals"]:
        document = answered_documents[entry["uri"]]
        assert sorted(shown_by_the_app(document)) == entry["graph"]
        assert list(map(str, document.triples)) == entry["graph_by_rule"]


def test_a_removal_is_written_in_the_form_that_the_build_obeyed(answers, answered_documents):
    start, _ = answers["written_by_the_library"]
    before = ng.read_documents(answers["broker_events"][:start], ref_of(answers["read_cap"]))
    writer = ng.DocumentWriter(before, unhex(answers["user_key"]))
    for entry in answers["removals"]:
        ref = writer.update(entry["uri"], removes=[triple("secret")])
        after = before.extended(writer.records)[entry["uri"]]
        assert sorted(shown_by_the_app(after)) == entry["graph_by_rule"]
        if entry["removal_acks"] == "insert":
            [ours] = (t for t in main_of(after).history.transactions if t.commit.ref == ref)
            changes = main_of(answered_documents[entry["uri"]]).history.transactions
            [obeyed] = (each for each in changes if each.removes)
            assert (ours.commit.acks, ours.commit.body) == (obeyed.commit.acks, obeyed.commit.body)


def test_the_apps_own_removal_works_after_the_writers_file_and_update(writer):
    repo_id = writer.create(crdt=Crdt("YText", "post:text"))
    writer.update(repo_id, inserts=map(triple, "ab"))
    writer.add_file(repo_id, "f", b"")
    writer.add_update(repo_id, HERON)
    document = as_the_app(read(writer), repo_id, body=change(removes="a"))[repo_id]
    assert shown_by_the_app(document) == {str(triple("b"))}


@pytest.fixture
def cut_off(writer):
    """The app has inserted "a", "b" and "c", with a file after each."""
    repo_id = writer.create()
    documents = read(writer, events_of(writer.records))
    for letter in "abc":
        documents = as_the_app(documents, repo_id, body=change(letter))
        documents = as_the_app(documents, repo_id, **A_FILE)
    return documents, repo_id


def test_each_insert_that_is_cut_off_gets_a_removal_of_its_own(cut_off):
    documents, repo_id = cut_off
    writer = ng.DocumentWriter(documents, OWNER_KEY)
    ref = writer.update(repo_id, inserts=[triple("d")], removes=map(triple, "abc"))
    document = documents.extended(writer.records)[repo_id]
    assert (shown_by_the_app(document), len(writer.records)) == ({str(triple("d"))}, 3)
    last = main_of(document).history.transactions[-1]
    assert (last.commit.ref, last.inserts) == (ref, (triple("d"),))


def test_a_change_of_several_commits_is_all_or_nothing(cut_off):
    documents, repo_id = cut_off
    times = iter([1.8e9, 0, 1.8e9, 1.8e9])
    writer = ng.DocumentWriter(documents, OWNER_KEY, clock=times.__next__)
    with pytest.raises(MalformedError, match="a time must be"):
        writer.update(repo_id, removes=map(triple, "ab"))
    assert writer.records == []
    writer.update(repo_id, removes=map(triple, "ab"))
    with pytest.raises(WriteRefusedError, match="does not have"):
        writer.update(repo_id, removes=[triple("a")])
    assert shown_by_the_app(documents.extended(writer.records)[repo_id]) == {str(triple("c"))}


@pytest.mark.parametrize("seed", range(8))
def test_any_mix_of_the_app_and_writers_shows_what_the_rules_give(writer, seed):
    rng, repo_id = random.Random(seed), writer.create()
    versions = [read(writer, events_of(writer.records))]
    for _ in range(10):
        documents = versions[-1]
        for _ in range(rng.randrange(4)):
            commit = rng.choice([A_FILE, {"body": change(rng.sample("abcdefgh", 2))}])
            documents = as_the_app(documents, repo_id, **commit)
        # Now and then, a writer has not seen the app's latest commits.
        seen = rng.choice([documents, documents, versions[-1]])
        device, present = ng.DocumentWriter(seen, OWNER_KEY), set(letters(seen[repo_id]))
        for _ in range(3):
            if rng.random() < 0.3:
                device.add_file(repo_id, "f", b"")
            removes = rng.sample(sorted(present), rng.randint(0, min(3, len(present))))
            inserts = rng.sample("abcdefgh", rng.randrange(2) if removes else 1)
            device.update(repo_id, inserts=map(triple, inserts), removes=map(triple, removes))
            present = present - set(removes) | set(inserts)
        assert set(letters(seen.extended(device.records)[repo_id])) == present
        versions.append(documents.extended(device.records))
        document = versions[-1][repo_id]
        assert a_broker_can_order(document)
        assert shown_by_the_app(document) == set(map(str, document.triples))
