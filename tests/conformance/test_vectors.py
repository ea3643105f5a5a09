"""The library gives every expected answer, and the vectors keep their README's promises."""

import json
import re

import pytest

from stasho_wire import conformance
from stasho_wire.conformance import TOPICS, answer, load_cases
from tests.support import ROOT

CASES = load_cases()
VECTORS = ROOT / "test-vectors"
README = (VECTORS / "README.md").read_text("utf-8")


def table_under(heading):
    """The README's rows under a heading, by the name in their first column."""
    section = README.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    return dict(re.findall(r"^\| `([^`]+)` \|(.*)", section, re.M))


@pytest.mark.parametrize("case", CASES, ids=str)
def test_library_conforms(case):
    assert case.differences(answer(case.operation, case.input)) == []


def test_every_case_in_the_folder_is_loaded():
    files = {path.stem: json.loads(path.read_bytes()) for path in (VECTORS / "v1").iterdir()}
    assert {(name, file["topic"], file["version"]) for name, file in files.items()} == {
        (topic, topic, 1) for topic in TOPICS
    }
    ids = [case["id"] for topic in TOPICS for case in files[topic]["cases"]]
    assert [case.id for case in CASES] == ids
    assert len(set(ids)) == len(ids) >= 200


def test_no_two_cases_are_one_scenario():
    scenarios = {}
    for case in CASES:
        assert scenarios.setdefault(json.dumps([case.operation, case.input]), case.id) == case.id


@pytest.mark.parametrize("topic", TOPICS)
def test_files_are_small_and_any_parser_reads_them_alike(topic):
    def exact(digits):
        assert abs(int(digits)) <= 2**53
        return int(digits)

    data = (VECTORS / "v1" / f"{topic}.json").read_bytes()
    assert data.isascii()
    assert len(data) < 80_000
    value = json.loads(data, parse_int=exact)
    assert not re.search("[\ud800-\udfff]", json.dumps(value, ensure_ascii=False))
    assert rb"\u0000" not in data.replace(rb"\\", b"")


@pytest.mark.parametrize("topic", [topic for topic in TOPICS if not topic.startswith("recovery")])
def test_topic_has_valid_and_invalid_cases(topic):
    assert {name for case in CASES if case.topic == topic for name in case.expected} == {
        "output",
        "error",
    }


def test_cases_are_named_and_explained():
    for case in CASES:
        assert re.fullmatch(rf"{case.topic}/[a-z0-9]+(-[a-z0-9]+)*", case.id)
        assert re.fullmatch(r"[A-Z].*\.", case.catches)


@pytest.mark.parametrize(
    ("heading", "used"),
    [
        ("Topics", set(TOPICS)),
        ("Bases", {case.basis for case in CASES}),
        ("Operations", {case.operation for case in CASES}),
        ("Errors", {case.expected["error"] for case in CASES if "error" in case.expected}),
        ("Steps", {name for case in CASES for name in case.steps}),
    ],
)
def test_readme_lists_exactly_what_is_used(heading, used):
    assert table_under(heading).keys() == used


def test_readme_names_every_input_and_output():
    operations, topics = table_under("Operations"), table_under("Topics")
    for case in CASES:
        outputs = {} if case.operation == "recover" else case.expected.get("output", {})
        for name in [*case.input, *outputs]:
            assert f"`{name}`" in operations[case.operation], case.id
        assert f"`{case.operation}`" in topics[case.topic], case.id


def test_every_public_name_is_documented():
    page = (ROOT / "docs" / "conformance.md").read_text("utf-8")
    assert [name for name in conformance.__all__ if not re.search(rf"`{name}\b", page)] == []
