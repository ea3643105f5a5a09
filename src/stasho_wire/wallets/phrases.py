"""Find BIP-39 seed phrases among headings, notes and bullets, by their checksum.

A checksum has as few as four bits, so a part of a mistyped phrase can pass it by chance, and
would give another wallet. A run of words is therefore sure only if what stands next to it does
not read as more of the phrase. An error names a word by its position only.
"""

import re
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import pairwise, product, takewhile
from typing import NamedTuple
from unicodedata import normalize

from stasho_wire.wallets.wordlists import LENGTHS, WordList, best_list, phrase_of

_FEWEST_WORDS = 8
_MOST_WORDS = 500  # A longer passage is a document or a word list.
_LONGEST_WORD = 30  # A longer token is an address or a key, and no mistyped word.
_WORDS_BESIDE = 3
_SHARE_LENGTHS = (20, 33)

_LABEL = re.compile(r"\b(?!\d+\b)\w++[\"']?\s?[:=]")
_WORD_NUMBER = re.compile(r"\bword ?#?(?=\d+ ?[:=])")  # "Word" is in the list, too.
_ROW_END = re.compile(r"[.!?()\[\]{}<>\"\u201c\u201d]| [-\u2013\u2014] ")
# Digits, or a word with its accents. A byte that did not decode stays, to be named as the cause.
_TOKEN = re.compile(r"\d+|[^\W\d_](?:[^\W_]|[\u0300-\u036f\u3099\u309a\ufffd])*")
# These are in the English list, but beside a phrase they are more likely to describe it.
_HEADING_WORDS = frozenset(
    {"account", "keep", "key", "main", "note", "phrase", "safe", "secret", "seed", "share", "word"}
)


class Phrase(NamedTuple):
    """A valid phrase, and its line. One that `is_sure` is no part of anything longer."""

    text: str
    line: int
    is_sure: bool


class _Word(NamedTuple):
    text: str
    line: int
    row_size: int  # the words in its line or sentence


def phrases_in(text: str) -> Iterator[Phrase]:
    """Every run of words that passes the checksum, the longest first."""
    for words in _passages(text):
        known = best_list(_texts(words))
        taken: list[range] = []
        for size, start in product(reversed(LENGTHS), range(len(words))):
            end = start + size
            if end <= len(words) and (phrase := phrase_of(_texts(words[start:end]))):
                is_sure = _stands_alone(words, start, end, known) and not any(
                    start in other or end - 1 in other for other in taken
                )
                taken += [range(start, end)] if is_sure else []
                yield Phrase(phrase, words[start].line, is_sure)


def phrase_fault(text: str) -> str | None:
    """What is wrong with the words in `text` that are most like a phrase, if any are."""
    for passage in sorted(_passages(text), key=len, reverse=True):
        known = best_list(_texts(passage))
        words = _texts(passage if len(passage) in (12, 24) else _main_part(passage, known))
        unknown = [place for place, word in enumerate(words, 1) if word not in known.spellings]
        is_share = len(words) in _SHARE_LENGTHS and all(4 <= len(word) <= 8 for word in words)
        if is_share and len(unknown) > 2:
            return (
                "this looks like a SLIP-39 share, as a Trezor makes, and not a BIP-39 seed "
                "phrase: restore it on the device, and give a signature"
            )
        if len(words) >= _FEWEST_WORDS and len(unknown) <= len(words) / 3:
            return _fault(words, unknown)
    return None


def _fault(words: list[str], unknown: list[int]) -> str:
    if any("\ufffd" in word for word in words):
        return "the seed phrase's accents did not decode: save it as UTF-8, or leave them out"
    if unknown:
        which = f"word {unknown[0]} is" if len(unknown) == 1 else f"words {str(unknown)[1:-1]} are"
        return f"in the seed phrase, {which} not in the BIP-39 word list"
    if len(words) not in LENGTHS:
        return f"a seed phrase has 12, 15, 18, 21 or 24 words, not {len(words)}"
    return "the seed phrase fails its checksum: a word is wrong, or two have changed places"


def _passages(text: str) -> Iterator[list[_Word]]:
    """The words between one label and the next, if they are enough for a phrase."""
    line = 1
    for part in _LABEL.split(_WORD_NUMBER.sub("", normalize("NFKD", text).lower())):
        tokens = list(_tokens(part, line))
        line += part.count("\n")
        words = _numbered_list(tokens) or [word for word in tokens if not word.text.isdigit()]
        if _FEWEST_WORDS <= len(words) <= _MOST_WORDS:
            yield words


def _tokens(text: str, first_line: int) -> Iterator[_Word]:
    for line, content in enumerate(text.split("\n"), first_line):
        for row in _ROW_END.split(re.sub(rf"\w{{{_LONGEST_WORD},}}", "", content)):
            tokens = _TOKEN.findall(row)
            size = sum(not token.isdigit() for token in tokens)
            yield from (_Word(token, line, size) for token in tokens)


def _numbered_list(tokens: list[_Word]) -> list[_Word]:
    """The words numbered 1, 2, 3 and on, in that order: a list in columns is read down."""
    pairs = [
        (int(number.text), word._replace(row_size=1))
        for number, word in pairwise(tokens)
        if number.text.isdigit() and len(number.text) <= 2 and not word.text.isdigit()
    ]
    by_number = dict(pairs)
    numbers = range(1, len(by_number) + 1)
    # A heading may hold a number too, as in "12 words". Many repeats are a second list.
    is_one_list = by_number.keys() == set(numbers) and len(pairs) <= len(numbers) + 1
    return [by_number[n] for n in numbers] if is_one_list and len(pairs) >= _FEWEST_WORDS else []


def _stands_alone(words: list[_Word], start: int, end: int, known: WordList) -> bool:
    """Whether the words on each side are laid out otherwise, are prose, or are a second phrase."""
    before = _texts(takewhile(partial(_are_alike, words[start]), reversed(words[:start])))
    after = _texts(takewhile(partial(_are_alike, words[end - 1]), words[end:]))
    is_one_phrase = len(words) == 24 and sum(w.text not in known.spellings for w in words) <= 1
    return all(
        not side or phrase_of(side) or (_is_prose(nearest, known) and not is_one_phrase)
        for side, nearest in (
            (before[::-1], before[:_WORDS_BESIDE]),
            (after, after[:_WORDS_BESIDE]),
        )
    )


def _are_alike(one: _Word, other: _Word) -> bool:
    return max(one.row_size, other.row_size) <= 2 * min(one.row_size, other.row_size)


def _is_prose(words: list[str], known: WordList) -> bool:
    listed = [word for word in words if word in known.spellings and word not in _HEADING_WORDS]
    return len(listed) <= len(words) / 2


def _main_part(words: list[_Word], known: WordList) -> list[_Word]:
    """Leave out headings and notes, which are laid out otherwise than the phrase."""
    parts = [[words[0]]]
    for word in words[1:]:
        if _are_alike(parts[-1][-1], word):
            parts[-1].append(word)
        else:
            parts.append([word])
    return max(parts, key=lambda part: sum(word.text in known.spellings for word in part))


def _texts(words: Iterable[_Word]) -> list[str]:
    return [word.text for word in words]
