"""BIP-39 seed phrases, as people write them down. An error names a word by position only."""

import re
from collections.abc import Iterator
from functools import cache
from unicodedata import normalize

from mnemonic import Mnemonic

from stasho_wire.errors import InvalidKeyError
from stasho_wire.wallets.candidates import FEWEST_WORDS

_LENGTHS = (12, 15, 18, 21, 24)
_SHORT_WORD = 4  # Metal backups keep four letters, which is enough to tell the words apart.
_LONGEST_TITLE = 5  # words
_LONGEST_WORD = 30  # A longer token is an address or a key, and no mistyped word.

_LABEL = re.compile(r"\b(?!\d+\b)\w++[\"']?\s?[:=]")
_WORD_NUMBER = re.compile(r"^\s*word ?#?(?=\d+ ?[:=])")  # "Word" is in the list, too.
_TOKEN = re.compile(r"[^\s,;.:=#()\[\]{}|\"'`\u2018\u2019\u201c\u201d-]+")


def phrases_in(text: str) -> Iterator[tuple[int, bytes]]:
    """The line and words of each passage that is mostly BIP-39 words, valid or not."""
    for line, tokens in _passages(normalize("NFKD", text).lower()):
        words = _in_order(tokens)
        if len(words) < FEWEST_WORDS:
            continue
        if all(len(word) <= _SHORT_WORD for word in words):
            words = [_english_by_short_word().get(word, word) for word in words]
        if len(_unknown_positions(words)) <= len(words) / 3:
            yield line, " ".join(words).encode(errors="replace")


def seed_of(phrase: str, passphrase: str) -> bytes:
    """The seed of a phrase from `phrases_in`. Raises `InvalidKeyError` if it is mistyped."""
    words = phrase.split()
    if unknown := _unknown_positions(words):
        which = f"word {unknown[0]} is" if len(unknown) == 1 else f"words {str(unknown)[1:-1]} are"
        raise InvalidKeyError(f"in the seed phrase, {which} not in the BIP-39 word list")
    if len(words) not in _LENGTHS:
        raise InvalidKeyError(f"a seed phrase has 12, 15, 18, 21 or 24 words, not {len(words)}")
    if not _is_valid(words):
        raise InvalidKeyError(
            "the seed phrase fails its checksum: a word is wrong, or two have changed places"
        )
    return Mnemonic.to_seed(phrase, passphrase)


def _passages(text: str) -> Iterator[tuple[int, list[str]]]:
    """A phrase can run over several lines. A label starts a new passage, and a title is none."""
    start, passage = 1, list[str]()
    for number, line in enumerate(text.split("\n"), 1):
        parts = _LABEL.split(_WORD_NUMBER.sub("", line))
        for part in parts:
            tokens = [token for token in _TOKEN.findall(part) if len(token) <= _LONGEST_WORD]
            follows_title = len(passage) <= _LONGEST_TITLE and len(tokens) >= _LENGTHS[0]
            is_second_phrase = _is_valid(tokens) and _is_valid(passage)
            if len(parts) > 1 or follows_title or is_second_phrase:
                yield start, passage
                start, passage = number, []
            passage += tokens
    yield start, passage


def _in_order(tokens: list[str]) -> list[str]:
    """Drop the numbers of a numbered list, but follow them: a list in columns is read down."""
    numbers = [token.zfill(2) for token in tokens if token.isdigit()]
    words = [token for token in tokens if not token.isdigit()]
    if sorted(numbers) == [f"{position:02}" for position in range(1, len(words) + 1)]:
        return [word for _, word in sorted(zip(numbers, words, strict=True))]
    return words


def _is_valid(words: list[str]) -> bool:
    languages = (known for known in _word_lists() if known.keys() >= set(words))
    return len(words) in _LENGTHS and any(
        Mnemonic(wordlist=list(known)).check(" ".join(words)) for known in languages
    )


def _unknown_positions(words: list[str]) -> list[int]:
    """The positions, from 1, of the words outside the language that fits best."""
    by_language = (
        [position for position, word in enumerate(words, 1) if word not in known]
        for known in _word_lists()
    )
    return min(by_language, key=len)


@cache
def _english_by_short_word() -> dict[str, str]:
    return {word[:_SHORT_WORD]: word for word in Mnemonic("english").wordlist}


@cache
def _word_lists() -> list[dict[str, None]]:
    """The words of each language. Keys of a dict keep their order, and are quick to look up."""
    lists = (Mnemonic(language).wordlist for language in sorted(Mnemonic.list_languages()))
    return [dict.fromkeys(normalize("NFKD", word) for word in words) for words in lists]
