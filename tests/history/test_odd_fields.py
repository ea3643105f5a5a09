"""One odd field costs that field, and never its record."""

import base64

import pytest

import stasho_wire as sw
from tests.support import (
    DELEGATE,
    T0,
    USER,
    aggregate,
    amend,
    b64,
    codes,
    post,
    project,
    project_entry,
    recovered,
    sealed,
    security,
)  # fmt: skip

GOOD = {"key": "A", "value": "1"}


@pytest.mark.parametrize(
    ("part", "field", "value", "default", "kept"),
    [
        ("encrypted", "envVars", [GOOD, {"key": 2}, "secret"], [GOOD], [{"key": 2}, "secret"]),
        ("encrypted", "envVars", "secret", [], "secret"),
        ("encrypted", "rootDir", 5, "", 5),
        ("encrypted", "buildCommand", ["secret"], "", ["secret"]),
        ("encrypted", "installationId", True, None, True),
        ("public", "framework", {}, None, {}),
        ("public", "customDomains", ["a.example", None], ["a.example"], [None]),
        ("record", "schemaVersion", "4", None, "4"),
    ],
)
def test_in_a_project(part, field, value, default, kept):
    parts = {"encrypted": {}, "public": {}, "record": {}} | {part: {field: value}}
    entry = project_entry(envelope=sealed({"name": "n"} | parts["encrypted"]), **parts["public"])
    report = recovered([aggregate("projects", {"p": entry | parts["record"]})])
    found = report.projects[0].to_wire()
    assert (found["name"], found.get(field), found["unknownFields"]) == (
        "n",
        default,
        {part: {field: kept}},
    )
    assert (codes(report), report.complete) == (["FIELD_IGNORED"], True)
    assert field in report.warnings[-1].detail
    assert "secret" not in report.warnings[-1].detail


def test_in_a_deployment():
    creation = post()
    failed = amend(creation, "failed", envelope=sealed({"commit": "c", "error": {}}), url=1)
    report = recovered([security(DELEGATE), project(), creation, failed, post("e", status=5)])
    unknown, found = report.projects[0].deployments
    assert (found.status, found.commit, found.error, found.url) == ("failed", "c", None, None)
    assert found.unknown_fields == {"public": {"url": 1}, "encrypted": {"error": {}}}
    assert (unknown.status, unknown.unknown_fields) == ("unknown", {"public": {"status": 5}})
    assert (codes(report), report.complete) == (["FIELD_IGNORED"] * 3, True)
    history = sw.read_history([security(DELEGATE), project(), creation, failed], USER.address)
    assert (history.deployments["d"].public.url, codes(history)) == (None, ["FIELD_IGNORED"])
    with pytest.raises(sw.MalformedError):
        sw.DeploymentRecord.parse(failed["content"]["content"])


def test_in_a_grant_a_label_is_passed_over_but_a_filter_is_not():
    labelled = recovered([security({"address": DELEGATE.address, "pubkey": 5}), project(), post()])
    assert (codes(labelled), labelled.stats.deployments_recovered) == (["FIELD_IGNORED"], 1)
    filtered = recovered([security({"address": DELEGATE.address, "types": 5}), project(), post()])
    assert codes(filtered) == ["MALFORMED_RECORD", "UNTRUSTED_MESSAGE"]


def test_a_null_in_a_filter_admits_a_message_with_no_channel():
    history = [security({"address": DELEGATE.address, "channels": [None]}), project(), post("no")]
    report = recovered([*history, post("yes", channel=None)], channel=None)
    assert [d.id for d in report.projects[0].deployments] == ["yes"]


def test_envelopes_that_the_vendor_opens():
    envelope = sealed({"name": "n" * 200})
    url_safe = base64.urlsafe_b64encode(base64.b64decode(envelope["ct"])).decode().rstrip("=")
    bare = {name: value for name, value in envelope.items() if name not in ("v", "alg")}
    for loose in (bare, envelope | {"alg": "AES-256-GCM"}, envelope | {"ct": url_safe}):
        assert recovered([project(envelope=loose)]).projects[0].name == "n" * 200
        with pytest.raises(sw.MalformedError):
            sw.unseal(loose, USER.key)
    short_tag = envelope | {"tag": b64(base64.b64decode(envelope["tag"])[:4])}
    assert codes(recovered([project(envelope=short_tag, time=T0)])) == ["MALFORMED_RECORD"]
