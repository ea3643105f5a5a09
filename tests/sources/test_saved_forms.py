import gzip
import io
import json
import math
import re

import pytest
from aleph_message import parse_message
from hypothesis import given, settings
from hypothesis import strategies as st

import stasho_wire as sw
from tests.support import (
    DELEGATE,
    ROOT,
    T0,
    USER,
    codes,
    compact,
    interop,
    live,
    ndjson,
    project,
    recovered,
    security,
    signed,
    store,
)  # fmt: skip

# Raw non-ASCII, as JavaScript writes it. U+2028 and U+0085 end a line in Python, but not in JSON.
CONTENT = project("q", framework="é\u2028\x85😀")["content"]
RAW = signed("AGGREGATE", CONTENT, text=json.dumps(CONTENT, ensure_ascii=False))
PROJECTS = [project("p" * n) | {"confirmations": [{"chain": "ETH"}]} for n in range(1, 5)]
MESSAGES = [security(DELEGATE), RAW, *PROJECTS, *live(store()), store()]
TEXT = "".join(json.dumps(m, ensure_ascii=False) + "\n" for m in MESSAGES)
DATA = TEXT.encode()
CLEAN = recovered(DATA)


def pages(**dump):
    halves = [MESSAGES[:4], MESSAGES[4:], []]
    total = {"pagination_total": len(MESSAGES)}
    return "".join(json.dumps({"messages": half} | total, **dump) for half in halves)


def replies(status):
    wrapped = ({"status": status, "item_hash": m["item_hash"], "message": m} for m in MESSAGES)
    return ndjson(wrapped)


FORMS = {
    "str": TEXT,
    "bom": TEXT.encode("utf-8-sig"),
    "bom in str": "\ufeff" + TEXT,
    "bom on each line": b"".join(b"\xef\xbb\xbf" + line + b"\n" for line in DATA.splitlines()),
    "powershell": TEXT.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 big-endian": ("\ufeff" + TEXT).encode("utf-16-be"),
    "utf-16 without a mark": TEXT.encode("utf-16-le"),
    "utf-32": TEXT.encode("utf-32"),
    "crlf": DATA.replace(b"\n", b"\r\n"),
    "cr": DATA.replace(b"\n", b"\r"),
    "blank lines": b"\n \n" + DATA.replace(b"\n", b"\n\n\t\n"),
    "no last newline": DATA[:-1],
    "gzip": gzip.compress(DATA),
    "gzip members": gzip.compress(DATA[:999]) + gzip.compress(DATA[999:]) + bytes(9),
    "gzipped utf-16": gzip.compress(TEXT.encode("utf-16")),
    "array": compact(MESSAGES),
    "pretty array": json.dumps(MESSAGES, indent=2),
    "unindented array": json.dumps(MESSAGES, indent=0),
    "object": json.dumps({"note": {"messages": 1}, "messages": MESSAGES}, indent="\t"),
    "pages": pages(),
    "pretty pages": pages(indent=2),
    "array of pages": "[" + pages().replace("}{", "},{") + "]",
    "jq": "\n".join(json.dumps(m, indent=2) for m in MESSAGES),
    "pasted": f"# saved on Monday\r\n```json\n{TEXT}```",
    "unsigned NaN": json.dumps([m | {"size": math.nan} for m in MESSAGES], indent=1),
    "json-seq": b"".join(b"\x1e" + line + b"\n" for line in DATA.splitlines()),
    "processed replies": replies("processed"),
    "parsed": MESSAGES,
    "parsed page": {"messages": MESSAGES},
    "models": [sw.Message.parse(m) for m in MESSAGES],
    "aleph_message's dumps": [
        parse_message(m | {"confirmations": None}).model_dump() for m in MESSAGES
    ],
    "stripped lines": DATA.splitlines(),
    "bytearray": bytearray(DATA),
    "sources": [sw.Source("a", gzip.compress(ndjson(MESSAGES[:3]))), sw.Source("b", MESSAGES[3:])],
}
ENCODED = [name for name, form in FORMS.items() if isinstance(form, bytes | str)]


def test_the_clean_report():
    assert len(CLEAN.projects) == 5
    assert "é\u2028\x85😀" in {p.framework for p in CLEAN.projects}


@pytest.mark.parametrize("name", FORMS)
def test_every_form_gives_the_clean_report(name):
    assert recovered(FORMS[name]) == CLEAN


@pytest.mark.parametrize("name", ENCODED)
def test_a_page_may_be_longer_than_a_message(name):
    assert recovered(FORMS[name], limits=sw.Limits(message_bytes=4500)) == CLEAN


def test_open_files():
    assert recovered(io.BytesIO(FORMS["gzip"])) == recovered(io.StringIO(TEXT)) == CLEAN
    assert recovered(io.TextIOWrapper(io.BytesIO(DATA), "latin-1")) == CLEAN


@settings(max_examples=60)
@given(st.sampled_from(ENCODED), st.lists(st.integers(0, 8) | st.integers(0, 30_000)))
def test_chunks_cut_anywhere(name, cuts):
    form, cuts = FORMS[name], sorted(cuts)
    chunks = (form[a:b] for a, b in zip([0, *cuts], [*cuts, None], strict=True))
    assert recovered(chunks) == CLEAN


@pytest.mark.parametrize("name", ["crlf", "pretty array", "pages", "jq"])
def test_input_many_windows_long(name):
    form = FORMS[name]
    assert recovered(form * 40) == CLEAN


@pytest.mark.parametrize("name", ["forgotten", "pending", "rejected"])
def test_real_replies_about_other_wallets_change_nothing(name):
    reply = interop(f"aleph/api-replies/{name}.json").read_bytes()
    assert recovered(reply + DATA + reply) == CLEAN
    assert codes(recovered(reply)) == ["NO_RECORDS"]


def test_real_messages_of_other_wallets_change_nothing():
    assert recovered(interop("aleph/messages.ndjson").read_bytes() + DATA) == CLEAN


@pytest.mark.parametrize("status", ["pending", "rejected"])
def test_a_record_that_the_node_did_not_accept(status):
    late = project("late")
    held = {"messages": [late]} if status == "pending" else {"message": late}
    reply = {"status": status, "item_hash": late["item_hash"]} | held
    report = recovered([*MESSAGES, reply])
    assert (report.projects, codes(report)) == (CLEAN.projects, ["EXPORT_LINE_SKIPPED"])
    assert codes(recovered([*MESSAGES, reply, late])) == []


def test_an_older_nodes_forgotten_row():
    husk = store() | {"item_content": None, "content": None, "forgotten_by": ["ab"]}
    assert codes(recovered([*MESSAGES[:-1], husk])) == ["STORE_FORGOTTEN"]


@pytest.mark.parametrize("end", [{"pagination_total": 99}, {"next_cursor": "more"}])
def test_missing_pages_are_noticed(end):
    assert codes(recovered(compact({"messages": MESSAGES} | end))) == ["ALEPH_MESSAGES_TRUNCATED"]


def without(index):
    return recovered(MESSAGES[:index] + MESSAGES[index + 1 :]).projects


LINE = compact(PROJECTS[1]).encode()
DAMAGED_LINES = {
    "cut in a string": LINE[:300],
    "cut before a value": LINE[: LINE.index(b'"content":') + 10],
    "cut in an array": LINE[: LINE.rindex(b"[") + 1],
    "unclosed": LINE[:-1],
    "headless": LINE[300:],
    "binary": b"\xff\x00\xfe",
    "a log line": b"[INFO] fetched page 2",
    "a repeated key": LINE[:-1] + b',"channel":"STASHO_CHANNEL_V1"}',
    "a zeroed block": LINE[:200] + bytes(512) + LINE[712:],
    "a scalar": b"42",
    "not a message": b'{"hello": 1}',
    "a bad byte": LINE.replace(b"vite", b"v\xffte"),
    "a bad address": LINE.replace(USER.address.encode()[:9] + b"6", b"0x0000000", 2),
    "a bad type": LINE.replace(b"AGGREGATE", b"AGGREGAT"),
    "too deep": b'{"sender":' + b"[" * 100_000,
    "too many digits": b'{"sender":' + b"9" * 100_000 + b"}",
    "html": b"<html>502 Bad Gateway</html>",
}


@pytest.mark.parametrize("name", DAMAGED_LINES)
def test_a_damaged_line_costs_that_line(name):
    lines = DATA.splitlines()
    lines[3] = DAMAGED_LINES[name]
    report = recovered(sw.Source("night.ndjson", b"\n".join(lines)))
    assert (report.projects, codes(report)) == (without(3), ["EXPORT_LINE_REJECTED"])
    assert report.warnings[0].detail.startswith("night.ndjson line 4: ")


def test_damaged_lines_in_a_row_are_each_named():
    report = recovered(b"<html>\n" + LINE[:99] + b"\njunk\n" + LINE[:99] + b"\n" + DATA)
    assert report.projects == CLEAN.projects
    assert [w.detail[:6] for w in report.warnings[:-1]] == [f"line {n}" for n in (1, 2, 3, 4)]


@pytest.mark.parametrize("name", ["array", "pretty array", "object", "pages", "pretty pages", "jq"])
def test_damage_in_any_layout_is_placed_and_spares_what_came_before(name):
    signature = PROJECTS[1]["signature"]
    text = FORMS[name].replace(signature + '"', signature)
    report = recovered(text)
    assert {"q", "p"} <= {p.id for p in report.projects}
    line = text.count("\n", 0, text.index(signature)) + 1
    assert f"line {line}" in report.warnings[0].detail
    assert codes(report) == ["EXPORT_LINE_REJECTED"]


def test_a_message_in_a_page_is_placed_by_its_number():
    forged = [*MESSAGES[:3], PROJECTS[1] | {"item_hash": "0" * 64}]
    report = recovered(sw.Source("a.json", json.dumps({"messages": forged}, indent=2)))
    assert report.warnings[0].detail.startswith("a.json line 1, message 4: ")


@pytest.mark.parametrize(
    "data",
    [FORMS["array"][:-1], FORMS["object"][:-2], FORMS["gzip"][:-4], FORMS["gzip"][:-4] + bytes(4)],
)
def test_a_file_cut_short_keeps_what_came_before(data):
    report = recovered(data)
    assert (report.projects, codes(report)) == (CLEAN.projects, ["EXPORT_LINE_REJECTED"])


@pytest.mark.parametrize(
    ("data", "named"),
    [
        (b"\n<!DOCTYPE html>\n<p>502</p>", "HTML page.*messages.json"),
        (compact({"posts": [], "pagination_total": 0}), "posts listing.*messages.json"),
        (compact({"address": USER.address, "data": {}}), "aggregates listing.*messages.json"),
        (CLEAN.to_json(), "recovery report"),
        (b'{"error": "busy"}', "error reply"),
        (b"PK\x03\x04rest", "archive.*unpack"),
        ("export.ndjson", "no message found.*line 1"),
        (b"[1, 2]", "no message found"),
        (b"\x28\xb5\x2f\xfd\x04" + b"\0\n" * 99, "binary.*unpack"),
        (sw.Source("export.json", b"\n"), "export.json line 1: the file is empty"),
    ],
)
def test_what_cannot_be_used_is_named(data, named):
    with pytest.raises(sw.UnusableInputError, match=named):
        recovered(data)
    report = recovered([sw.Source("bad", data), sw.Source("good", DATA)])
    assert (report.projects, set(codes(report))) == (CLEAN.projects, {"EXPORT_LINE_REJECTED"})


def test_a_real_posts_row_is_named():
    with pytest.raises(sw.UnusableInputError, match="posts listing"):
        recovered(interop("aleph/api-replies/posts-v0-row.json").read_bytes())


@pytest.mark.parametrize(
    "data", [b"", "\n", [], b"[]", gzip.compress(b"", mtime=T0), sw.Source("backup.ndjson", b"")]
)
def test_an_empty_input_gives_an_empty_report(data):
    assert codes(recovered(data)) == ["NO_RECORDS"]


def test_the_error_for_unusable_input_gives_the_guides_query():
    [line] = re.findall("^curl -f .*", (ROOT / "docs/guide.md").read_text("utf-8"), re.M)
    for data in (b"<html>", b"junk", b'{"posts": []}'):
        with pytest.raises(sw.UnusableInputError, match=re.escape(line)):
            recovered(data)


def test_a_removed_row():
    row = {name: value for name, value in store().items() if "content" not in name}
    page = {"messages": [row | {"status": "removed", "owner": USER.address}], "pagination_total": 1}
    assert codes(recovered([*MESSAGES[:-1], page])) == ["STORE_REMOVED"]


def test_the_aleph_clis_output():
    def printed(status, message):
        return f"Message Status: {status}\n{json.dumps(message, indent=4)}\n\n"

    text = "".join(printed("processed", message) for message in MESSAGES)
    assert recovered(text) == CLEAN
    report = recovered(printed("pending", project("late")) + text)
    assert (report.projects, codes(report)) == (CLEAN.projects, ["EXPORT_LINE_SKIPPED"])


def test_aleph_messages_objects_and_verified_messages():
    objects = [parse_message(m | {"confirmations": None}) for m in MESSAGES]
    verified = list(map(sw.verify_message, objects))
    assert recovered(objects) == recovered(verified) == CLEAN
    assert len(recovered(objects[1]).projects) == 1


@pytest.mark.parametrize(
    ("form", "encoding"),
    [
        ("powershell", "utf-8"),
        ("utf-16 without a mark", "utf-8"),
        ("gzip", "utf-8"),
    ],
)
def test_a_text_file_in_the_wrong_encoding_is_named(form, encoding):
    with pytest.raises(sw.UnusableInputError, match='wrong encoding: open it with "rb"'):
        recovered(io.TextIOWrapper(io.BytesIO(FORMS[form]), encoding))
