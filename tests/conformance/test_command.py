"""`stasho-wire conformance`, as an adapter's author meets it."""

import json
import re
import subprocess
import sys
from collections import Counter
from xml.etree import ElementTree

import pytest

from stasho_wire import Limits
from stasho_wire.conformance import load_cases
from tests.support import ndjson

ECIES = load_cases("ecies")
RIGHT = [{"id": case.id, **case.expected} for case in ECIES]
WRONG = {"id": ECIES[0].id, "error": "tampered"}


@pytest.fixture
def check(run):
    def check(stdin, *selection):
        code, out, _ = run("conformance", "check", *(selection or ["ecies"]), stdin=stdin)
        return code, out.decode()

    return check


def row(report, topic):
    return [
        int(count) for count in re.search(rf"^{topic} +(\d+) +(\d+) +(\d+)$", report, re.M).groups()
    ]


def test_the_pipe_passes(run):
    _, cases, _ = run("conformance", "cases")
    answered, answers, _ = run("conformance", "answer", stdin=cases)
    code, report, _ = run("conformance", "check", stdin=answers)
    assert (answered, code) == (0, 0)
    assert row(report.decode(), "total") == [len(load_cases()), 0, 0]


def test_cases_give_no_answer_away(run):
    _, out, _ = run("conformance", "cases", "ecies", "address", "--basis", "spec")
    wanted = load_cases("address", "ecies", bases=["spec"])
    assert out.isascii()
    assert [json.loads(line) for line in out.splitlines()] == [
        {"id": case.id, "operation": case.operation, "input": case.input} for case in wanted
    ]


def test_wrong_answer_is_shown_beside_the_right_one(check):
    case = ECIES[0]
    wrong = {"id": case.id, "output": {"data_key": "0x00"}, "detail": "a hint"}
    code, report = check(ndjson([wrong, *RIGHT[1:]]))
    assert (code, row(report, "ecies")) == (3, [len(ECIES) - 1, 1, 0])
    assert f'expected "{case.expected["output"]["data_key"]}"\n    actual   "0x00"\n' in report
    for shown in (f"WRONG {case.id}", case.catches, case.steps["hkdf_key"], "a hint"):
        assert shown in report


def test_missing_answer_fails_and_is_named(check):
    code, report = check(ndjson(RIGHT[1:]))
    assert (code, row(report, "ecies")) == (3, [len(ECIES) - 1, 0, 1])
    assert f"MISSING {ECIES[0].id}\n" in report


def test_no_answers_fail_in_a_few_lines(check):
    code, report = check(b"")
    assert (code, row(report, "total")) == (3, [0, 0, len(ECIES)])
    assert len(report.splitlines()) < 10


@pytest.mark.parametrize(
    "line",
    [
        b"debug: starting",
        b"[]",
        b'{"output": {}}',
        b'{"id": "ecies/unheard-of", "error": "malformed"}',
        b'{"id": "\xff"}',
        b"[" * 100_000,
        b"x" * (2 * Limits().message_bytes + 1),
        ndjson(RIGHT[:1]).strip(),
    ],
    ids=["text", "array", "no-id", "unknown-id", "not-utf-8", "deep", "long", "twice"],
)
def test_unreadable_line_fails_and_costs_no_other(check, line):
    code, report = check(ndjson(RIGHT[:1]) + line + b"\n" + ndjson(RIGHT[1:]))
    assert (code, row(report, "ecies")) == (3, [len(ECIES), 0, 0])
    assert re.findall(r"UNREADABLE line (\d+)", report) == ["2"]


def test_order_blank_lines_and_windows_habits_are_free(check):
    lines = b"\xef\xbb\xbf" + ndjson(reversed(RIGHT)).replace(b"\n", b"\r\n\r\n").rstrip()
    assert check(lines)[0] == 0


def test_answers_outside_the_selection_are_passed_over(check):
    other = {"id": load_cases("address")[0].id, "error": "tampered"}
    assert check(ndjson([*RIGHT, other]))[0] == 0


def test_an_answer_cannot_steer_the_terminal(check):
    wrong = RIGHT[0] | {"output": {"\x1b[2J\ud83d": "x" * 10**5}, "detail": "\x1b[2J\n"}
    _, report = check(ndjson([wrong]))
    assert "\x1b" not in report
    assert len(report) < 10**4


@pytest.mark.parametrize("step", ["cases", "check"])
@pytest.mark.parametrize(
    "selection",
    [["ecise"], ["ecies/none"], ["--basis", "law"], ["recovery-serving", "--basis", "spec"]],
)
def test_selecting_nothing_is_wrong_usage(run, step, selection):
    code, out, err = run("conformance", step, *selection)
    assert (code, out) == (2, b"")
    assert re.search("choose from|no case", err)


def test_answer_names_a_bad_line_and_goes_on(run):
    case = {"id": ECIES[0].id, "operation": ECIES[0].operation, "input": ECIES[0].input}
    code, out, err = run("conformance", "answer", stdin=b"{\n" + ndjson([{"id": "x"}, case]))
    assert (code, json.loads(out)) == (3, RIGHT[0])
    assert re.findall(r"line (\d):", err) == ["1", "2"]


def test_other_commands_do_not_load_the_kit():
    script = "import sys, stasho_wire.cli; sys.exit('stasho_wire.conformance' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_one_case_is_selected_by_its_id(run, check):
    _, out, _ = run("conformance", "cases", ECIES[1].id)
    assert [json.loads(line)["id"] for line in out.splitlines()] == [ECIES[1].id]
    code, report = check(ndjson(RIGHT[1:2]), ECIES[1].id)
    assert (code, row(report, "total")) == (0, [1, 0, 0])


def test_the_score_is_given_by_basis(check):
    cases = load_cases("signature")
    answers = ({"id": case.id, **case.expected} for case in cases if case.basis == "spec")
    _, report = check(ndjson(answers), "signature")
    counts = Counter(case.basis for case in cases)
    assert row(report, "spec") == [counts["spec"], 0, 0]
    assert row(report, "policy") == [0, 0, counts["policy"]]


@pytest.mark.parametrize(
    ("listed", "answers", "code", "shown"),
    [
        (f"\ufeff# not yet\r\n{ECIES[0].id}  # why\r\n\r\n", [WRONG, *RIGHT[1:]], 0, "failures: 1"),
        (ECIES[0].id, RIGHT[1:], 0, "expected failures: 1"),
        ("ecies", [], 0, f"expected failures: {len(ECIES)}"),
        ("address", RIGHT, 0, "total"),
        (ECIES[0].id, RIGHT, 3, f"UNEXPECTED PASS {ECIES[0].id}"),
        (ECIES[1].id, [WRONG, *RIGHT[2:]], 3, f"WRONG {ECIES[0].id}"),
        ("", [WRONG, *RIGHT[1:]], 3, f"WRONG {ECIES[0].id}"),
    ],
    ids=["wrong", "missing", "topic", "not-selected", "passes", "another-fails", "empty"],
)
def test_expected_failures(check, tmp_path, listed, answers, code, shown):
    (tmp_path / "known.txt").write_bytes(listed.encode())
    exit_code, report = check(
        ndjson(answers), "ecies", "--expected-failures", tmp_path / "known.txt"
    )
    assert exit_code == code
    assert shown in report


@pytest.mark.parametrize("name", ["stale.txt", "absent.txt"])
def test_a_stale_or_absent_list_is_wrong_usage(run, tmp_path, name):
    (tmp_path / "stale.txt").write_text("ecies/unheard-of\n")
    options = ["ecies", "--expected-failures", tmp_path / name]
    code, out, err = run("conformance", "check", *options, stdin=ndjson(RIGHT))
    assert (code, out) == (2, b"")
    assert name in err


def test_junit(check, tmp_path):
    known, xml = tmp_path / "known.txt", tmp_path / "results.xml"
    known.write_text(f"{ECIES[1].id}\n{ECIES[2].id}\n")
    lines = ndjson([WRONG | {"detail": "<\x00\ud83d"}, *RIGHT[2:]]) + b"debug\n"
    for _ in range(2):  # A second run replaces the file.
        code, report = check(lines, "ecies", "--junit", xml, "--expected-failures", known)
        assert (code, row(report, "total")) == (3, [len(ECIES) - 2, 1, 1])
    root = ElementTree.parse(xml).getroot()
    counts = [int(root.get(name)) for name in ("tests", "failures", "skipped", "errors")]
    assert counts == [len(ECIES) + 1, 2, 1, 1]
    failed = {test.get("name"): test[0] for test in root.findall(".//testcase[failure]")}
    assert list(failed) == [ECIES[0].id, ECIES[2].id]
    assert ECIES[0].catches in failed[ECIES[0].id].text
