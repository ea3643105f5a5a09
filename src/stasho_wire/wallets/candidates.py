"""Gather everything in a text that could be a key, a seed phrase or a signature.

Any 32 bytes are a valid key, so a value's shape proves nothing. A value has no `doubt` only if it
stands alone or its label says what it is. JSON, a `.env` and a tool's printed lines all put the
label before the value, so one search serves them all.
"""

import re
from base64 import urlsafe_b64decode
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from enum import IntEnum

from stasho_wire.errors import InvalidKeyError
from stasho_wire.primitives.keys import parse_public_key
from stasho_wire.wallets.pem import PEM_BLOCK, pem_secret
from stasho_wire.wallets.phrases import phrases_in

_KEY_BYTES = 32
_SHORTEST_KEY_BYTES = 28  # Only one key in four billion starts with four zero bytes.
_SIGNATURE_BYTES = (64, 65)  # The shorter is the compact form of EIP-2098.

# Hex that is no part of a URL or a longer word, with any more hex that follows a space.
_HEX = re.compile(r"(?i)(?<![\w/+-])(?:0x)?([0-9a-f]++(?![\w/+])(?:\s++[0-9a-f]++(?![\w/+=:]))*+)")
# 31 to 33 bytes of base64. Base64 has all the hex digits, so hex is left out.
_BASE64 = re.compile(r"(?a)(?<![\w/+-])(?!(?:0x)?[0-9a-fA-F]+\b)([\w/+-]{42,44})(=*)(?![\w/+-])")
_PART = r"""(?i)\b(?:%s)["']?\s*+[:=]\s*+["']?((?:0x)?[0-9a-f]{%s}+)"""
_R = re.compile(_PART % ("r", "56,78"))
_S = re.compile(_PART % ("s", "56,78"))
_V = re.compile(_PART % ("v", "1,3"))
_PARITY = re.compile(_PART % ("y_?parity|recovery_?param", "1,2"))

_KEY_LABEL = re.compile(
    r"priv(?:ate)?(?:key|(?![a-z]))|(?<![a-z])p(?:k|key)(?![a-z])"
    r"|^\W*(?:my )?(?:key|wallet)(?: is)?\W*$"
    r"|(?:account|aleph|deployer|eth|ethereum|metamask|owner|signer|wallet)[ _-]?(?:key|secret)"
)
_SIGNATURE_LABEL = re.compile(r"sig(?:nature)?(?![a-z])|result")
_QUOTES = " \t\xa0\"'`*\u2018\u201c"
_LONGEST_LABEL = 80


class Kind(IntEnum):
    """What a candidate is. A lower kind opens more records, and so is preferred."""

    PRIVATE_KEY = 1
    PHRASE = 2
    SIGNATURE = 3


@dataclass(frozen=True)
class Candidate:
    """A possible secret. If it has a `doubt`, it is used only when an address confirms it."""

    kind: Kind
    secret: bytes = field(repr=False)
    line: int
    doubt: str = ""


def candidates_in(text: str) -> Iterator[Candidate]:
    """Every candidate in `text`. Raises `InvalidKeyError` for a PEM key that is unusable."""
    for block in PEM_BLOCK.finditer(text):
        yield Candidate(Kind.PRIVATE_KEY, pem_secret(block), line_at(text, block.start()))
    text = PEM_BLOCK.sub(_blank, text)
    yield from _signatures_in_parts(text)

    for position, digits in _hex_values(text):
        value = bytes.fromhex("0" * (len(digits) % 2) + digits)
        doubt = _label_doubt(text, position, value)
        if len(digits) % 2:
            doubt = f"{len(digits)} hex digits: it is mistyped, or lost or gained leading zeros"
        yield from candidates_of(value, line_at(text, position), doubt)
    for match in _BASE64.finditer(text):
        value = urlsafe_b64decode(match[1] + "==")
        doubt = _label_doubt(text, match.start(), value)
        if len(match[0]) % 4:
            doubt = "what may be a key in base64 that lost its final ="
        yield from candidates_of(value, line_at(text, match.start()), doubt)
    for phrase in phrases_in(text):
        doubt = "" if phrase.is_whole else "a valid seed phrase, among words that may belong to it"
        yield Candidate(Kind.PHRASE, phrase.text.encode(), phrase.line, doubt)


def candidates_of(value: bytes, line: int = 1, doubt: str = "") -> Iterator[Candidate]:
    """The key or the signature that `value` could be by its size, however it was spelled."""
    # Java puts a zero byte before a number whose top bit is set.
    if len(value) == _KEY_BYTES + 1:
        value = value.removeprefix(b"\0")
    if len(value) == _KEY_BYTES:
        yield Candidate(Kind.PRIVATE_KEY, value, line, doubt)
    elif _SHORTEST_KEY_BYTES <= len(value) < _KEY_BYTES:
        doubt = "a key that is too short: it is mistyped, or it lost its leading zeros"
        yield Candidate(Kind.PRIVATE_KEY, value.rjust(_KEY_BYTES, b"\0"), line, doubt)
    elif len(value) in _SIGNATURE_BYTES and not _is_public_key(value):
        yield Candidate(Kind.SIGNATURE, value, line, doubt)


def stated_addresses(text: str) -> list[str]:
    """The addresses that stand in `text`, each once, in lower case."""
    addresses = [f"0x{digits.lower()}" for _, digits in _hex_values(text) if len(digits) == 40]
    return list(dict.fromkeys(addresses))


def line_at(text: str, position: int) -> int:
    """The number of the line that holds `position`, from 1."""
    return text.count("\n", 0, position) + 1


def _hex_values(text: str) -> Iterator[tuple[int, str]]:
    """The position and digits of each hex value. One that was wrapped or spaced out is joined."""
    for match in _HEX.finditer(text):
        pieces = list(re.finditer(r"\w{16,}", match[1]))  # A shorter one may be a word: "face".
        joined = "".join(match[1].split())
        are_values = all(len(piece[0]) in (40, 64, 130) for piece in pieces)
        if pieces and are_values and len(joined) not in (64, 130):
            for piece in pieces:
                yield match.start() + piece.start(), piece[0]
        else:
            yield match.start(), joined


def _label_doubt(text: str, position: int, value: bytes) -> str:
    """The doubt about the value at `position`, unless it stands alone or its label names it."""
    before = text[max(0, position - _LONGEST_LABEL) : position].rstrip(_QUOTES).lower()
    label = re.split("[\n,]", before.rstrip())[-1]
    # A line that ends in one of these signs goes on in the next, as in JSON or YAML.
    is_alone = before[-1:] in ("", "\n") and not before.rstrip().endswith(tuple(":=,[>|"))
    fitting_label = _SIGNATURE_LABEL if len(value) in _SIGNATURE_BYTES else _KEY_LABEL
    if is_alone or fitting_label.search(label):
        return ""
    return "a value with the shape of a key or a signature, but nothing says that it is one"


def _signatures_in_parts(text: str) -> Iterator[Candidate]:
    """The signatures that are given as r, s and v, in any order."""
    all_v = _V.findall(text) or _PARITY.findall(text)
    for r, s, v in zip(_R.finditer(text), _S.findall(text), all_v, strict=False):
        with suppress(OverflowError):  # A part that is too large makes no signature.
            signature = _number(r[1], 32) + _number(s, 32) + _number(v, 1)
            yield Candidate(Kind.SIGNATURE, signature, line_at(text, r.start()))


def _number(digits: str, size: int) -> bytes:
    """Wallets print v in hex or in decimal. Some print r and s in decimal, which is longer."""
    is_decimal = digits.isdigit() and (size == 1 or len(digits) > 2 * size)
    return int(digits, 10 if is_decimal else 16).to_bytes(size)


def _is_public_key(value: bytes) -> bool:
    """An uncompressed public key is as long as a signature."""
    try:
        return value[0] == 4 and bool(parse_public_key(value, "the value"))
    except InvalidKeyError:
        return False


def _blank(match: re.Match[str]) -> str:
    """Take a match out of the text, but keep the numbers of the lines after it."""
    return "\n" * match[0].count("\n")
