"""Find everything in a text that could be a key, a phrase or a signature.

JSON, a `.env` and a tool's printed lines all put a label before a value, so one search
serves them all. A value counts unless it is in a comment, or its label says that it is
something else.
"""

import re
from binascii import a2b_base64
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import IntEnum

from stasho_wire.errors import InvalidKeyError
from stasho_wire.keys import parse_public_key

# Lengths in hex digits.
ADDRESS, KEY, COMPACT_SIGNATURE, SIGNATURE = 40, 64, 128, 130
FEWEST_WORDS = 8

_COMMENT = re.compile(r"(?<!\S)#(?!\d).*")
# Hex that stands alone, not inside a URL or a longer token, with any more that follows a space.
_HEX = re.compile(r"(?i)(?<![\w/+-])(?:0x)?([0-9a-f]++(?![\w/+])(?:\s++[0-9a-f]++(?![\w/+=:]))*+)")
_BASE64 = re.compile(r"(?<![\w/+-])([A-Za-z0-9+/_-]{43})(=?)(?![\w/+=-])")
_LABELLED = r"(?i)(?<!\w)(?:%s)[\"']?\s*+[:=]\s*+[\"']?((?:0x)?[0-9a-f]{%s}+)"
_R, _S, _V = _LABELLED % ("r", "56,78"), _LABELLED % ("s", "56,78"), _LABELLED % ("v", "1,3")
_PARITY = _LABELLED % ("y_?parity|recovery_?param", "1,2")

_NAMES_NO_SECRET = re.compile("hash|digest|salt|pub(?:lic)?[ _-]?key")
# Settings hold many random base64 tokens, so this form needs a label that names it, or none.
_NAMES_A_BASE64_KEY = re.compile(r"priv|wallet|^\W*(?:key\W*)?$")
_LONGEST_LABEL = 80
_LONGEST_HEX_WORD = 15


class Kind(IntEnum):
    """What a candidate is, the most useful first."""

    PRIVATE_KEY = 1
    PHRASE = 2
    SIGNATURE = 3


@dataclass(frozen=True)
class Candidate:
    """A secret and its line. One with a `doubt` is used only if an address confirms it."""

    kind: Kind
    secret: bytes = field(repr=False)
    line: int
    doubt: str = ""


def candidates_in(text: str) -> list[Candidate]:
    """Every candidate. Raises `InvalidKeyError` for a PEM key or an r, s and v that is unusable."""
    text = _COMMENT.sub("", text)
    found = []
    if "-----BEGIN" in text:
        from stasho_wire.wallets.pem import PEM_BLOCK, pem_secrets

        found += [Candidate(Kind.PRIVATE_KEY, s, _line(text, at)) for at, s in pem_secrets(text)]
        text = _without(PEM_BLOCK, text)
    if re.search(_R, text) or re.search(_S, text):
        found += _split_signatures(text)
        text = _without(_S, _without(_R, text))
    found += [*_hex_candidates(text), *_base64_candidates(text)]
    if len(re.split(r"[\s,;]+", text)) >= FEWEST_WORDS:
        from stasho_wire.wallets.phrases import phrases_in

        found += [Candidate(Kind.PHRASE, phrase, line) for line, phrase in phrases_in(text)]
    return found


def hex_runs(text: str) -> Iterator[tuple[int, str]]:
    """The position and lowercase digits of each hex value, with wrapped lines joined."""
    for match in _HEX.finditer(text):
        pieces = list(re.finditer(r"\w+", match[1].lower()))
        joined = "".join(piece[0] for piece in pieces)
        sizes = {len(piece[0]) for piece in pieces if len(piece[0]) > _LONGEST_HEX_WORD}
        are_separate_values = sizes and sizes <= {ADDRESS, KEY, SIGNATURE}
        if len(joined) in (KEY, SIGNATURE) or not are_separate_values or is_abi_encoded(joined):
            yield match.start(), joined
        else:
            yield from ((match.start() + piece.start(), piece[0]) for piece in pieces)


def stated_addresses(text: str) -> set[str]:
    """The addresses that stand in `text`, as lowercase digits."""
    return {digits for _, digits in hex_runs(text) if len(digits) == ADDRESS}


def is_abi_encoded(digits: str) -> bool:
    """Whether hex is several padded 32-byte words, as a smart wallet's signature is."""
    return len(digits) >= 3 * KEY and "0" * 48 in digits


def is_public_key(digits: str) -> bool:
    """Whether hex is a public key. An uncompressed one is as long as a signature."""
    if (digits[:2], len(digits)) not in (("04", 130), ("02", 66), ("03", 66)):
        return False
    try:
        return bool(parse_public_key(digits, "the value"))
    except InvalidKeyError:
        return False


def _hex_candidates(text: str) -> Iterator[Candidate]:
    for at, digits in hex_runs(text):
        size = len(digits)
        if size <= ADDRESS or is_public_key(digits):
            continue
        label, line = _label(text, at), _line(text, at)
        if _NAMES_NO_SECRET.search(label) and "priv" not in label:
            continue
        if size == KEY:
            yield Candidate(Kind.PRIVATE_KEY, bytes.fromhex(digits), line)
        elif size in (SIGNATURE, COMPACT_SIGNATURE):
            yield Candidate(Kind.SIGNATURE, bytes.fromhex(digits), line)
        elif KEY - 8 <= size < KEY:
            doubt = (
                f"a private key is 64 hex digits, but line {line} has {size}. It is cut short, "
                "or it was printed as a number and lost its leading zeros"
            )
            yield Candidate(Kind.PRIVATE_KEY, bytes.fromhex(digits.zfill(KEY)), line, doubt)


def _base64_candidates(text: str) -> Iterator[Candidate]:
    for match in _BASE64.finditer(text):
        token, padding = match.groups()
        if _NAMES_A_BASE64_KEY.search(_label(text, match.start())) and not _HEX.fullmatch(token):
            secret = a2b_base64(token.replace("-", "+").replace("_", "/") + "=")
            line = _line(text, match.start())
            doubt = "" if padding else f"line {line} may be a key in base64 that lost its final ="
            yield Candidate(Kind.PRIVATE_KEY, secret, line, doubt)


def _split_signatures(text: str) -> Iterator[Candidate]:
    """Signatures that are given as r, s and v, in any order."""
    rs, ss = list(re.finditer(_R, text)), re.findall(_S, text)
    vs = re.findall(_V, text) or re.findall(_PARITY, text)
    if not len(rs) == len(ss) == len(vs):
        raise InvalidKeyError("a signature in parts needs r, s and v, and one of them is missing")
    for r, s, v in zip(rs, ss, vs, strict=True):
        line = _line(text, r.start())
        try:
            parts = _number(r[1], 32), _number(s, 32), _number(v, 1)
        except OverflowError:
            raise InvalidKeyError(f"line {line}: the signature's r, s or v is too large") from None
        yield Candidate(Kind.SIGNATURE, b"".join(parts), line)


def _number(spelling: str, size: int) -> bytes:
    """Wallets print v in hex or decimal. Some print r and s in decimal, which is longer."""
    is_decimal = spelling.isdigit() and (size == 1 or len(spelling) > KEY)
    return int(spelling, 10 if is_decimal else 16).to_bytes(size)


def _label(text: str, at: int) -> str:
    """What stands before a value: on its line, or on the line above if that ends in a colon."""
    before = re.sub(r":\s+$", ":", text[max(0, at - _LONGEST_LABEL) : at])
    return re.split("[\n,]", before)[-1].lower()


def _line(text: str, at: int) -> int:
    return text.count("\n", 0, at) + 1


def _without(pattern: str, text: str) -> str:
    """Take out what has been read, but keep the lines where they are."""
    return re.sub(pattern, lambda match: ":" + "\n" * match[0].count("\n"), text)
