import struct

import pytest
from nacl.signing import SigningKey

from docs.examples.nextgraph_sample import wallet_file, wallet_log
from stasho_wire import nextgraph as ng
from stasho_wire.errors import (
    InvalidKeyError,
    MalformedError,
    SignatureError,
    StashoWireError,
    TamperedError,
    WrongKeyError,
)
from stasho_wire.nextgraph.wallet import file as unlock
from tests.nextgraph.support import KEY, OWNER_KEY, flipped, unhex

CAP = ng.ObjectRef(KEY, KEY[::-1])
WALLET = ng.Wallet(OWNER_KEY, CAP, {}, ())
LOG = wallet_log(OWNER_KEY, CAP)
# The first three words of BIP-39's list, and the last.
WORDS, INDICES = ["abandon", "ability", "able", "zoo"] * 3, [0, 1, 2, 2047] * 3
MNEMONIC_SECRET = struct.pack("<12H", *INDICES) + bytes([0, 1, 2, 9])


@pytest.fixture
def quick_argon2(monkeypatch):
    """One pass for the writer and the reader. The real wallet's tests hold the true cost."""
    argon2 = unlock.Argon2id
    for module in "docs.examples.nextgraph_sample", unlock.__name__:
        monkeypatch.setattr(
            f"{module}.Argon2id", lambda **given: argon2(**given | {"iterations": 1})
        )


def test_the_real_wallet_opens(real, real_cap):
    given = real["wallet"]
    wallet = ng.open_wallet(
        unhex(given["file"]), mnemonic=given["mnemonic_words"], pin=given["pin"]
    )
    assert (wallet.user_key.hex(), wallet.read_cap) == (
        given["expected"]["user_private_key"],
        real_cap,
    )
    session = given["expected"]["session"]
    assert wallet.stores == {
        kind: ng.Uri.parse(session[f"{kind}_store_id"]).repo_id
        for kind in ("private", "protected", "public")
    }


def test_a_real_wallet_names_its_broker(online):
    wallet = ng.open_wallet(unhex(online["wallet"]), mnemonic=online["mnemonic"], pin=online["pin"])
    assert wallet.stores["private"].hex() == online["private_store_id"]
    assert wallet.brokers == (
        ng.Broker(unhex(online["broker_peer"]), "localhost:14400", "Localhost"),
    )


@pytest.mark.usefixtures("quick_argon2")
def test_every_kind_of_address_and_a_log_that_goes_on_in_an_unknown_layout():
    places = (  # as npm nextgraph 0.1.1-alpha.7 wrote them into a wallet
        "040e62726f6b65722e6578616d706c65",
        "0202a005007f00000250000100000000000000000000000000000001",
        "0101a005007f000002",
        "0300",
    )
    servers = b"".join(
        bytes(16) + b"\3" + unhex(place) + b"\0\1\0" + bytes([n]) * 32
        for n, place in enumerate(places)
    )
    log = b"\0\x09" + LOG[2:] + bytes(1 + 3 * 34 + 2) + servers
    for rest in bytes(16) + b"\7" + servers, bytes(16) + b"\3\x09", b"":
        wallet = ng.open_wallet(wallet_file(log + rest, b"a"), password="a")
        assert [(b.peer_key[0], b.kind, b.address) for b in wallet.brokers] == [
            (0, "Domain", "broker.example"),
            (1, "Public", "127.0.0.2:1440"),
            (1, "Public", "[::1]:80"),
            (2, "BoxPrivate", "127.0.0.2:1440"),
            (3, "BoxPublicDyn", None),
        ]


def test_the_real_wallet_with_a_wrong_secret(real):
    given = real["wallet"]
    with pytest.raises(WrongKeyError, match="wrong mnemonic and PIN"):
        ng.open_wallet(unhex(given["file"]), mnemonic=given["mnemonic_words"], pin="0000")
    with pytest.raises(WrongKeyError, match="no login by password"):
        ng.open_wallet(unhex(given["file"]), password="hush")


@pytest.mark.usefixtures("quick_argon2")
def test_the_current_layout_by_mnemonic_in_every_form():
    file = wallet_file(LOG + b"later operations", MNEMONIC_SECRET, "mnemonic")
    typed = " " + "  ".join(WORDS).title() + "\n"
    for mnemonic, pin in (WORDS, "0129"), (typed, [0, 1, 2, 9]), (INDICES, list("0129")):
        assert ng.open_wallet(file, mnemonic=mnemonic, pin=pin) == WALLET
    with pytest.raises(WrongKeyError, match="wrong mnemonic and PIN"):
        ng.open_wallet(file, mnemonic=WORDS[::-1], pin="0129")


@pytest.mark.usefixtures("quick_argon2")
def test_the_current_layout_by_password():
    file = wallet_file(LOG, "héron  hush\x1f".encode())
    assert ng.open_wallet(file, password="\u3000 héron  hush\x1f\n") == WALLET
    with pytest.raises(WrongKeyError, match="wrong password") as error:
        ng.open_wallet(file, password="héron hush")
    assert "hush" not in str(error.value)
    with pytest.raises(WrongKeyError, match="no login by mnemonic"):
        ng.open_wallet(file, mnemonic=WORDS, pin="0129")


@pytest.mark.parametrize(
    ("secret", "error", "text"),
    [
        ({}, MalformedError, "pass both"),
        ({"mnemonic": WORDS}, MalformedError, "pass both"),
        ({"password": "a", "pin": "0129"}, MalformedError, "password= alone"),
        ({"mnemonic": WORDS[1:], "pin": "0129"}, InvalidKeyError, "12 words, not 11"),
        ({"mnemonic": [*WORDS[1:], "hushh"], "pin": "0129"}, InvalidKeyError, "item 12 is not"),
        ({"mnemonic": [2048] * 12, "pin": "0129"}, InvalidKeyError, "item 1 is not"),
        ({"mnemonic": WORDS, "pin": "129"}, InvalidKeyError, "4 digits, not 3"),
        ({"mnemonic": WORDS, "pin": "01x9"}, InvalidKeyError, "pin: item 3"),
        ({"password": "\ud800"}, InvalidKeyError, "surrogate"),
    ],
)
def test_what_cannot_be_a_secret(secret, error, text):
    with pytest.raises(error, match=text) as raised:
        ng.open_wallet(b"", **secret)
    assert "hush" not in str(raised.value)


@pytest.mark.usefixtures("quick_argon2")
def test_a_damaged_file_is_never_blamed_on_the_secret():
    file = wallet_file(LOG, b"a")
    damaged = [flipped(file, at) for at in range(len(file))] + [b"", file[:-1], file + b"\0"]
    for data in damaged:
        with pytest.raises(StashoWireError) as error:
            ng.open_wallet(data, password="a")
        assert not isinstance(error.value, WrongKeyError)
    with pytest.raises(SignatureError):
        ng.open_wallet(flipped(file, 60), password="a")


@pytest.mark.usefixtures("quick_argon2")
def test_a_signed_wallet_with_a_bad_log(monkeypatch):
    organisation = LOG[:53] + b"\0" + LOG[-33:]
    for log, fault in (
        (flipped(LOG), "does not match"),
        (organisation + bytes(50), "organisation"),
        (LOG[:-1], r"its log\.site_id, at byte"),
    ):
        with pytest.raises(MalformedError, match=fault):
            ng.open_wallet(wallet_file(log, b"a"), password="a")
    monkeypatch.setattr(SigningKey, "generate", lambda: SigningKey(KEY))
    file = flipped(wallet_file(LOG, b"a"), -66)
    with pytest.raises(TamperedError):
        ng.open_wallet(file[:-64] + SigningKey(KEY).sign(file[36:-65]).signature, password="a")
