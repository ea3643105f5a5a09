"""Find BIP-39 seed phrases among headings, notes and bullets, by their checksum.

A checksum has as few as four bits, so a part of a mistyped phrase can pass it by chance, and would
give another wallet. A phrase is therefore whole only if the words around it do not read as more
of it. An error names a word by its position only.
"""

import re
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple
from unicodedata import normalize

from mnemonic import Mnemonic

_LENGTHS = (24, 21, 18, 15, 12)
_LENGTH_STEP = 3
_FEWEST_WORDS = 8
_MOST_WORDS = 500  # A longer passage is a document or a word list.

_ACCENTS = "\u0300-\u036f\u3099\u309a"
_CHINESE = "\u4e00-\u9fff"
# A Chinese word is one character, and needs no space after it.
_WORD = rf"[{_CHINESE}]|(?<![^\W\d_])[^\W\d_](?:[^\W_]|[{_ACCENTS}])*+"
# A key or an address is no word, and nor is the "Word" of "Word 1:".
_NO_WORD = re.compile(r"[0-9a-z]{30,}|\bword ?#?(?=\d+ ?[:=])")
_NUMBERED_WORD = re.compile(rf"\b(\d\d?)\W*({_WORD})")
_LABEL = re.compile(r"\b(?!\d+\b)\w++[\"']?\s?[:=]")
_SENTENCE_END = re.compile(r"[.!?()\[\]{}<>\"\u201c\u201d]| [-\u2013\u2014] ")
# These are in the English list, but beside a phrase they are more likely to describe it.
_HEADING_WORDS = frozenset(
    {"account", "keep", "key", "main", "note", "phrase", "safe", "secret", "seed", "share", "word"}
)


class Phrase(NamedTuple):
    """A phrase that passes its checksum. It `is_whole` unless it may be part of a longer one."""

    text: str
    line: int
    is_whole: bool


class _WordList(NamedTuple):
    """One language. `spellings` gives the list's word for each way to write it, all in NFKD."""

    spellings: dict[str, str]
    mnemonic: Mnemonic

    def phrase(self, words: list[str]) -> str | None:
        """The phrase that `words` spell, if it passes its checksum."""
        phrase = " ".join(self.spellings.get(word, "?") for word in words)
        return phrase if "?" not in phrase and self.mnemonic.check(phrase) else None

    def reads_as_phrase(self, words: list[str]) -> bool:
        """Whether most of `words` are in the list, as they are not in a heading or a note."""
        listed = [word for word in words if word in self.spellings and word not in _HEADING_WORDS]
        return len(listed) > len(words) / 2


class _Passage(NamedTuple):
    """The text between two labels. Each of its `rows` is the words of a line or a sentence."""

    rows: list[list[str]]
    words: list[str]
    line: int
    word_list: _WordList


def phrases_in(text: str) -> Iterator[Phrase]:
    """Every run of words in `text` that passes the checksum, the longest first."""
    for passage in _passages(text):
        longest_whole = 0
        for length in _LENGTHS:
            for start in range(len(passage.words) - length + 1):
                end = start + length
                if phrase := passage.word_list.phrase(passage.words[start:end]):
                    is_whole = length >= longest_whole and _is_whole(passage, start, end)
                    longest_whole = length if is_whole else longest_whole
                    yield Phrase(phrase, passage.line, is_whole)


def phrase_fault(text: str) -> str | None:
    """What is wrong with the words in `text` that read as a phrase, if any do."""
    for rows, words, _, word_list in _passages(text):
        if len(words) not in (12, 24):  # Leave out the headings and notes.
            width = max(map(len, filter(word_list.reads_as_phrase, rows)), default=0)
            words = [word for row in rows if width / 2 <= len(row) <= width for word in row]
        if len(words) < _FEWEST_WORDS or not word_list.reads_as_phrase(words):
            continue
        unknown = [str(n) for n, word in enumerate(words, 1) if word not in word_list.spellings]
        if unknown:
            which = f"words {', '.join(unknown)} are" if unknown[1:] else f"word {unknown[0]} is"
            return f"in the seed phrase, {which} not in the BIP-39 word list"
        if len(words) not in _LENGTHS:
            return f"a seed phrase has 12, 15, 18, 21 or 24 words, not {len(words)}"
        return "the seed phrase fails its checksum: a word is wrong, or two have changed places"
    return None


def _is_whole(passage: _Passage, start: int, end: int) -> bool:
    """Whether the words from `start` to `end` have none beside them that read as more of a phrase.

    A row of one or two words is a heading or a note, unless the phrase's own rows are about as
    short, or it follows at once, as the last line of a wrapped phrase does. Three words could make
    a phrase of the next length.
    """
    widths: list[int] = []  # of the rows that hold the phrase
    others = []
    follows_phrase = False
    for row in passage.rows:
        before, after = row[: max(0, start)], row[max(0, end) :]
        width = widths[-1] if follows_phrase else len(row)
        others += [(width, before), (width, after)]
        follows_phrase = len(before) + len(after) < len(row)
        if follows_phrase:
            widths.append(len(row))
        start, end = start - len(row), end - len(row)
    word_list = passage.word_list
    for width, words in others:
        is_alike = width >= min(_LENGTH_STEP, min(widths) / 2)
        if is_alike and word_list.reads_as_phrase(words) and not word_list.phrase(words):
            return False
    return True


def _passages(text: str) -> Iterator[_Passage]:
    line = 1
    for part in _LABEL.split(_NO_WORD.sub("", normalize("NFKD", text).lower())):
        sentences = _SENTENCE_END.sub("\n", part).split("\n")
        rows = _numbered_rows(part) or [re.findall(_WORD, sentence) for sentence in sentences]
        words = [word for row in rows for word in row]
        if _FEWEST_WORDS <= len(words) <= _MOST_WORDS:
            blank_lines = part.count("\n", 0, len(part) - len(part.lstrip()))
            yield _Passage(rows, words, line + blank_lines, _best_list(words))
        line += part.count("\n")


def _numbered_rows(text: str) -> list[list[str]]:
    """The words that are numbered 1, 2, 3 and on, in that order, since columns are read down."""
    pairs = _NUMBERED_WORD.findall(text)
    by_number = {int(number): word for number, word in pairs}
    numbers = range(1, len(by_number) + 1)
    # A heading may hold one number too, as in "12 words". More repeats are a second list.
    if by_number.keys() == set(numbers) and _FEWEST_WORDS <= len(pairs) <= len(numbers) + 1:
        return [[by_number[number]] for number in numbers]
    return []


def _best_list(words: list[str]) -> _WordList:
    """The list that has most of `words`. Some lists share words, so the checksum breaks a tie."""

    def fit(word_list: _WordList) -> tuple[int, bool]:
        return sum(word in word_list.spellings for word in words), bool(word_list.phrase(words))

    return max(_word_lists(), key=fit)


@cache
def _word_lists() -> list[_WordList]:
    lists = []
    for language in sorted(Mnemonic.list_languages()):
        words = [normalize("NFKD", word) for word in Mnemonic(language).wordlist]
        mnemonic = Mnemonic(wordlist=words)
        spellings = {re.sub(f"[{_ACCENTS}]", "", word): word for word in words}
        spellings.update(zip(words, words, strict=True))
        lists.append(_WordList(spellings, mnemonic))
        if language == "english":  # Metal backups keep four letters, which tell its words apart.
            lists.append(_WordList({word[:4]: word for word in words}, mnemonic))
    return lists
