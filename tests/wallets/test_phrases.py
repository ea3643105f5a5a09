import json

import pytest
from mnemonic import Mnemonic

from stasho_wire.errors import WrongKeyError
from stasho_wire.wallets import read_key
from tests.wallets.support import PHRASE, Account, refusal

WORDS = PHRASE.split()
LONG = Mnemonic("english").to_mnemonic(bytes(range(32))).split()


def account(phrase=PHRASE, passphrase="", path="m/44'/60'/0'/0/0"):
    return Account.from_mnemonic(phrase, passphrase, path)


@pytest.mark.parametrize("words", [WORDS, LONG], ids=len)
@pytest.mark.parametrize(
    "write",
    [
        " ".join,
        "\r\n".join,
        ",".join,
        json.dumps,
        lambda words: "\u00a0 ".join(words).upper(),
        lambda words: " ".join(word[:4] for word in words),
        lambda words: " ".join(words[:12]) + "\n" + " ".join(words[12:]),
        lambda words: "".join(f"{n}. {word}\n" for n, word in enumerate(words, 1)),
        lambda words: "".join(f"{n}: {word}\n" for n, word in enumerate(words, 1)),
        lambda words: "".join(f"Word {n}: {word}\n" for n, word in enumerate(words, 1)),
        lambda words: "\n".join(
            " ".join(f"{n + 1}) {words[n]}" for n in range(row, len(words), 6)) for row in range(6)
        ),
        lambda words: f"{' '.join(words)}\n{account(' '.join(words)).address}\n",
        lambda words: f"My seed phrase\n\n{' '.join(words)}\n",
        lambda words: f'PORT=80\nMNEMONIC="{" ".join(words)}" # main wallet\nMODE=test\n',
        lambda words: json.dumps({"mnemonic": " ".join(words), "path": "m/44'/60'", "index": 0}),
        lambda words: (
            f"Phrase:\n{' '.join(words)}\n\nAccounts:\n- Account 0:\n"
            f"Private key: 0x{bytes(account(' '.join(words)).key).hex()}\n"
        ),
    ],
)
def test_a_phrase_as_people_write_it(words, write):
    assert read_key(write(words)).address == account(" ".join(words)).address


@pytest.mark.parametrize("passphrase", ["", "TREZOR", " é "])
@pytest.mark.parametrize("path", ["0'/0/0", "0'/0/7", "19'/0/0", "0'/0", "0'/4"])
def test_the_address_finds_the_account_that_eth_account_derives(path, passphrase):
    address = account(PHRASE, passphrase, f"m/44'/60'/{path}").address
    assert read_key(PHRASE, address=address.lower(), password=passphrase).address == address


def test_an_account_that_is_not_found():
    address = account(passphrase="x").address
    assert "passphrase" in refusal(PHRASE, WrongKeyError, address=address)


@pytest.mark.parametrize("typo", ["curtian", "curtai", "curta1n", "rideau"])
@pytest.mark.parametrize("position", [1, 5, 12])
def test_a_mistyped_word_is_named_by_position_only(position, typo):
    message = refusal(" ".join([*WORDS[: position - 1], typo, *WORDS[position:]]))
    assert f"word {position} is" in message
    assert typo not in message


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (WORDS[:11], "not 11"),
        ([*WORDS, "zoo"], "not 13"),
        ([WORDS[1], WORDS[0], *WORDS[2:]], "checksum"),
        (["xx", *WORDS[1:11], "yy"], "words 1, 12 are"),
    ],
)
def test_other_slips(words, cause):
    assert cause in refusal(" ".join(words))


def test_a_valid_first_line_is_not_taken_for_the_whole_phrase():
    assert "word 13 is" in refusal(f"{PHRASE}\nxx {' '.join(LONG[13:])}")
    assert "word 1 is" in refusal(f"xx {' '.join(LONG[1:12])}\n{PHRASE}")


def test_two_phrases_are_never_a_guess():
    assert "more than one" in refusal(f"A={PHRASE}\nB={' '.join(LONG)}")
    assert "more than one" in refusal(f"{PHRASE}\n{'abandon ' * 11}about")


def test_prose_is_no_phrase():
    assert "no private key" in refusal(
        "I could not find my wallet, so here is a note about it instead"
    )
