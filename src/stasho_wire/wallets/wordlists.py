"""The BIP-39 word lists, with the other spellings by which people write their words."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple
from unicodedata import combining, normalize

from mnemonic import Mnemonic

LENGTHS = (12, 15, 18, 21, 24)
_SHORT_WORD = 4  # Metal backups keep four letters, which is enough to tell English words apart.


class WordList(NamedTuple):
    """One language. `spellings` gives the list's word for each way to write it, all in NFKD."""

    spellings: Mapping[str, str]
    mnemonic: Mnemonic

    def phrase(self, words: Sequence[str]) -> str | None:
        """The phrase that `words` spell, if it has a phrase's length and passes its checksum."""
        if len(words) not in LENGTHS or not all(word in self.spellings for word in words):
            return None
        phrase = " ".join(self.spellings[word] for word in words)
        return phrase if self.mnemonic.check(phrase) else None


def best_list(words: Sequence[str]) -> WordList:
    """The list that has most of `words`. Some share words, so the checksum breaks a tie."""
    return max(
        _word_lists(),
        key=lambda known: (sum(w in known.spellings for w in words), bool(known.phrase(words))),
    )


def phrase_of(words: Sequence[str]) -> str | None:
    """The phrase that `words` spell in any language, if they spell one."""
    return next(filter(None, (known.phrase(words) for known in _word_lists())), None)


@cache
def _word_lists() -> list[WordList]:
    lists = []
    for language in sorted(Mnemonic.list_languages()):
        words = [normalize("NFKD", word) for word in Mnemonic(language).wordlist]
        checker, exact = Mnemonic(wordlist=words), {word: word for word in words}
        bare = {_without_accents(word): word for word in words if not word.isascii()}
        lists.append(WordList(bare | exact, checker))
        if language == "english":
            lists.append(WordList({word[:_SHORT_WORD]: word for word in words}, checker))
    return lists


def _without_accents(word: str) -> str:
    return "".join(character for character in word if not combining(character))
