"""The reader notices all damage that a hash or a signature would not, and only damage."""

import json
import random

import pytest

import stasho_wire as sw
from stasho_wire.sources.entries import Notice
from stasho_wire.sources.listings import Page, shortfalls
from stasho_wire.sources.reading import read
from tests.support import STRANGER, codes, compact, ndjson, project, recovered, signed

MESSAGES = [project(name) for name in "pqr"]
ONE, TWO = "1" * 64, "2" * 64


def word(status, item_hash):
    return {"item_hash": item_hash, "status": status, "message": {"item_hash": item_hash}}


BARE = [{name: value for name, value in m.items() if name != "content"} for m in MESSAGES]
BACKUP = ndjson([*BARE[:2], word("forgotten", ONE), word("removing", TWO), BARE[2]])
PAGE = compact({"messages": MESSAGES, "pagination_page": 1, "pagination_total": 3}).encode()


def entries(data):
    return [entry for _, _, entry in read(data, sw.Limits())]


def meaning(data):
    """What the input says, or None if the reader, a count, a hash or a signature shows damage."""
    said = []
    for entry in entries(data):
        if isinstance(entry, dict):
            try:
                said.append(sw.verify_message(entry).item_hash)
            except sw.StashoWireError:
                return None
        elif isinstance(entry, Notice):
            said.append((entry.status, entry.item_hash, len(entry.copies)))
        elif not isinstance(entry, Page) or shortfalls([entry]):
            return None
    return said


@pytest.mark.parametrize("data", [BACKUP, PAGE], ids=["backup", "page"])
def test_no_flipped_bit_changes_the_meaning_in_silence(data):
    right, source = meaning(data), random.Random(1)
    for at in range(len(data)):
        flipped = data[:at] + bytes([data[at] ^ 1 << source.randrange(8)]) + data[at + 1 :]
        assert meaning(flipped) in (None, right), at


@pytest.mark.parametrize("data", [BACKUP, PAGE], ids=["backup", "page"])
def test_no_splice_does_more_than_drop_whole_lines(data):
    right = meaning(data)
    # Only a splice between like places can leave JSON, so try the edges of every field.
    marks = [at for at in range(len(data)) if data[at] in b'{},"\n' and data[at - 1] != ord("\\")]
    places = sorted({at + 1 for at in marks if data[at] != ord('"') or data[at - 1] == ord(":")})
    places = places if data is BACKUP else random.Random(1).sample(places, 60)
    for start in places:
        for end in (end for end in places if end > start):
            said = meaning(data[:start] + data[end:])
            if said is not None and said != right:
                assert data is BACKUP, (start, end)
                assert set(said) < set(right), (start, end)


def test_a_line_that_joins_two_messages_is_damage():
    one, two = ndjson(BARE[:2]).splitlines()
    joined = one[: one.index(b'"item_content"')] + two[1:]
    assert json.loads(joined) == BARE[1]
    for data in (joined, b'{"messages":[%b]}' % joined, b'{"message":%b}' % joined):
        assert "repeats a key" in str(entries(data)[0])


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize("wrap", [lambda page: page, lambda page: [page], lambda page: MESSAGES])
def test_a_page_that_is_cut_short_gives_each_whole_row(indent, wrap):
    text = json.dumps(wrap(json.loads(PAGE)), indent=indent)
    decoder, starts = json.JSONDecoder(), (text.index(m["item_hash"]) for m in MESSAGES)
    starts = [text.rindex("{", 0, text.rindex('"chain"', 0, start)) for start in starts]
    ends = [decoder.raw_decode(text, start)[1] for start in starts]
    for cut in {*range(1, len(text), 13), *ends, *range(len(text) - 60, len(text))}:
        *found, last = entries(text[:cut])
        rows = [entry for entry in found if not isinstance(entry, Page)]
        assert rows == MESSAGES[: sum(end <= cut for end in ends)], cut
        assert isinstance(last, sw.CutShortError), cut


def test_a_download_with_no_whole_row_is_called_cut_short():
    with pytest.raises(sw.CutShortError, match="cut short"):
        recovered(PAGE[:200])


def test_a_nodes_word_in_old_and_new_backups():
    for status in ("forgotten", "removing", "unreachable"):
        bare = {"status": status, "item_hash": ONE}
        notice = Notice(ONE, status, [])
        assert entries(ndjson([bare, word(status, ONE)])) == [notice, notice]


@pytest.mark.parametrize("status", ["processed", "removing", "forgotten", "rejected"])
def test_a_reply_about_another_message_is_damage(status):
    for inner in (MESSAGES[0], {"item_hash": TWO}):
        [entry] = entries({"status": status, "item_hash": ONE, "message": inner})
        assert isinstance(entry, sw.MalformedError)


ODD_CONTENT = {
    "deep": "[" * 5000 + "]" * 5000,
    "a huge integer": "9" * 50_000,
    "a huge float": "1e999",
    "repeated keys": '{"a":1,"a":{"sender":2,"sender":3}}',
    "a lone surrogate": '"\\ud800"',
    "brackets in a string": '"' + '\\\\\\"[{' * 999 + '"',
    "a page": '{"messages":[{"sender":1}],"status":"forgotten"}',
    "wide": "[" + "{}," * 30_000 + "{}]",
}


@pytest.mark.parametrize("name", ODD_CONTENT)
@pytest.mark.parametrize("layout", ["{}\n{}\n", '{{"messages":[{},{}],"pagination_total":2}}'])
def test_a_strangers_intact_message_is_no_damage(name, layout):
    text = f'{{"address":"{STRANGER.address}","time":1,"type":"x","content":{ODD_CONTENT[name]}}}'
    row = compact(signed("POST", {}, STRANGER, text=text) | {"content": "COPY"})
    data = layout.format(row.replace('"COPY"', text), compact(MESSAGES[0]))
    limits = sw.Limits(file_bytes=1_000_000)
    report = recovered(data, limits=limits)
    assert (len(report.projects), codes(report)) == (1, [])
    if "messages" in layout:  # The page still gives its rows when it is cut short.
        assert len(recovered(data[:-9], limits=limits).projects) == 1


def test_a_strangers_content_copy_may_be_longer_than_a_message():
    row = signed("POST", {"address": STRANGER.address, "time": 1}, STRANGER)
    row["content"] |= {"more": "a" * 9_000_000}
    assert codes(recovered(compact({"messages": [row, MESSAGES[0]]}))) == []
