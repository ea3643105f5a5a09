import base64
import hashlib
import json

import pytest
from Crypto.Cipher import AES

import stasho_wire as sw
from tests.support import (
    DELEGATE,
    SAMPLE,
    STRANGER,
    USER,
    compact,
    ecies,
    post,
    project,
    recovered,
    sealed,
    security,
    tampered,
)  # fmt: skip

ARCHIVE = bytes(range(256))
FIELDS = sealed(ARCHIVE, v=1, slots={"encryption": USER.encryption_public_key(0)})
FIELDS["kind"] = "stasho-bundle"


def stored(fields):
    data = compact(fields).encode()
    return data, hashlib.sha256(data).hexdigest()


def test_opens_by_key_or_by_signature():
    for key in (USER.key, sw.DerivationSignature(USER.address, USER.derivation_signature())):
        assert sw.open_bundle(*stored(FIELDS), key) == ARCHIVE


def test_other_libraries_open_ours():
    fields = json.loads(sw.seal_bundle(ARCHIVE, sw.Recipients.of(USER.key)))
    assert (fields["v"], fields["kind"], [*fields["deks"]]) == (1, "stasho-bundle", ["encryption"])
    data_key = ecies.decrypt(
        USER.encryption_secret(), base64.b64decode(fields["deks"]["encryption"])
    )
    iv, ct, tag = (base64.b64decode(fields[name]) for name in ("iv", "ct", "tag"))
    assert AES.new(data_key, AES.MODE_GCM, nonce=iv).decrypt_and_verify(ct, tag) == ARCHIVE


def test_the_stored_sample_still_opens():
    key = sw.WalletKey.from_hex((SAMPLE / "wallet.key").read_text())
    [deployment] = sw.Report.parse((SAMPLE / "report.json").read_bytes()).projects[0].deployments
    archive = sw.open_bundle(
        (SAMPLE / "orders-api.bundle").read_bytes(), deployment.bundle_hash, key
    )
    assert archive == b"the Orders API archive\n"


FOR_ANOTHER = FIELDS | sealed(b"", v=1, slots={"encryption": STRANGER.encryption_public_key()})
CASES = [
    (stored(FIELDS)[0] + b"\n", stored(FIELDS)[1], sw.HashMismatchError, 30),
    (*stored(FOR_ANOTHER), sw.WrongKeyError, 31),
    (stored(FIELDS)[0], None, sw.MalformedError, 32),
    (*stored(tampered(FIELDS)), sw.TamperedError, 33),
    (*stored(FIELDS | {"kind": "other"}), sw.MalformedError, 33),
    (*stored([{}] * 2000), sw.MalformedError, 33),
]


@pytest.mark.parametrize(("data", "bundle_hash", "error", "code"), CASES, ids=range(len(CASES)))
def test_failures(run, tmp_path, data, bundle_hash, error, code):
    with pytest.raises(error):
        sw.open_bundle(data, bundle_hash, USER.key)
    write_report(tmp_path, bundle_hash)
    assert run("bundle", "report.json", "d", "-", stdin=data)[:2] == (code, b"")


def write_report(folder, bundle_hash, encoding="utf-8"):
    report = recovered([security(DELEGATE), project(), post(bundleHash=bundle_hash)])
    (folder / "report.json").write_text(report.to_json(), encoding)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_command(run, tmp_path, encoding):
    data, bundle_hash = stored(FIELDS)
    write_report(tmp_path, bundle_hash, encoding)
    (tmp_path / "stored").write_bytes(data)
    arguments = ["bundle", "report.json", "d", "stored"]
    assert run(*arguments)[:2] == (0, ARCHIVE)
    assert run(*arguments, "--output", "out", key=USER.derivation_signature().hex())[0] == 0
    assert (tmp_path / "out").read_bytes() == ARCHIVE
    assert run(*arguments, key=STRANGER.secret.hex())[0] == 31
    assert run("bundle", "report.json", "other", "stored")[0] == 32
    assert run("bundle", "stored", "d", "stored")[0] == 21
