import json

import pytest
from pydantic import ValidationError

import stasho_wire as sw
from tests.support import USER, forget, interop, post, project_entry, security, store

ODD = "line\u2028break \ud83d"
UNKNOWN = {"later": [ODD, {ODD: None}], ODD: 1, "to_wire": 2, "model_config": 3}


@pytest.mark.parametrize(
    ("model", "wire"),
    [
        (sw.Message, post()),
        (sw.ProjectRecord, project_entry(deployTarget="moon", framework=ODD, **UNKNOWN)),
        (sw.ProjectRecord, {"public": {"deleted": True}, "encrypted": ""}),
        (sw.ProjectSecrets, {"name": ODD, "envVars": [{"key": "A", "value": ODD} | UNKNOWN]}),
        (sw.DeploymentRecord, post(status="paused", **UNKNOWN)["content"]["content"]),
        (sw.DeploymentSecrets, {"commitMessage": ODD, "error": None}),
        (
            sw.Security,
            security({"address": USER.address, "types": None} | UNKNOWN)["content"]["content"],
        ),
        (sw.StoreContent, store()["content"]),
        (sw.ForgetContent, forget("ab")["content"]),
        (sw.Envelope, project_entry()["encrypted"] | {"v": 9}),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_what_is_unknown_survives(model, wire):
    wire = wire | UNKNOWN
    assert model.parse(wire).to_wire() == wire
    assert json.loads(model.parse(json.dumps(wire)).to_json().encode()) == wire


def test_real_messages_round_trip():
    for line in interop("aleph/messages.ndjson").read_bytes().splitlines():
        assert sw.Message.parse(line).to_wire() == json.loads(line)


def test_legacy_is_known_by_shape():
    def is_legacy(**public):
        return sw.DeploymentPublic.parse({"status": "live", **public}).is_legacy

    assert is_legacy(cid="bafy")
    assert not is_legacy(cid="bafy", storeRef="ab")
    assert not is_legacy(cid=None)


def test_models_are_frozen():
    with pytest.raises(ValidationError):
        sw.ProjectSecrets(name="a").name = "b"


def test_plaintext_stays_out_of_errors_and_reprs():
    with pytest.raises(sw.MalformedError, match=r"ProjectSecrets\.envVars\.0\.value") as caught:
        sw.ProjectSecrets.parse({"envVars": [{"key": "A", "value": ["hunter2"]}]})
    assert caught.value.__context__ is None
    secrets = sw.ProjectSecrets.parse({"name": "hunter2", "hunter2": "hunter2"})
    assert "hunter2" not in f"{caught.value} {secrets} {secrets!r}"
