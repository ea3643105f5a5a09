"""Each limit refuses clearly. What the refusals cost is in tests/bench/hostile.py."""

import gzip
import itertools
import re
import subprocess
import sys
from dataclasses import fields

import pytest

import stasho_wire as sw
from tests.sources.bombs import BOMBS
from tests.support import (
    ROOT,
    USER,
    aggregate,
    codes,
    ndjson,
    project,
    recovered,
    sealed,
    signed,
)  # fmt: skip

SHIFTS = {"": 0, " MiB": 20, " GiB": 30}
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
            assert (len(report.projects), report.complete) == (1, False)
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


@pytest.mark.parametrize(
    "unit",
    [b"\0", b" ", b"\n", b"a", b"[", b"{", b"{}\n", b'{"a":[\n', b"x\n", b'{"sender":1}\n'],
)
def test_endless_input_ends(unit):
    limits = sw.Limits(file_bytes=200_000, warnings=1)
    if b"sender" not in unit:
        with pytest.raises(sw.LimitError, match="file_bytes"):
            recovered(itertools.repeat(unit * 999), limits=limits)
    endless = itertools.chain([GOOD], itertools.repeat(unit * 999))
    for data in (endless, gzip.compress(GOOD + unit * 1_000_000)):
        report = recovered(data, limits=limits)
        assert (len(report.projects), report.complete) == (1, False)
        assert any("Limits.file_bytes" in w.detail for w in report.warnings)


def test_a_packed_file_is_bounded_even_if_it_holds_only_messages():
    limits = sw.Limits(file_bytes=200 * len(GOOD))
    assert recovered(gzip.compress(GOOD * 200), limits=limits).complete
    report = recovered(gzip.compress(GOOD * 201), limits=limits)
    assert "Limits.file_bytes" in report.warnings[0].detail


def test_a_plain_file_of_lines_has_no_limit():
    report = recovered((GOOD + b"junk\n") * 2000, limits=sw.Limits(file_bytes=200_000))
    assert report.stats.export_lines_rejected == 2000


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on address space")
def test_bombs_under_a_cap_on_memory():
    result = subprocess.run(
        [sys.executable, "-m", "tests.sources.bombs"], cwd=ROOT, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr[-2000:]
    assert result.stdout.count("Limits.file_bytes") == len(BOMBS), result.stdout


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
        r"^\| `(\w+)` \| ([\d,]+)( [MG]iB)?", (ROOT / "docs/limits.md").read_text(), re.M
    )
    table = {name: int(n.replace(",", "")) << SHIFTS[unit] for name, n, unit in rows}
    assert table == {field.name: field.default for field in fields(sw.Limits)}
