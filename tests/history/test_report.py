import json

import pytest

import stasho_wire as sw
from tests.support import (
    DELEGATE,
    SAMPLE,
    STRANGER,
    T0,
    USER,
    aggregate,
    codes,
    post,
    project,
    project_entry,
    recovered,
    sealed,
    security,
    signed,
    store,
    stored_apart,
)  # fmt: skip

VENDOR_KEYS = {
    "top": "schemaVersion wallet recoveredAt alephApiUrl channel complete encryptionKey stats "
    "projects deletedProjects warnings",
    "project": "id name source repo branch installationId framework buildCommand outputDir rootDir "
    "envVars workflowFilename deployTarget createdAt updatedAt pendingWorkflowPrUrl "
    "pendingWorkflowPrNumber customDomains defaultSubdomain currentDeploymentId "
    "currentDeploymentSetAt serving deployments",
    "deleted": "id deletedAt deployments",
    "deployment": "id status storeRef cid bundleHash artifactKind storeStatus url commit "
    "commitMessage branch actionsRunUrl error createdAt finishedAt runId runAttempt",
    "stats": "aggregateMessagesRead postMessagesRead amendChainsResolved projectsRecovered "
    "deploymentsRecovered decryptionFailures malformedRecords untrustedMessages truncatedQueries "
    "exportLinesRejected storeFetchFailures deletedProjects warnings",
}
SIGNATURE = sw.DerivationSignature(USER.address, USER.derivation_signature())


@pytest.fixture(scope="module")
def sample():
    key = sw.WalletKey.from_hex((SAMPLE / "wallet.key").read_text())
    return sw.recover((SAMPLE / "export.ndjson").read_bytes(), key, clock=lambda: 1_790_100_000)


def test_the_stored_sample_still_opens_whole(sample):
    stored = sw.Report.parse((SAMPLE / "report.json").read_bytes())
    without_advice = {"warnings": {"__all__": {"advice"}}}
    assert sample.model_dump(exclude=without_advice) == stored.model_dump(exclude=without_advice)


def test_has_every_key_of_the_vendors(sample):
    top = json.loads(sample.to_json())
    first = top["projects"][0]
    found = {"top": top, "project": first, "deleted": top["deletedProjects"][0]}
    found |= {"deployment": first["deployments"][0], "stats": top["stats"]}
    for name, keys in VENDOR_KEYS.items():
        assert set(keys.split()) <= found[name].keys()
    assert (top["schemaVersion"], list(top["encryptionKey"])) == (4, ["pubkey", "scheme"])
    assert [list(w) for w in top["warnings"]] == [
        ["code", "detail", "messageHash", "advice"],
        ["code", "detail"],
    ]
    assert list(top["stats"].values())[:13] == [6, 10, 5, 2, 4, 0, 0, 0, 0, 0, 0, 1, 2]


def test_the_repr_holds_no_plaintext(sample):
    for plaintext in ("Café", "sample-token", "MAPS_TOKEN", "winter", "example/cafe-site"):
        assert plaintext in sample.to_json()
        assert plaintext not in f"{sample!r} {sample} {sample.projects[1].env_vars}"


def test_unknown_fields_and_odd_values_are_kept():
    secret = b'{"name":"half \\ud83d","team":[1e999],"envVars":[{"key":"A","value":"","x":1}]}'
    entry = project_entry(envelope=sealed(secret), region="eu", deployTarget="moon") | {"rev": 2}
    [found] = json.loads(recovered([aggregate("projects", {"p": entry})]).to_json().encode())[
        "projects"
    ]
    assert (found["name"], found["deployTarget"]) == ("half \ud83d", "moon")
    assert found["envVars"] == [{"key": "A", "value": "", "x": 1}]
    assert (found["rootDir"], found["customDomains"]) == ("", [])
    unknown = {"record": {"rev": 2}, "public": {"region": "eu"}, "encrypted": {"team": [None]}}
    assert found["unknownFields"] == unknown


def test_a_whole_number_may_be_spelt_with_a_fraction():
    entry = project_entry(envelope=sealed({"installationId": 5.0}) | {"v": 3.0})
    write = aggregate("projects", {"p": entry | {"schemaVersion": 2.0}})
    [found] = recovered([security(DELEGATE), write, post(runId=7.0)]).projects
    assert (found.installation_id, found.deployments[0].run_id) == (5, 7)


def test_an_orphan_is_kept():
    report = recovered([security(DELEGATE), post("d", "lost")])
    assert [(d.id, d.project_id, d.commit) for d in report.orphaned_deployments] == [
        ("d", "lost", "abc")
    ]
    assert (codes(report), report.complete) == (["ORPHANED_DEPLOYMENT"], True)


def test_other_wallets_are_passed_over_in_silence():
    theirs = post(owner=STRANGER, url=USER.address)
    others = [theirs, theirs | {"signature": "bad"}, store(owner=STRANGER) | {"signature": "bad"}]
    others += [
        aggregate("other app", {}),
        signed("POST", {"type": "amend", "ref": "x", "time": T0}),
    ]
    assert codes(recovered([project(), *others])) == []


def test_the_owner_is_found_however_it_is_spelt():
    content = project()["content"]
    escaped = json.dumps(content).replace("0x19", "\\u0030x19")
    for text in (escaped, json.dumps(content | {"address": USER.address.lower()})):
        message = signed("AGGREGATE", content, DELEGATE, text=text) | {"content": None}
        assert len(recovered([security(DELEGATE), message]).projects) == 1


def test_no_records_names_the_likely_causes():
    history = [project(channel="STASHO_CHANNEL_V0", time=1_779_000_000)]
    report = recovered(history)
    assert (codes(report), report.complete) == (["NO_RECORDS", "OTHER_CHANNEL"], True)
    assert "another account" in report.warnings[1].detail
    assert "STASHO_CHANNEL_V0" in report.warnings[2].detail
    assert len(recovered(history, channel=None).projects) == 1


def test_the_newest_encryption_key_stands():
    report = recovered([project(), security(v_offset=0, time=T0 + 1), security()])
    assert report.encryption_key.pubkey == "0x" + USER.encryption_public_key(0).hex()
    bare = aggregate("security", {"authorizations": []})
    assert codes(recovered([project(), bare])) == ["ENCRYPTION_KEY_MISSING"]


def test_a_signature_finds_its_spelling_by_what_decrypts():
    history = [project(str(v), envelope=sealed({"name": "n"}, v_offset=v)) for v in (0, 27)]
    assert [p.name for p in recovered(history, SIGNATURE).projects] == ["n", "n"]


@pytest.mark.parametrize("registered", [True, False])
def test_a_signature_that_fits_neither_spelling(registered):
    slots = {"user": USER.public_key, "encryption": STRANGER.public_key}
    history = [project(envelope=sealed({}, slots=slots))]
    if registered:
        history += [aggregate("security", {"encryptionKey": {"pubkey": STRANGER.public_key.hex()}})]
    report = recovered(history, SIGNATURE)
    assert codes(report) == ["DECRYPT_FAILED", "ENCRYPTION_KEY_MISMATCH"]
    assert "differently each time" in report.warnings[-1].detail
    assert recovered(history).complete


@pytest.mark.parametrize("plaintext", [b"{}", b'{"name":1}', b"not JSON"])
@pytest.mark.parametrize(("project_id", "time"), [("q", T0), ("p", T0 + 1), ("p", T0 - 1)])
def test_a_key_that_opens_an_envelope_fits_whatever_that_holds(plaintext, project_id, time):
    anothers = project("p", envelope=sealed({}, STRANGER))
    own = project(project_id, time=time, envelope=sealed(plaintext))
    assert "ENCRYPTION_KEY_MISMATCH" not in codes(recovered([anothers, own]))
    tombstone = project("q", deleted=True)
    assert "ENCRYPTION_KEY_MISMATCH" in codes(recovered([anothers, tombstone]))


def test_a_record_stored_apart_is_lost_until_its_bytes_come():
    listed, contents = stored_apart(project())
    report = recovered([listed])
    assert (codes(report), report.complete) == (["EXPORT_LINE_SKIPPED", "NO_RECORDS"], False)
    assert codes(recovered([listed, signed("AGGREGATE", json.loads(*contents.values()))])) == []
    report = recovered([listed], contents=contents)
    assert (len(report.projects), codes(report)) == (1, [])


def test_each_record_on_ipfs_is_named():
    lines = []
    for cid in ("Qm" + "a" * 44, "Qm" + "b" * 44):
        signature = USER.sign(f"ETH\n{USER.address}\nAGGREGATE\n{cid}").hex()
        apart = {"item_type": "ipfs", "item_content": None, "item_hash": cid}
        lines.append(project() | apart | {"signature": signature})
    report = recovered([project(), *lines])
    assert (codes(report), report.complete) == (["EXPORT_LINE_SKIPPED"] * 2, False)


def test_a_projects_write_that_is_no_object_is_named():
    write = aggregate("projects", ["p"], T0 + 1)
    report = recovered([project(), write])
    assert (len(report.projects), codes(report)) == (1, ["MALFORMED_RECORD"])
    assert report.warnings[0].message_hash == write["item_hash"]


def test_a_strangers_uncheckable_message_is_no_loss():
    report = recovered([project(), post(by=STRANGER) | {"chain": "SOL"}])
    assert (codes(report), report.complete) == (["EXPORT_LINE_SKIPPED"], True)


def test_the_key_must_name_a_wallet():
    with pytest.raises(sw.InvalidKeyError, match="not str"):
        sw.recover(b"", USER.secret.hex())
