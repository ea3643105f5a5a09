import json

import pytest
from Crypto.Cipher import AES
from Crypto.Hash import SHA256, keccak
from Crypto.Protocol.KDF import PBKDF2, scrypt

from stasho_wire.errors import LimitError, WrongKeyError
from stasho_wire.wallets import read_key
from tests.wallets.support import ADDRESS, OTHER_ADDRESS, PHRASE, SECRET, Account, keystore, refusal


def changed(kdf, path, value):
    fields = inner = keystore(kdf=kdf)
    *steps, last = path.split(".")
    for step in steps:
        inner = inner[step]
    inner[last] = value
    return json.dumps(fields)


@pytest.mark.parametrize("kdf", ["scrypt", "pbkdf2"])
@pytest.mark.parametrize("password", ["", " two words ", "pa\u0308ss\ufb01"])
def test_opens_what_eth_account_wrote(kdf, password):
    text = json.dumps(keystore(password, kdf), indent=2)
    for data in (text, text.encode("utf-16"), text.replace('"crypto"', '"Crypto"')):
        assert read_key(data, password=password).address == ADDRESS


def holding(plaintext, kdf="pbkdf2", **params):
    salt, iv = b"salt", bytes(range(16))
    if kdf == "scrypt":
        derived = scrypt(b"pass", salt, 32, params["n"], params["r"], params["p"])
    else:
        derived, params = PBKDF2(b"pass", salt, 32, 16, hmac_hash_module=SHA256), {"c": 16}
    sealed = AES.new(derived[:16], AES.MODE_CTR, nonce=b"", initial_value=iv).encrypt(plaintext)
    crypto = {
        "cipher": "aes-128-ctr",
        "cipherparams": {"iv": iv.hex()},
        "ciphertext": sealed.hex(),
        "kdf": kdf,
        "kdfparams": params | {"dklen": 32, "prf": "hmac-sha256", "salt": salt.hex()},
        "mac": keccak.new(data=derived[16:] + sealed, digest_bits=256).hexdigest(),
    }
    return json.dumps({"version": 3, "crypto": crypto})


def test_an_early_geth_file_has_no_leading_zero_byte():
    assert read_key(holding(SECRET[1:]), password="pass").address == ADDRESS


def test_a_file_from_java_has_a_zero_byte_too_many():
    assert read_key(holding(b"\0" + SECRET), password="pass").address == ADDRESS


def test_a_trust_wallet_file_holds_a_phrase_and_its_password_is_no_passphrase():
    text = holding(PHRASE.encode())
    assert read_key(text, password="pass").address == Account.from_mnemonic(PHRASE).address
    second = Account.from_mnemonic(PHRASE, "", "m/44'/60'/0'/0/1").address
    assert read_key(text, password="pass", address=second).address == second
    assert "neither a key nor" in refusal(holding(bytes(64)), password="pass")


def test_an_r_of_1_which_openssl_refuses():
    text = holding(SECRET, "scrypt", n=1 << 16, r=1, p=1)
    assert read_key(text, password="pass").address == ADDRESS


@pytest.mark.parametrize("typed", ["pass ", '"pass" ', " pass"])
def test_a_password_as_the_echo_of_windows_writes_it(typed):
    assert read_key(json.dumps(keystore()), password=typed).address == ADDRESS


def test_the_password_and_the_address():
    text = json.dumps(keystore())
    assert "needs its password" in refusal(text)
    message = refusal(text, password="hunter2")
    assert "wrong password" in message
    assert "hunter2" not in message
    assert ADDRESS in refusal(text, WrongKeyError, password="pass", address=OTHER_ADDRESS)


@pytest.mark.parametrize(
    ("kdf", "name", "value"),
    [("scrypt", "n", 1 << 21), ("scrypt", "r", 2000), ("scrypt", "p", 200), ("pbkdf2", "c", 10**8)],
)
def test_the_work_is_capped_before_the_password_is_asked_for(kdf, name, value):
    assert "too much work" in refusal(changed(kdf, f"crypto.kdfparams.{name}", value), LimitError)


@pytest.mark.parametrize("name", ["N", "dklen"])
def test_a_field_that_is_not_used_cannot_pass_the_cap(name):
    text = changed("scrypt", f"crypto.kdfparams.{name}", 1 << 40)
    assert read_key(text, password="pass").address == ADDRESS


@pytest.mark.parametrize(
    ("path", "value", "cause"),
    [
        ("version", 4, "its version"),
        ("crypto.kdf", "argon2", "crypto.kdf is"),
        ("crypto.cipher", "aes-128-cbc", "crypto.cipher is"),
        ("crypto.mac", "zz", "crypto.mac"),
        ("crypto.kdfparams.p", 0, "crypto.kdfparams.p"),
        ("crypto.kdfparams.n", 1000, "scrypt's n"),
        ("crypto.cipherparams.iv", "ab" * 16, "its own address"),
    ],
)
def test_damage_is_named(path, value, cause):
    assert cause in refusal(changed("scrypt", path, value), password="pass")


def test_no_part_of_a_keystore_is_taken_for_a_key():
    text = json.dumps(keystore(kdf="scrypt"), indent=1)
    for cut in range(1, len(text), 7):
        assert refusal(text[:cut], password="pass")
        assert refusal(text[min(cut, text.index('"mac"')) :], password="pass")
