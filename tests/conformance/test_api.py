"""Selecting cases, judging answers, and what our adapter does with input that is no case's."""

import copy
import json

import pytest

from stasho_wire import MalformedError
from stasho_wire.conformance import Case, answer, load_cases
from tests.support import SAMPLE, USER


def paths(expected, given, operation="read_record", **more):
    labels = {"id": "t/c", "topic": "t", "basis": "spec", "catches": "Nothing."}
    case = Case(**labels, **more, operation=operation, input={}, expected=expected)
    return [difference.path for difference in case.differences(given)]


def test_selection():
    cases = load_cases("envelope", "address", "envelope", bases=["policy"])
    wanted = [c for c in load_cases() if c.topic in ("address", "envelope") and c.basis == "policy"]
    assert cases == wanted != []


@pytest.mark.parametrize(("topics", "bases"), [(["../x"], ["spec"]), ([], ["law"]), ([], "spec")])
def test_unknown_selection_is_refused(topics, bases):
    with pytest.raises(MalformedError, match="choose from"):
        load_cases(*topics, bases=bases)


def test_changing_a_case_does_not_change_the_next_load():
    load_cases("address")[0].input.clear()
    assert load_cases("address")[0].input


@pytest.mark.parametrize(
    ("expected", "actual", "wrong_at"),
    [
        ({"a": 1, "b": [2]}, {"b": [2.0], "a": 1}, []),
        ({"a": 1}, {"a": True}, ["output.a"]),
        ({"a": [False]}, {"a": [0]}, ["output.a[0]"]),
        ({"a": 1}, {"a": "1"}, ["output.a"]),
        ({"a": "0xab"}, {"a": "0xAB"}, ["output.a"]),
        ({"a": None}, {}, ["output.a"]),
        ({}, {"a": None}, ["output.a"]),
        ({"a": [1, 2]}, {"a": [2, 1]}, ["output.a[0]", "output.a[1]"]),
        ({"a": [1]}, {"a": [1, 1]}, ["output.a"]),
        ({"a": {}}, {"a": []}, ["output.a"]),
        ({"a": "x"}, {"a": b"x"}, ["output.a"]),
        ({}, None, ["output"]),
    ],
)
def test_outputs_compare_as_json(expected, actual, wrong_at):
    assert paths({"output": expected}, {"output": actual}) == wrong_at


@pytest.mark.parametrize(
    ("given", "wrong_at"),
    [
        ({"error": "tampered", "detail": "any text", "id": "t/c"}, []),
        ({"error": "wrong-key"}, ["error"]),
        ({"output": {}}, ["answer"]),
        ({"error": "tampered", "output": {}}, ["answer"]),
        ({}, ["answer"]),
        (None, ["answer"]),
    ],
)
def test_errors_compare_by_kind(given, wrong_at):
    assert paths({"error": "tampered"}, given) == wrong_at


REPORT = json.loads((SAMPLE / "report.json").read_bytes())
PROJECT = REPORT["projects"][0] | {"id": "p", "unknownFields": {}}
A, B, C = ({"code": code, "detail": "free"} for code in "ABC")


@pytest.mark.parametrize(
    ("changes", "wrong_at"),
    [
        ({"channel": "free", "projects": [PROJECT | {"name": "free"}], "more": 1}, []),
        ({"warnings": [B, A], "schemaVersion": 4.0}, []),
        ({"warnings": [B]}, ["output.warnings"]),
        ({"warnings": [A, C]}, ["output.warnings"]),
        ({"warnings": None}, ["output.warnings"]),
        ({"warnings": [A, None]}, ["output.warnings[1]"]),
        ({"projects": [PROJECT, PROJECT]}, ["output.projects"]),
        ({"projects": [PROJECT | {"id": "q"}]}, ["output.projects[0].id"]),
        ({"projects": [PROJECT | {"rootDir": None}]}, ["output.projects[0].rootDir"]),
        ({"stats": REPORT["stats"] | {"warnings": "1"}}, ["output.stats.warnings"]),
        (
            {"projects": [PROJECT | {"unknownFields": {"a": 1}}]},
            ["output.projects[0].unknownFields.a"],
        ),
        ({"complete": 1}, ["output.complete"]),
    ],
)
def test_reports_are_judged_on_the_named_keys_and_the_schema(changes, wrong_at):
    named = {
        "complete": True,
        "projects": [{"id": "p", "unknownFields": {}}],
        "warnings": [{"code": "A"}],
    }
    report = REPORT | {"complete": True, "projects": [PROJECT], "warnings": [A]} | changes
    assert paths({"output": named}, {"output": report}, "recover", forbidden=["C"]) == wrong_at


@pytest.mark.parametrize(
    ("operation", "inputs", "cause"),
    [
        ("launch", {}, "not an operation"),
        (["unseal"], {}, "not an operation"),
        ("unseal", [], "not an object"),
        ("derive_address", {}, "private_key"),
        ("derive_address", {"private_key": USER.secret.hex(), "x": 1}, r"\.x"),
        ("personal_sign", {"private_key": USER.secret.hex(), "payload": "0xZ"}, "payload"),
        ("derive_key", {"key": USER.secret.hex()}, "key"),
        ("read_record", {"kind": "poem", "record": {}}, "kind"),
    ],
)
def test_input_that_is_no_case_raises(operation, inputs, cause):
    with pytest.raises(MalformedError, match=cause) as raised:
        answer(operation, inputs)
    assert USER.secret.hex() not in str(raised.value)


ONE_OF_EACH = {case.operation: case for case in reversed(load_cases())}


@pytest.mark.parametrize("case", ONE_OF_EACH.values(), ids=str)
def test_junk_in_any_field_gets_an_answer_or_our_error(case):
    for name in case.input:
        for junk in (None, 7, "", "\ud83d", [None], {}, {"private_key": 7}):
            try:
                given = answer(case.operation, copy.deepcopy(case.input) | {name: junk})
            except MalformedError:
                continue
            assert given.keys() in ({"output"}, {"error", "detail"})
