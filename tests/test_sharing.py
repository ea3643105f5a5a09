"""What may be used from many threads, copied, or sent to another process."""

import copy
import multiprocessing
import pickle
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest

import stasho_wire as sw
from stasho_wire.envelope import Keyring
from tests.support import SAMPLE, USER, post, project, recovered, sealed, security

SIGNATURE = sw.DerivationSignature(USER.address, USER.derivation_signature())
KEYS = [USER.key, SIGNATURE, sw.EncryptionKey(USER.encryption_secret())]
COPIERS = {
    "copy": copy.copy,
    "deepcopy": copy.deepcopy,
    "pickle": lambda value: pickle.loads(pickle.dumps(value)),
    "oldest pickle": lambda value: pickle.loads(pickle.dumps(value, protocol=0)),
}
each_copier = pytest.mark.parametrize("copier", COPIERS.values(), ids=COPIERS)

FIRST_USE = """
import sys, threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
import stasho_wire as sw

sample, start = Path(sys.argv[1]), threading.Barrier(8)

def first_use(_):
    start.wait()
    key = sw.WalletKey.from_hex((sample / "wallet.key").read_text())
    start.wait()
    report = sw.recover((sample / "export.ndjson").read_bytes(), key)
    assert report.projects == sw.Report.parse((sample / "report.json").read_bytes()).projects
    assert report.model_dump(by_alias=True) == report.to_wire()
    assert sw.unseal(sw.seal(b"hello", sw.Recipients.of(key)), key) == b"hello"
    from stasho_wire.conformance import answer, load_cases
    for case in load_cases("record"):
        assert not case.differences(answer(case.operation, case.input))

def first_use_or_release_the_others(number):
    try:
        first_use(number)
    except BaseException:
        start.abort()
        raise

sys.setswitchinterval(1e-5)
with ThreadPoolExecutor(8) as pool:
    list(pool.map(first_use_or_release_the_others, range(8)))
"""


def test_first_use_from_eight_threads():
    command = [sys.executable, "-c", FIRST_USE, SAMPLE]
    result = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert result.returncode == 0, result.stderr


def test_no_model_waits_for_its_first_use_to_be_built():
    # The race above is lost only now and then, and never from pydantic 2.14 on.
    models = [value for name in sw.__all__ if hasattr(value := getattr(sw, name), "model_config")]
    assert sw.Report in models
    assert [model for model in models if model.model_config.get("defer_build")] == []


def test_threads_share_a_keyring():
    # The two spellings of v take turns, so the keyring keeps changing which key it tries first.
    envelopes = [sealed(b"%d" % v, v_offset=v) for v in (0, 27)] * 500
    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(Keyring(SIGNATURE).unseal, envelopes)) == [b"0", b"27"] * 500


@each_copier
@pytest.mark.parametrize("key", KEYS, ids=lambda key: type(key).__name__)
def test_a_copied_key_opens(copier, key):
    assert sw.unseal(sealed(b"hello"), copier(key)) == b"hello"
    assert repr(copier(key)) == repr(key)


@each_copier
def test_a_copied_wallet_key_signs(copier):
    assert copier(USER.key).personal_sign(b"hello") == USER.sign(b"hello")


@each_copier
def test_values_copy(copier):
    report = recovered([security(), project(), post(by=USER)])
    for value in (sw.Recipients.of(USER.key), sw.Limits(nesting=9), report):
        assert copier(value) == value
    assert copier(report).to_json() == report.to_json()
    assert copier(sw.Message.parse(message := post() | {"later": 1})).to_wire() == message


@each_copier
@pytest.mark.parametrize("name", [name for name in sw.__all__ if name.endswith("Error")])
def test_errors_copy(copier, name):
    error = copier(getattr(sw, name)("the cause"))
    assert (type(error).__name__, str(error)) == (name, "the cause")


def test_a_process_pool_takes_keys_and_returns_reports_and_errors():
    messages = [security(), project(name="Shop")]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        for key in (USER.key, SIGNATURE):
            assert pool.submit(sw.recover, messages, key).result().projects[0].name == "Shop"
        with pytest.raises(sw.MalformedError, match="Envelope"):
            pool.submit(sw.unseal, {}, USER.key).result()
