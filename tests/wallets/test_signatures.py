import json
import textwrap

import pytest
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, utils

from stasho_wire.derivation import DerivationSignature, derivation_message, derive_encryption_key
from stasho_wire.errors import WrongKeyError
from stasho_wire.primitives.keys import WalletKey, eip191_hash
from stasho_wire.wallets import read_key
from tests.support import STRANGER, USER
from tests.wallets.support import Account, refusal

TEXT = derivation_message(USER.address)
RAW = USER.derivation_signature()
HEX, R, S, V = RAW.hex(), RAW[:32].hex(), RAW[32:64].hex(), RAW[64]
SMART = "00" * 31 + "20" + HEX + "00" * 63


def as_eth_account_prints():
    from eth_account.messages import encode_defunct

    return repr(Account.sign_message(encode_defunct(text=TEXT), USER.secret))


FORMS = {
    "raw": RAW,
    "hex": f"0x{HEX}\n",
    "signed message": json.dumps({"address": USER.address, "msg": TEXT, "sig": f"0x{HEX}"}),
    "signed message in hex": json.dumps({"msg": f"0x{TEXT.encode().hex()}", "sig": HEX}),
    "v, r, s": json.dumps({"v": V, "r": R, "s": S}),
    "v in hex": json.dumps({"r": f"0x{R}", "s": f"0x{S}", "v": f"{V:x}"}, indent=2),
    "in decimal": json.dumps({"r": int(R, 16), "s": int(S, 16), "v": str(V)}),
    "a JavaScript object": f"{{ r: '0x{R}', s: '0x{S}', v: {V}n, yParity: {V - 27} }}",
    "web3.js": json.dumps(
        {"messageHash": f"0x{S[::-1]}", "v": hex(V), "r": R, "s": S, "signature": f"0x{HEX}"}
    ),
    "eth-account": as_eth_account_prints(),
    "JSON-RPC": json.dumps({"jsonrpc": "2.0", "id": 1, "result": f"0x{HEX}"}),
    "labelled lines": f"message: {TEXT}\naddress: {USER.address}\nsignature: 0x{HEX}\n",
    "labelled parts": f"R = 0x{R}\r\nS = 0x{S}\r\nV = {V}\r\n".encode("utf-16"),
    "labelled and wrapped": f"signature: 0x{HEX[:67]}\n{HEX[67:]}\naddress: {USER.address}\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_a_signature_as_wallets_print_it(form):
    key = read_key(FORMS[form], address=USER.address)
    assert derive_encryption_key(key).public_key == USER.encryption_public_key()


@pytest.mark.parametrize("prefix", ["", "0x"])
def test_wrapped_at_any_width(prefix):
    for width in range(16, 132):
        key = read_key(textwrap.fill(prefix + HEX, width), address=USER.address)
        assert derive_encryption_key(key).public_key == USER.encryption_public_key(), width


def test_a_v_of_0_or_1_keeps_its_spelling():
    key = read_key(json.dumps({"r": R, "s": S, "v": f"0{V - 27}"}), address=USER.address)
    assert derive_encryption_key(key).public_key == USER.encryption_public_key(0)


def test_the_address_can_come_with_the_signature():
    assert read_key(FORMS["labelled lines"]).address == USER.address
    assert "needs the address" in refusal(HEX)
    assert refusal(FORMS["signed message"], WrongKeyError, address=STRANGER.address)


def test_a_key_is_preferred_to_its_own_signature():
    assert isinstance(read_key(f"SIGNATURE={HEX}\nKEY={USER.secret.hex()}"), WalletKey)
    assert "more than one" in refusal(f"SIGNATURE={HEX}\nKEY={STRANGER.secret.hex()}")


def test_the_address_picks_between_two_wallets_signatures():
    text = f"{STRANGER.derivation_signature().hex()}\n{HEX}"
    assert read_key(text, address=USER.address).address == USER.address


def test_two_signatures_of_one_wallet_are_never_a_guess():
    # A wallet that signs with a random nonce derives another key each time.
    digest = eip191_hash(TEXT.encode())
    key = ec.derive_private_key(int.from_bytes(USER.secret), ec.SECP256K1())
    r, s = utils.decode_dss_signature(key.sign(digest, ec.ECDSA(utils.Prehashed(hashes.SHA256()))))
    text = "".join(f"0x{r:064x}{s:064x}{v:02x}\n" for v in (27, 28)) + f"0x{HEX}\n"
    assert "more than one" in refusal(text, address=USER.address)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (f"0x{SMART}{'6492' * 16}", "smart wallet"),
        (textwrap.fill(SMART, 64), "smart wallet"),
        (json.dumps({"result": f"0x{SMART}"}), "smart wallet"),
        (json.dumps({"error": {"code": 4001, "message": "User rejected"}}), "did not sign"),
        (json.dumps({"r": R, "s": S}), "r, s and v"),
        (json.dumps({"r": R, "v": V}), "r, s and v"),
        (json.dumps({"r": R, "s": S, "v": 999}), "too large"),
        (f"{HEX[:64]}\n{HEX[64:120]}", "has 120"),
        (TEXT, "text to sign"),
        (f"0x{TEXT.encode().hex()}", "text to sign"),
    ],
    ids=lambda value: value[:16],
)
def test_the_true_cause_is_named(data, cause):
    assert cause in refusal(data, address=USER.address)


@pytest.mark.parametrize(
    ("signed", "slip"),
    [
        (TEXT.replace("\n", "\r\n"), "CRLF line ends,"),
        (TEXT + "\n", "a final newline,"),
        (TEXT.replace("\n", "\\n"), "a typed \\n for each line end,"),
        (TEXT.replace("\n", " "), "a space for each line end,"),
        (TEXT.replace("—", "-"), "a hyphen for the dash,"),
        (TEXT.encode().decode("cp1252"), "a dash garbled"),
        (TEXT.encode().decode("cp437"), "a dash garbled"),
        (TEXT.replace(USER.address, USER.address.lower()), "a lower-case address,"),
        ((TEXT + "\n").replace("\n", "\r\n"), "CRLF line ends and a final newline,"),
        ("0x" + TEXT.encode().hex(), "hex digits"),
    ],
    ids=lambda value: value[:12],
)
def test_a_slip_in_the_text_is_named_and_still_refused(signed, slip):
    with pytest.raises(WrongKeyError) as caught:
        DerivationSignature(USER.address, USER.sign(signed))
    assert f"had {slip}" in str(caught.value)
    assert "another account" in refusal(STRANGER.sign(signed), WrongKeyError, address=USER.address)
