"""The published schemas are current, and agree with the vectors."""

import json

import pytest
from jsonschema import Draft202012Validator

from stasho_wire.conformance import load_cases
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
