"""The published schemas are current, and agree with the vectors."""

import json
from dataclasses import replace

import pytest
from jsonschema import Draft202012Validator

from stasho_wire.conformance import answer, load_cases
from tests.conformance.make_schemas import SCHEMAS, schemas
from tests.support import SAMPLE


def validator(name):
    schema = json.loads((SCHEMAS / f"{name}.schema.json").read_bytes())
    Draft202012Validator.check_schema(schema)
    return Draft202012Validator(schema)


def test_schemas_are_current():
    published = {path.name: path.read_text("utf-8") for path in SCHEMAS.iterdir()}
    assert published == schemas(), "run make vectors"


@pytest.mark.parametrize("case", load_cases("record"), ids=str)
def test_schemas_admit_exactly_the_valid_records(case):
    is_valid = validator(case.input["kind"]).is_valid(case.input["record"])
    assert is_valid == ("output" in case.expected)


def test_report_schema():
    report, schema = json.loads((SAMPLE / "report.json").read_bytes()), validator("report")
    assert list(schema.iter_errors(report)) == []
    report["projects"][0]["deployments"][0]["storeStatus"] = "mislaid"
    assert not schema.is_valid(report)


def without_one_member(value):
    """Each copy of `value` in which one member, at any depth, is null or left out."""
    if isinstance(value, list) and value:
        yield from ([item] for item in without_one_member(value[0]))
    for name in value if isinstance(value, dict) else ():
        yield {key: item for key, item in value.items() if key != name}
        yield from (value | {name: item} for item in (None, *without_one_member(value[name])))


def test_check_holds_a_report_to_the_published_schema():
    [case], schema = load_cases("recovery-report/every-field"), validator("report")
    blind = replace(case, expected={"output": {}}, forbidden=[])
    reports = list(without_one_member(answer(case.operation, case.input)["output"]))
    verdicts = [not blind.differences({"output": report}) for report in reports]
    assert verdicts == list(map(schema.is_valid, reports))
    assert set(verdicts) == {True, False}
