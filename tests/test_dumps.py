"""The models as pydantic's users meet them: dumps, JSON Schemas, and inside their own models."""

import json

import pytest
from jsonschema import Draft202012Validator
from pydantic import BaseModel, TypeAdapter, model_validator

import stasho_wire as sw
from tests.support import SAMPLE, USER, forget, post, project_entry, recovered, security, store

pytestmark = pytest.mark.filterwarnings("error")

GRANT = {"address": USER.address, "channels": [None, "A"], "chain": None}
WIRES = [
    (sw.Message, {"sender": USER.address, "type": "POST", "channel": None}),
    (sw.Message, post()),
    (sw.ProjectRecord, project_entry(later={"a": None})),
    (sw.ProjectRecord, {"public": {"deleted": True}, "encrypted": {"ct": ""}}),
    (sw.ProjectSecrets, {"envVars": [{"key": "A", "value": "1"}], "rootDir": None}),
    (sw.DeploymentRecord, post()["content"]["content"]),
    (sw.DeploymentSecrets, {"commitMessage": "Fix"}),
    (sw.Security, security(GRANT)["content"]["content"]),
    (sw.StoreContent, store()["content"]),
    (sw.ForgetContent, forget("ab")["content"]),
    (sw.Envelope, project_entry()["encrypted"]),
    (sw.Report, json.loads((SAMPLE / "report.json").read_bytes())),
]
each_model = pytest.mark.parametrize(
    ("model", "wire"), WIRES, ids=[model.__name__ for model, _ in WIRES]
)


@each_model
def test_a_dump_by_alias_is_the_wire_form(model, wire):
    record = model.parse(wire)
    assert record.model_dump(by_alias=True) == wire
    assert record.model_dump(by_alias=True, mode="json") == wire
    assert json.loads(record.model_dump_json(by_alias=True)) == wire


@each_model
def test_so_it_is_inside_a_reply(model, wire):
    class Reply(BaseModel):
        records: list[model]
        note: str | None = None

    reply = TypeAdapter(Reply).dump_json(Reply(records=[model.parse(wire)]), by_alias=True)
    assert json.loads(reply) == {"records": [wire], "note": None}
    Draft202012Validator(Reply.model_json_schema(mode="serialization")).validate(json.loads(reply))


@each_model
def test_a_default_dump_has_every_python_name_and_validates_back(model, wire):
    record = model.parse(wire)
    assert record.model_dump().keys() >= model.model_fields.keys()
    assert model.model_validate(record.model_dump()) == record
    assert model.model_validate_json(record.model_dump_json()) == record


@each_model
def test_the_schema_of_a_dump_describes_its_fields(model, wire):
    schema = model.model_json_schema(mode="serialization")
    Draft202012Validator.check_schema(schema)
    assert schema["properties"].keys() == {f.alias or n for n, f in model.model_fields.items()}


@each_model
def test_a_model_serves_in_a_union_and_in_a_subclass_with_a_validator(model, wire):
    class Checked(model):
        @model_validator(mode="after")
        def passes(self):
            return self

    assert Checked.parse(wire).model_dump(by_alias=True) == wire
    union = TypeAdapter(list[sw.EnvVar | model | str])
    assert union.dump_python([model.parse(wire), "a"], by_alias=True) == [wire, "a"]


def test_a_new_report_dumps_as_it_prints():
    report = recovered([security(), post(by=USER)])
    assert report.model_dump(by_alias=True) == json.loads(report.to_json())


def test_a_dump_by_alias_can_still_leave_fields_out():
    secrets = sw.ProjectSecrets(name="site", root_dir="app", repo=None)
    assert secrets.model_dump(by_alias=True, exclude={"name"}, exclude_none=True) == {
        "rootDir": "app"
    }


def test_a_dict_put_in_place_of_a_model_dumps_with_pydantics_warning():
    record = sw.ProjectRecord.parse({"public": {}}).model_copy(update={"public": {"a": 1}})
    with pytest.warns(UserWarning, match="ProjectPublic"):
        assert record.model_dump(by_alias=True) == {"public": {"a": 1}}


def test_an_unknown_field_with_a_python_name_adds_no_null():
    wire = {"status": "live", "store_ref": "ab"}
    public = sw.DeploymentPublic.parse(wire)
    assert public.to_wire() == public.model_dump(by_alias=True) == wire
