import json
import random
from unicodedata import normalize

import pytest
from mnemonic import Mnemonic

from stasho_wire.errors import InvalidKeyError, WrongKeyError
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
    assert refusal(f"{PHRASE}\nxx {LONG[1]} {LONG[2]}")  # 15 words, wrapped
    assert refusal(f"{PHRASE}\n\nxx {LONG[1]} {LONG[2]}")
    assert refusal(f"xx {LONG[1]} {LONG[2]}\n{PHRASE}")


LAYOUTS = {
    "a line": " ".join,
    "a column": "\n".join,
    "numbered": lambda words: "\n".join(f"{n}. {word}" for n, word in enumerate(words, 1)),
    "bullets": lambda words: "\n".join(f"\u2022 {word}" for word in words),
    "stars": lambda words: "\n".join(f"* {word}" for word in words),
    "rows of three": lambda words: "\n".join(
        " ".join(words[at : at + 3]) for at in range(0, len(words), 3)
    ),
}
SURROUNDINGS = [
    "Secret Recovery Phrase\n{}",
    "{}\n\nDo not share",
    "# Wallet\n\nMy 12 words, from March 2024:\n\n{}\n\nKeep this safe. Never show it to anyone!",
    "seed phrase {}",
    "MetaMask\n---\n{}\n(main account)\n",
    "This is the backup of the wallet that I use for the shop.\n{}\nWritten down by me.",
]


def random_phrases(size, count):
    source = random.Random(size)
    english = Mnemonic("english")
    return [english.to_mnemonic(source.randbytes(size * 4 // 3)).split() for _ in range(count)]


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("size", [12, 24])
def test_a_phrase_among_headings_notes_and_bullets(size, layout):
    # Enough phrases that other runs of their words pass the checksum too.
    for words in random_phrases(size, 8):
        address = account(" ".join(words)).address
        for text in SURROUNDINGS:
            assert read_key(text.format(LAYOUTS[layout](words))).address == address, text


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_part_of_a_mistyped_phrase_is_never_taken(layout):
    for position, words in enumerate(random_phrases(24, 72)):
        words[position % 24] = "xx"
        with pytest.raises(InvalidKeyError, match=f"word {position % 24 + 1} is"):
            read_key(LAYOUTS[layout](words))


def test_a_heading_is_not_blamed_for_a_mistyped_word():
    for layout in ("a line", "numbered", "bullets"):
        text = LAYOUTS[layout]([*WORDS[:4], "xx", *WORDS[5:]])
        assert "word 5 is" in refusal(f"Secret Recovery Phrase\n{text}\n\nDo not share")


def test_the_address_settles_where_a_phrase_ends():
    assert read_key(f"{PHRASE} zoo", address=account().address).address == account().address


@pytest.mark.parametrize("language", ["spanish", "french"])
def test_a_phrase_without_its_accents(language):
    phrase = Mnemonic(language).to_mnemonic(bytes(range(32)))
    bare = normalize("NFKD", phrase).encode("ascii", "ignore").decode()
    assert bare != phrase
    assert read_key(bare).address == account(phrase).address
    assert "UTF-8" in refusal(normalize("NFC", phrase).encode("cp1252"))


@pytest.mark.parametrize("language", ["chinese_simplified", "chinese_traditional"])
@pytest.mark.parametrize("size", [16, 32])
def test_chinese_words_need_no_spaces(language, size):
    phrase = Mnemonic(language).to_mnemonic(bytes(range(size)))
    run_together = phrase.replace(" ", "")
    for text in (run_together, f"\u52a9\u8bb0\u8bcd\uff1a{run_together}\n"):
        assert read_key(text.encode()).address == account(phrase).address


def test_a_passphrase_with_a_stray_space_needs_the_address():
    address = account(passphrase="extra").address
    assert read_key(PHRASE, password="extra ", address=address).address == address
    assert read_key(PHRASE, password="extra ").address == account(passphrase="extra ").address


def test_a_slip_39_share_is_named():
    assert "SLIP-39" in refusal("lunar agency academic academic " + "fiscal regret acid vocal " * 4)


def test_two_phrases_are_never_a_guess():
    assert "more than one" in refusal(f"A={PHRASE}\nB={' '.join(LONG)}")
    assert "more than one" in refusal(f"{PHRASE}\n{'abandon ' * 11}about")


def test_prose_is_no_phrase():
    assert "no private key" in refusal(
        "I could not find my wallet, so here is a note about it instead"
    )
