"""What ethers writes must open as the same wallet."""

import json
import subprocess

import pytest

from stasho_wire.derivation import derivation_message, derive_encryption_key
from stasho_wire.wallets import read_key
from tests.support import ROOT, USER


@pytest.fixture(scope="module")
def made():
    folder = ROOT / "tests" / "js"
    if not (folder / "node_modules" / "ethers").exists():
        pytest.skip("ethers is not installed: run `npm ci` in tests/js")
    command = ["node", folder / "wallets.mjs", derivation_message(USER.address)]
    return json.loads(subprocess.check_output(command))


def test_keystores(made):
    opened = [read_key(k["json"], password=k["password"]).address for k in made["keystores"]]
    assert opened == [keystore["address"] for keystore in made["keystores"]] != []


def test_phrases_in_every_language(made):
    assert len(made["phrases"]) == 10
    for case in made["phrases"]:
        phrase, passphrase, addresses = case["phrase"], case["passphrase"], case["addresses"]
        assert read_key(phrase, password=passphrase).address == addresses[0]
        for address in addresses:
            assert read_key(phrase, address=address, password=passphrase).address == address


def test_signatures(made):
    keys = [read_key(text, address=USER.address) for text in made["signatures"]]
    assert {derive_encryption_key(key).public_key for key in keys} == {USER.encryption_public_key()}
