"""`Documents.extended` gives what one read of everything gives, and verifies nothing twice."""

import random
from collections import Counter
from dataclasses import replace

import pytest

from stasho_wire import nextgraph as ng
from stasho_wire.nextgraph import keys
from stasho_wire.nextgraph.signed import certificates
from tests.nextgraph.walking import events_of, letters, read, triple


def summary(documents):
    problems = sorted(map(str, documents.problems))
    return dict(documents), problems, documents.missing_topics, documents.missing_blocks


@pytest.mark.parametrize("seed", range(2))
def test_any_split_of_the_real_records_gives_the_same(real_records, real_cap, seed):
    first, rest = real_records[:30], real_records[30:]
    random.Random(seed).shuffle(rest)
    documents = ng.read_documents(first, real_cap)
    for end in range(40, len(rest) + 40, 40):
        documents = documents.extended(rest[end - 40 : end])
        assert summary(documents) == summary(ng.read_documents(first + rest[:end], real_cap))
    assert documents.complete


def test_the_earlier_value_is_unchanged_and_can_be_extended_another_way(writer):
    repo_id = writer.create()
    start = read(writer)
    for letter in "ab":
        writer.update(repo_id, inserts=[triple(letter)])
    *_, a, b = writer.records
    assert letters(start.extended([a, b])[repo_id]) == "ab"
    only_b = start.extended([b])
    assert (letters(only_b[repo_id]), only_b.complete) == ("b", False)
    assert (letters(start[repo_id]), summary(start.extended({}))) == ("", summary(start))


def test_blocks_alone_extend_too(writer):
    repo_id = writer.create()
    writer.add_file(repo_id, "f", b"herons")
    blocks = {b.id: b.encode() for b in ng.OutboxRecord.decode(writer.records[-1]).file_blocks}
    before = read(writer, events_of(writer.records))
    after = before.extended(blocks=blocks).extended()
    assert (before.complete, after.complete) == (False, True)
    assert after[repo_id].open_file(after[repo_id].files[0]).read() == b"herons"


def test_a_later_record_replaces_a_block_whose_header_key_was_spoilt(writer):
    repo_id = writer.create()
    for letter in "ab":
        writer.update(repo_id, inserts=[triple(letter)])
    *earlier, a, b = map(ng.OutboxRecord.decode, writer.records)
    root, body = a.event.content.blocks
    spoilt = replace(b, file_blocks=(replace(root, commit_header_key=None), body))
    documents = read(writer, [*earlier, spoilt])
    mended = documents.extended([replace(b, file_blocks=(root,))])
    assert (letters(documents[repo_id]), letters(mended[repo_id])) == ("b", "ab")


def test_no_signature_is_checked_twice(writer, monkeypatch):
    repo_id = writer.create()
    for letter in "abc":
        writer.update(repo_id, inserts=[triple(letter)])
    documents, calls = read(writer), Counter()
    writer.update(repo_id, inserts=[triple("d")])
    for module, name in (keys, "verify"), (certificates, "threshold_verify"):
        monkeypatch.setattr(module, name, lambda *_, name=name: calls.update([name]))
    assert letters(documents.extended(writer.records)[repo_id]) == "abcd"
    assert calls == {"verify": 3}  # the new event's two signatures, and its commit's
