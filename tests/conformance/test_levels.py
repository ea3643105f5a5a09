"""What each level means: `safe` asks for all that protects an owner, and for nothing else."""

import json
from collections import Counter

import pytest

from stasho_wire import MalformedError
from stasho_wire.conformance import LEVELS, answer, load_cases
from tests.conformance import plain_reader
from tests.conformance.mistakes.in_writing import with_link
from tests.support import ndjson

SAFE = {case.id: case for case in load_cases(level="safe")}
EXACT = {case.id: case for case in load_cases()}
RECOVERIES = [case for case in SAFE.values() if case.health]
LINKED = [case for case in SAFE.values() if case.expected.get("written", {}).get("links")]
LINKED.remove(SAFE["write-project/percent-in-a-public-field"])  # `with_link` escapes no %.
ADDITIONS = {"orphanedDeployments", "domains", "asOf", "unknownFields", "messageHash", "removing"}
RECORD_LISTS = ("projects", "deletedProjects", "deployments")


def right(case):
    return answer(case.operation, case.input)


def paths(case, report):
    return [difference.path for difference in case.differences({"output": report})]


def as_a_port_would(record):
    """Without this library's additions, and with its records in the opposite order."""
    kept = {name: value for name, value in record.items() if name not in ADDITIONS}
    for name in kept.keys() & RECORD_LISTS:
        kept[name] = [as_a_port_would(inner) for inner in reversed(kept[name])]
    return kept


def test_each_level_has_the_cases_of_those_before_it():
    primitives, safe, exact = ({case.id for case in load_cases(level=name)} for name in LEVELS)
    assert set() < primitives < safe < exact == set(EXACT)
    operations = {EXACT[case_id].operation for case_id in primitives}
    assert operations >= {"derive_key", "unseal", "seal", "verify_message", "canonical_digest"}
    assert operations.isdisjoint({"recover", "grant"})


def test_an_unknown_level_is_refused():
    with pytest.raises(MalformedError, match="choose from primitives, safe, exact"):
        load_cases(level="strict")


@pytest.mark.parametrize("case", RECOVERIES, ids=str)
def test_right_data_with_other_warnings_and_no_stats_is_safe_but_not_exact(case):
    report = as_a_port_would(right(case)["output"]) | {"warnings": ["take care"]}
    del report["stats"]
    assert paths(case, report) == []
    assert paths(EXACT[case.id], report) != []

    allowed = [c for c in (True, False, None, 1) if not paths(case, report | {"complete": c})]
    assert allowed == {"healthy": [True], "odd": [True, False], "lossy": [False]}[case.health]


def test_an_export_that_is_called_lossy_or_healthy_is_so_at_exact():
    counts = Counter((case.health, case.expected["output"].get("complete")) for case in RECOVERIES)
    assert counts["healthy", True] > 100 < counts["lossy", False]
    assert {complete for health, complete in counts if health == "healthy"} == {True}
    assert {complete for health, complete in counts if health == "lossy"} == {False}


def test_a_reader_with_only_the_rules_of_safe_passes_it():
    cases = [case for case in SAFE.values() if case.operation == "recover"]
    assert [case.id for case in cases if case.differences(plain_reader.recover(**case.input))] == []


@pytest.mark.parametrize(
    ("case_id", "changes", "wrong_at"),
    [
        ("recovery-domains/removed", {"domains": {"a.example": "d"}}, "output.domains.a.example"),
        ("recovery-domains/removed", {"domains": {"a.example": None, "b": 1}}, "output.domains.b"),
        ("recovery-orphans/amend-by-a-stranger", {"orphanedDeployments": [{}]}, "output.orphan"),
        ("recovery-orphans/creation-missing", {"orphanedDeployments": [{}]}, "output.orphan"),
        ("recovery-projects/two-projects", {"projects": [{"name": "Shop"}]}, "output.projects"),
        ("recovery-projects/two-projects", {"projects": [{"name": "Shop"}] * 2}, "output.projects"),
        ("recovery-projects/two-projects", {"projects": [None, 7]}, "output.projects"),
    ],
)
def test_wrong_data_or_a_wrong_addition_is_not_safe(case_id, changes, wrong_at):
    found = paths(SAFE[case_id], right(SAFE[case_id])["output"] | changes)
    assert {path[: len(wrong_at)] for path in found} == {wrong_at}


@pytest.mark.parametrize("case", LINKED, ids=str)
def test_a_link_is_optional_at_safe_but_must_be_right(case):
    given, writer = right(case), case.input["writer"]
    assert case.differences(given) == []
    unlinked = with_link(given, writer, lambda _: None)
    assert case.differences(unlinked) == []
    if "basedOn" in json.dumps(given):
        assert EXACT[case.id].differences(unlinked) != []
        for fault in ({"at": 7}, {"hashes": ["0" * 64]}, {"merge": True}):
            assert case.differences(with_link(given, writer, lambda link: link | fault))  # noqa: B023


def test_a_safe_writer_may_leave_a_fork_alone():
    case = SAFE["write-merge/fork"]
    grant, made, _, newest = case.input["writer"]["lines"]
    writer = case.input["writer"] | {"lines": [grant, made, newest]}
    given = answer(case.operation, case.input | {"writer": writer})
    assert case.differences(given) == []
    assert EXACT[case.id].differences(given) != []


def test_the_command_takes_a_level(run):
    topic = "recovery-report"
    _, cases, _ = run("conformance", "cases", topic, "--level", "safe")
    cases = [json.loads(line) for line in cases.splitlines()]
    assert [case["id"] for case in cases] == [c.id for c in SAFE.values() if c.topic == topic]
    answers = ndjson({"id": case["id"], **plain_reader.recover(**case["input"])} for case in cases)
    assert run("conformance", "check", topic, "--level", "safe", stdin=answers)[0] == 0
    assert run("conformance", "check", topic, stdin=answers)[0] == 3
    assert run("conformance", "check", topic, "--level", "primitives", stdin=answers)[0] == 2
