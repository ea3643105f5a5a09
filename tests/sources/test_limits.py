"""Each limit refuses clearly. What the refusals cost is in tests/bench/hostile.py."""

import gzip
import itertools
import re
import sys
from dataclasses import fields

import pytest

import stasho_wire as sw
from stasho_wire.sources.reading import read_usable
from tests.support import (
    DELEGATE,
    ROOT,
    USER,
    aggregate,
    codes,
    forget,
    live,
    ndjson,
    project,
    recovered,
    sealed,
    security,
    signed,
    store,
)  # fmt: skip

GOOD = ndjson([project()])


def nested(depth):
    return signed("POST", {}, text='{"time":1,"a":' + "[" * (depth - 1) + "]" * (depth - 1) + "}")


def digits(count):
    return signed("POST", {}, text='{"time":1,"a":-' + "9" * count + "}")


@pytest.mark.parametrize(
    ("build", "name", "limit"),
    [
        (nested, "nesting", None),
        (nested, "nesting", 5),
        (nested, "nesting", 300),
        (digits, "number_digits", 20),
    ],
)
def test_at_and_past_a_limit(build, name, limit):
    limits = sw.Limits(**{name: limit} if limit else {})
    limit = getattr(limits, name)
    assert "a" in sw.verify_message(build(limit), limits=limits).content
    with pytest.raises(sw.LimitError, match=f"Limits.{name}"):
        sw.verify_message(build(limit + 2), limits=limits)


def test_the_default_digits():
    assert sw.verify_message(digits(4000))
    with pytest.raises(sw.LimitError, match="number_digits"):
        sw.verify_message(digits(4301))


def test_brackets_in_a_string_are_not_nesting():
    message = aggregate("k", {"a": '\\"' + "[" * 500 + "\ud83d"})
    assert sw.verify_message(message).content == message["content"]


def test_deep_input_under_a_raised_recursion_limit():
    deep, before = [], sys.getrecursionlimit()
    for _ in range(90_000):
        deep = [deep]
    sys.setrecursionlimit(100_000)
    try:
        for data in (
            b'{"a":' + b"[" * 90_000,
            [project() | {"item_content": None, "content": {"address": USER.address, "a": deep}}],
        ):
            report = recovered([sw.Source("deep", data), sw.Source("good", GOOD)])
            assert "Limits.nesting" in report.warnings[0].detail
    finally:
        sys.setrecursionlimit(before)


def test_deep_plaintext_costs_its_record():
    deep = project("deep", envelope=sealed(b'{"a":' + b"[" * 9999 + b"]" * 9999 + b"}"))
    report = recovered([project(), deep])
    assert (len(report.projects), codes(report)) == (1, ["MALFORMED_RECORD"])


def test_a_long_message_costs_its_line():
    long, limits = project("long", framework="x" * 9000), sw.Limits(message_bytes=8000)
    for data in (ndjson([long]) + GOOD, [long, project()]):
        report = recovered(data, limits=limits)
        assert [p.id for p in report.projects] == ["p"]
        assert "Limits.message_bytes" in report.warnings[0].detail
    with pytest.raises(sw.LimitError):
        sw.verify_message(ndjson([project()]) + b" " * 8000, limits=limits)


@pytest.mark.parametrize("unit", [b"\0", b" ", b"\n", b"a", b"[", b"{", b"{}\n", b'{"a":[', b"x\n"])
def test_endless_input_ends(unit):
    limits = sw.Limits(message_bytes=10_000, bytes_per_record=200_000, warnings=1)
    endless = itertools.repeat(unit * 999)
    with pytest.raises(sw.LimitError, match="bytes_per_record"):
        recovered(endless, limits=limits)
    bomb = gzip.compress(GOOD + unit * 1_000_000)
    for data in (itertools.chain([GOOD], endless), bomb):
        report = recovered(data, limits=limits)
        assert len(report.projects) == 1
        assert any("Limits.bytes_per_record" in w.detail for w in report.warnings)


@pytest.mark.parametrize("unit", [b'{"sender":1}\n', b'{"messages":[' + b"1," * 999 + b"1]}"])
def test_endless_specks_that_pose_as_messages_end(unit):
    data = itertools.chain([GOOD], itertools.repeat(unit))
    report = recovered(data, limits=sw.Limits(bytes_per_record=200_000))
    assert any("Limits.bytes_per_record" in w.detail for w in report.warnings)


def test_a_bomb_of_message_shaped_lines():
    padded = ndjson([store(owner=DELEGATE) | {"item_content": "a" * 500_000}])
    limits = sw.Limits(bytes_per_record=1_000_000)
    report = recovered(gzip.compress(GOOD + padded * 20), limits=limits)
    assert (len(report.projects), codes(report)) == (1, ["EXPORT_LINE_REJECTED"] * 2)
    assert "Limits.gzip_ratio" in "".join(w.detail for w in report.warnings)


def test_the_input_as_a_whole_has_no_limit():
    report = recovered((GOOD + b"junk\n") * 200, limits=sw.Limits(bytes_per_record=20_000))
    assert report.stats.export_lines_rejected == 200


def test_hashes_in_a_forget():
    history, limits = (
        [security(DELEGATE), project(), *live(store()), store()],
        sw.Limits(forget_hashes=3),
    )
    assert codes(recovered([*history, forget(*[store()] * 99)], limits=limits)) == [
        "STORE_FORGOTTEN"
    ]
    report = recovered([*history, forget(store(), "a", "b", "c")], limits=limits)
    assert "Limits.forget_hashes" in report.warnings[0].detail
    assert report.projects[0].deployments[0].store_status == "resolved"


def test_warnings_kept():
    report = recovered(GOOD + b"junk\n" * 50, limits=sw.Limits(warnings=2))
    assert codes(report) == ["EXPORT_LINE_REJECTED"] * 2 + ["WARNINGS_TRUNCATED"]
    assert (report.stats.export_lines_rejected, report.warnings[-1].detail[:7]) == (50, "48 more")


def test_the_size_of_a_bundle():
    with pytest.raises(sw.LimitError, match="bundle_bytes"):
        sw.open_bundle(bytes(11), "", USER.key, limits=sw.Limits(bundle_bytes=10))


def test_a_limit_is_positive():
    with pytest.raises(sw.MalformedError, match="nesting"):
        sw.Limits(nesting=0)


def test_the_documented_table_is_the_real_one():
    rows = re.findall(
        r"^\| `(\w+)` \| ([\d,]+)( MiB)?", (ROOT / "docs/limits.md").read_text(), re.M
    )
    table = {name: int(n.replace(",", "")) << (20 if mib else 0) for name, n, mib in rows}
    assert table == {field.name: field.default for field in fields(sw.Limits)}


def test_short_lines_are_held_a_few_at_a_time_and_long_ones_hardly_at_all():
    def lengths(size):
        lines = b'{"sender":"%b"}\n' % (b"a" * size) * 40
        return [len(run) for run in read_usable(lines, sw.Limits(), is_more=False)]

    short, long = lengths(100), lengths(1_000_000)
    assert (sum(short), sum(long)) == (40, 40)
    assert max(long) <= 3 < max(short) < 40
