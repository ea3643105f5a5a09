"""The library gives every expected answer, and the vectors keep their README's promises."""

import json
import re
from dataclasses import replace

import pytest

from stasho_wire import conformance
from stasho_wire.conformance import TOPICS, answer, load_cases
from stasho_wire.conformance.cases import FOLDERS
from stasho_wire.history import Code
from tests.support import ROOT, eip191_hash, signer_of

CASES = load_cases()
VECTORS = ROOT / "test-vectors"
README = (VECTORS / "README.md").read_text("utf-8")
RULES = (VECTORS / "RULES.md").read_text("utf-8")
FILES = {path.stem: path for folder in FOLDERS for path in (VECTORS / folder).iterdir()}


@pytest.mark.parametrize("case", CASES, ids=str)
def test_library_conforms(case):
    assert case.differences(answer(case.operation, case.input)) == []


def test_every_case_in_the_folder_is_loaded():
    files = {name: json.loads(path.read_bytes()) for name, path in FILES.items()}
    assert {(name, file["topic"], file["version"]) for name, file in files.items()} == {
        (topic, topic, 1) for topic in TOPICS
    }
    ids = [case["id"] for topic in TOPICS for case in files[topic]["cases"]]
    assert [case.id for case in CASES] == ids
    assert len(set(ids)) == len(ids) >= 200


def test_a_plain_loop_over_v1_meets_only_answers_that_it_can_compare():
    kinds = {kind for case in load_cases(*FOLDERS["v1"]) for kind in case.expected}
    assert kinds == {"output", "error"}


def test_no_two_cases_are_one_scenario():
    scenarios = {}
    for case in CASES:
        assert scenarios.setdefault(json.dumps([case.operation, case.input]), case.id) == case.id


@pytest.mark.parametrize("topic", TOPICS)
def test_files_are_small_and_any_parser_reads_them_alike(topic):
    def exact(digits):
        assert abs(int(digits)) <= 2**53
        return int(digits)

    data = FILES[topic].read_bytes()
    assert data.isascii()
    assert len(data) < 300_000
    value = json.loads(data, parse_int=exact)
    assert not re.search("[\ud800-\udfff]", json.dumps(value, ensure_ascii=False))
    assert rb"\u0000" not in data.replace(rb"\\", b"")


@pytest.mark.parametrize(
    "topic", [topic for topic in TOPICS if not re.match("recovery|write", topic)]
)
def test_topic_has_valid_and_invalid_cases(topic):
    assert {name for case in CASES if case.topic == topic for name in case.expected} == {
        "output",
        "error",
    }


def test_cases_are_named_and_explained():
    for case in CASES:
        assert re.fullmatch(rf"{case.topic}/[a-z0-9]+(-[a-z0-9]+)*", case.id)
        assert re.fullmatch(r"[A-Z].*\.", case.catches)


def test_readme_defines_all_that_a_case_uses():
    for case in CASES:
        outputs = {} if case.operation == "recover" else case.expected.get("output", {})
        names = [case.basis, case.level, case.health or "health", *case.input.get("writer", ())]
        names += [*case.expected.get("written", ()), case.expected.get("error", "output")]
        assert [name for name in names if f"`{name}`" not in README] == [], case.id
        [row] = re.findall(rf"^\| [^|]*`{case.operation}`.*", README, re.M)
        names = {*case.input, *outputs} - {"writer"}
        assert [name for name in names if f"`{name}`" not in row] == [], case.id


def test_every_rule_names_its_cases_and_every_case_has_a_rule():
    rules = re.split(r"^\*\*(\d+)\. ", RULES, flags=re.M)[1:]
    assert rules[::2] == [str(number) for number in range(1, len(rules) // 2 + 1)]
    named = [re.findall(r"^Cases: ((?:`[^`]+`,?\s)+)", rule, re.M) for rule in rules[1::2]]
    assert all(len(lists) == 1 for lists in named)
    assert load_cases(*re.findall("`(.+?)`", "".join(text for [text] in named))) == CASES


def test_the_worked_history_is_its_case():
    [case] = load_cases("recovery-example/worked")
    worked = RULES[RULES.index("## A worked history") : RULES.index("## Writing safely")]
    lines, report = case.input["lines"], answer(case.operation, case.input)["output"]
    rows = re.findall(r"^\| \d \| `(\w+)` \| \w+ \| (\d+) ", worked, re.M)
    assert rows == [(line["item_hash"][:8], str(line["time"])) for line in lines]
    content, signed, plaintext, shown = re.findall(r"```\w+\n(.*?)\n```", worked, re.S)
    pieces = content.replace("\n", "").split("…")
    assert re.fullmatch('[^"]+'.join(map(re.escape, pieces)), lines[1]["item_content"])
    assert signer_of(signed.encode(), lines[1]["signature"]) == report["wallet"]
    assert eip191_hash(signed.encode()).hex() in worked
    [entry] = json.loads(lines[1]["item_content"])["content"].values()
    opened = answer("unseal", {"key": case.input["key"], "envelope": entry["encrypted"]})
    assert opened["output"]["plaintext"] == "0x" + plaintext.replace("\n", "").encode().hex()
    as_shown = replace(case, expected={"output": json.loads(shown)})
    assert as_shown.differences({"output": report}) == []


def test_every_warning_is_in_the_rules_and_expected_by_a_case_and_forbidden_by_another():
    reports = [case.expected.get("output", {}) for case in CASES if case.operation == "recover"]
    expected = {warning["code"] for report in reports for warning in report.get("warnings", ())}
    assert expected == set(Code) == set(re.findall(r"`([A-Z]+(?:_[A-Z]+)+)`", RULES))
    forbidden = {code for case in CASES for code in case.forbidden}
    assert set(Code) - forbidden == {"EXPORT_COMPLETENESS_UNPROVEN"}  # Every export has it.


@pytest.mark.parametrize(
    ("alone", "in_a_recovery"),
    [
        ("permission", "recovery-permission"),
        ("forget", "recovery-rights"),
        ("amend", "recovery-amend"),
        ("aggregate", "recovery-aggregate"),
    ],
)
def test_a_rule_that_is_tried_alone_is_tried_in_a_recovery(alone, in_a_recovery):
    ours = [case.id.replace(alone, in_a_recovery, 1) for case in load_cases(alone)]
    assert ours == [case.id for case in load_cases(in_a_recovery) if case.operation == "recover"]


def test_every_public_name_is_documented():
    page = (ROOT / "docs" / "conformance.md").read_text("utf-8")
    assert [name for name in conformance.__all__ if not re.search(rf"`{name}\b", page)] == []
