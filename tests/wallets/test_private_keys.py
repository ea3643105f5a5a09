import base64
import json

import pytest
from Crypto.IO import PEM
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec, ed25519
from hypothesis import example, given
from hypothesis import strategies as st

from stasho_wire.errors import InvalidKeyError, LimitError, WrongKeyError
from stasho_wire.wallets import read_key
from tests.wallets.support import (
    ADDRESS,
    HEX,
    OTHER_ADDRESS,
    OTHER_HEX,
    PHRASE,
    SECRET,
    Account,
    refusal,
)

BASE64 = base64.b64encode(SECRET).decode()
OTHER_BASE64 = base64.b64encode(bytes.fromhex(OTHER_HEX)).decode()
KEY = ec.derive_private_key(int(HEX, 16), ec.SECP256K1())
PUBLIC = KEY.public_key().public_bytes(
    serialization.Encoding.X962, serialization.PublicFormat.UncompressedPoint
)


def pem(key=KEY, layout="PKCS8", password=None):
    lock = serialization.BestAvailableEncryption(password) if password else None
    layout = getattr(serialization.PrivateFormat, layout)
    encoding = serialization.Encoding.PEM
    return key.private_bytes(encoding, layout, lock or serialization.NoEncryption()).decode()


FORMS = {
    "hex": HEX,
    "upper case in curly quotes": f" “0X{HEX.upper()}”\u200b\n",
    "wrapped": f"0x{HEX[:38]}\n  {HEX[38:]}\n",
    "spaced bytes": SECRET.hex(" "),
    "base64": BASE64 + "\n",
    "base64 in a .env": f"PRIVATE_KEY={BASE64}\nAUTH_SECRET={OTHER_BASE64}\n",
    "SEC 1": pem(layout="TraditionalOpenSSL"),
    "SEC 1 after its parameters": (
        PEM.encode(bytes.fromhex("06052b8104000a"), "EC PARAMETERS")
        + "\n"
        + pem(layout="TraditionalOpenSSL")
    ),
    "PKCS 8": pem(),
    "PEM in JSON": json.dumps({"private_key": pem()}),
    ".env": f"# staging\nPORT=80\nexport USER_PRIVATE_KEY='0x{HEX}' # mine\nDB=1\n",
    ".env with other hex": (
        f"# OLD_KEY=0x{OTHER_HEX}\nRPC=https://node.example/{OTHER_HEX}\nTX_HASH=0x{OTHER_HEX}\n"
        f"API_TOKEN=sk-{OTHER_HEX}\nADDRESS={OTHER_ADDRESS}\nPUBLISHER_PRIVATE_KEY={HEX}\n"
    ),
    "the same key twice": f"A=0x{HEX}\nB={HEX.upper()}\n{BASE64}\n",
    "a printed line": f"hash-bot's private key is: 0x{HEX}\n",
    "in colour": f"Private key: \x1b[1;32m0x{HEX}\x1b[0m\n",
    "a table": f"Address: {ADDRESS}\nPublic key:\n{PUBLIC[1:].hex()}\nPrivate key: {HEX}\n",
    "under its public key": f"0x{PUBLIC.hex()}\n0x{HEX}\n",
    "JSON": json.dumps([{"address": ADDRESS, "codeHash": OTHER_HEX, "privateKey": HEX}]),
    "a Markdown fence": f"```\n0x{HEX}\n```\n",
}
UNNAMED = [
    '{"version": 1, "hmac": "@"}',
    '{\n  "ids": [\n    "1",\n    "@"\n  ]\n}',
    "PORT=80\nSECRET_KEY=@\n",
    "PRIVY_APP_SECRET=@",
    "API_KEY=0x@",
    "hmac: >\n  @\n",
    "ids:\n  - one\n  - @\n",
    "<vault><tag>@</tag></vault>",
    "name,value\nfirst,@\n",
]
ENCODINGS = {
    "str": lambda text: text,
    "UTF-8 with a mark and CRLF": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 with no mark": lambda text: f"\n\n{text}".encode("utf-16-be"),
}


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("form", FORMS)
def test_every_form_in_every_encoding(form, encoding):
    assert read_key(ENCODINGS[encoding](FORMS[form])).address == ADDRESS


@given(st.binary(min_size=30, max_size=30), st.sampled_from([b"", b"\n", b"\r\n"]))
@example(b"\x08" + bytes(29), b"")
@example("漢".encode("utf-16-le") * 15, b"")
def test_raw_bytes_whatever_they_begin_like(rest, ending):
    for start in (b"\x1f\x8b", b"\xff\xfe", b"\xfe\xff", b"\0\x01", b"\n\x80"):
        assert read_key(start + rest + ending).address == Account.from_key(start + rest).address


@pytest.mark.parametrize(
    ("data", "secret", "cause"),
    [
        (hex(int(HEX, 16)), SECRET, "leading zeros"),
        (BASE64.rstrip("="), SECRET, "base64"),
        (b"3" * 32, b"3" * 32, "32 bytes of text"),
        (f"0x0{HEX}", SECRET, "leading zeros"),
        (SECRET[1:], SECRET, "not the 32 bytes"),
        (base64.b64encode(SECRET[1:]), SECRET, "leading zeros"),
        *((layout.replace("@", HEX), SECRET, "nothing says") for layout in UNNAMED),
        (f"AUTH_SECRET={BASE64}\n", SECRET, "nothing says"),
    ],
)
def test_a_doubtful_key_needs_the_address_to_confirm_it(data, secret, cause):
    address = Account.from_key(secret).address
    assert read_key(data, address=address.lower()).address == address
    assert cause in refusal(data)
    assert cause in refusal(data, address=OTHER_ADDRESS)


@pytest.mark.parametrize(
    "other", [OTHER_HEX, f"DEPLOYER_KEY=0x{OTHER_HEX}", OTHER_BASE64, f'MNEMONIC="{PHRASE}"']
)
def test_only_the_address_picks_between_two_keys(other):
    assert "more than one key" in refusal(f"{HEX}\n{other}\n")
    assert "lines 1, 2" in refusal(f"{other}\nKEY={HEX}\nADDRESS={ADDRESS}\n")
    assert "more than one key" in refusal(f"{HEX}\n{other}\n", address="0x" + "12" * 20)
    assert read_key(f"{other}\nKEY={HEX}\n", address=ADDRESS).address == ADDRESS


def test_a_value_of_a_keys_shape_is_no_rival_to_the_key():
    text = f"JWT_SECRET={OTHER_HEX}\nCOOKIE={OTHER_HEX * 2}\nPRIVATE_KEY={HEX}\n"
    assert read_key(text).address == ADDRESS
    assert read_key(text, address=OTHER_ADDRESS).address == OTHER_ADDRESS


def test_an_address_in_the_file_confirms_a_key():
    assert read_key(f"name,address,value\nmain,{ADDRESS},{HEX}\n").address == ADDRESS


@pytest.mark.parametrize("secret", [SECRET, b"\xc5" + SECRET[1:], b"\x45" + SECRET[1:]])
@pytest.mark.parametrize(
    "spell", [bytes, bytes.hex, base64.b64encode, lambda value: f"PRIVATE_KEY=0x{value.hex()}"]
)
def test_one_leading_zero_byte_too_many(secret, spell):
    assert read_key(spell(b"\0" + secret)).address == Account.from_key(secret).address


def test_the_key_must_be_the_addresses():
    assert ADDRESS in refusal(HEX, WrongKeyError, address=OTHER_ADDRESS)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        ("\x16", "Ctrl+V"),
        (b"\x16\r\n", "Ctrl+V"),
        (HEX + "1", "has 65"),
        (f"A=1\nKEY={HEX[:50]}", "line 2 has 50"),
        (f"0x{HEX[:9]}O{HEX[10:]}", "character 10"),
        (f"{HEX[:9]}O{HEX[10:]}\n".encode(), "character 10"),
        ("00" * 32, "range"),
        (ADDRESS, "an address"),
        (PUBLIC.hex(), "public key"),
        (f"0x{2 + PUBLIC[-1] % 2:02}{PUBLIC[1:33].hex()}", "public key"),
        (f"# KEY={HEX}", "in a comment"),
        (f"TX_HASH={HEX}", "nothing says"),
        ("".join(f"{name}=on\n" for name in "ABCDEFGHIJKLM"), "no priv"),
        (json.dumps({"version": "hardhat-v3-keystore-1", "hmac": HEX}), "Hardhat's own keystore"),
        (json.dumps({"encseed": HEX * 3, "ethaddr": ADDRESS[2:], "bkp": HEX}), "presale"),
        (json.dumps({"crypto": {"checksum": {"function": "sha256", "message": HEX}}}), "validator"),
        (f"{{\\rtf1\\ansi\n\\f0\\fs24 \\cf0 {HEX}}}", "RTF"),
        (b"%PDF-1.7\n\xe2\xe3\xcf\xd3\x01", "PDF"),
        (SECRET[1:21], "binary"),
        (b"PK\x03\x04" + SECRET, "zip"),
        (pem(password=b"x"), "encrypted"),
        (pem(layout="TraditionalOpenSSL", password=b"x"), "encrypted"),
        (pem()[:120], "cut short"),
        (pem(ec.derive_private_key(int(HEX, 16), ec.SECP256R1())), "secp256k1"),
        (pem(ed25519.Ed25519PrivateKey.from_private_bytes(SECRET), "OpenSSH"), "secp256k1"),
        (PEM.encode(PUBLIC, "PUBLIC KEY"), "public key"),
        (json.dumps({"data": BASE64 * 3, "iv": "AAAA", "salt": BASE64}), "vault"),
        ("xprv" + "9s21ZrQH" * 13, "extended key"),
        ("5" + "HueCGU8rMj" * 5, "Bitcoin"),
        ("keys/wallet.key", "name of a file"),
        (json.dumps({"item_hash": HEX}), "an export"),
    ],
    ids=lambda value: value if len(value) < 20 else "",
)
def test_the_true_cause_is_named(data, cause):
    assert cause in refusal(data)


@pytest.mark.parametrize("data", [b" " * 70_000, " " * 70_000], ids=["bytes", "str"])
def test_a_long_file_is_refused(data):
    assert "too long" in refusal(data, LimitError)


def test_a_password_that_did_not_decode_is_named():
    assert "did not decode" in refusal(PHRASE, password="p\ufffdss")


PIECES = [*FORMS.values(), PHRASE, "r=", "s:", "v=", "\n", "{", "}", '"ciphertext"', "\ud800", "²"]


@given(st.lists(st.tuples(st.sampled_from(PIECES), st.integers(0, 300)), max_size=4))
def test_any_jumble_gives_a_key_or_our_error(pieces):
    text = "".join(piece[:length] for piece, length in pieces)
    try:
        outcome = repr(read_key(text))
    except InvalidKeyError as error:
        outcome = str(error)
    assert HEX[4:12] not in outcome
