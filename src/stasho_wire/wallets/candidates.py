"""Find everything in a text that could be a key, a phrase or a signature.

JSON, a `.env` and a tool's printed lines all put a label before a value, so one search serves
them all. Any 32 bytes are a valid key, so a value's shape proves nothing. It is sure only if it
stands alone, or if its label says what it is. Any other has a doubt, which an address can lift.
"""

import re
from binascii import a2b_base64
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from enum import IntEnum

from stasho_wire.errors import InvalidKeyError
from stasho_wire.primitives.keys import parse_public_key
from stasho_wire.wallets.pem import PEM_BLOCK, pem_secrets
from stasho_wire.wallets.phrases import phrases_in

# Lengths in hex digits.
ADDRESS, KEY, COMPACT_SIGNATURE, SIGNATURE = 40, 64, 128, 130

_COMMENT = re.compile(r"(?<!\S)#(?!\d).*")
# Hex that stands alone, not inside a URL or a longer token, with any more that follows a space.
_HEX = re.compile(r"(?i)(?<![\w/+-])(?:0x)?([0-9a-f]++(?![\w/+])(?:\s++[0-9a-f]++(?![\w/+=:]))*+)")
# Java prints a number whose top bit is set with a zero byte before it.
_WITH_SIGN_BYTE = re.compile("00[89a-f].{63}")
_BASE64 = re.compile(r"(?<![\w/+-])([A-Za-z0-9+/_-]{43})(=?)(?![\w/+=-])")
_LABELLED = r"(?i)(?<!\w)(?:%s)[\"']?\s*+[:=]\s*+[\"']?((?:0x)?[0-9a-f]{%s}+)"
_R, _S, _V = _LABELLED % ("r", "56,78"), _LABELLED % ("s", "56,78"), _LABELLED % ("v", "1,3")
_PARITY = _LABELLED % ("y_?parity|recovery_?param", "1,2")

_NAMES_NO_SECRET = re.compile("hash|digest|salt|pub(?:lic)?[ _-]?key")
_NAMES_A_KEY = re.compile(
    r"priv(?:ate)?(?:key|(?![a-z]))|(?<![a-z])p(?:k|key)(?![a-z])"
    r"|^\W*(?:my )?(?:key|wallet)(?: is)?\W*$"
    r"|(?:account|aleph|deployer|eth|ethereum|metamask|owner|signer|wallet)[ _-]?(?:key|secret)"
)
_NAMES_A_SIGNATURE = re.compile(r"sig(?:nature)?(?![a-z])|result")
# Before a value that stands alone there are quotes at most, and the text has no brackets.
_NO_LABEL = re.compile("[\\s\"'`*\u2018\u201c]*")
_BRACKETS = re.compile(r"[{\[<]")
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
    text = without_comments(text)
    found = []
    if "-----BEGIN" in text:
        found += [Candidate(Kind.PRIVATE_KEY, s, _line(text, at)) for at, s in pem_secrets(text)]
        text = _without(PEM_BLOCK, text)
    if re.search(_R, text) or re.search(_S, text):
        found += _split_signatures(text)
        text = _without(_S, _without(_R, text))
    found += [*_hex_candidates(text), *_base64_candidates(text)]
    doubt = "line {} has a valid seed phrase, but among more words that may belong to it"
    found += [
        Candidate(Kind.PHRASE, phrase.encode(), line, "" if is_sure else doubt.format(line))
        for phrase, line, is_sure in phrases_in(text)
    ]
    return found


def without_comments(text: str) -> str:
    """Take out what follows a `#`, unless that numbers a word."""
    return _COMMENT.sub("", text)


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


def stated_addresses(text: str) -> list[str]:
    """The addresses that stand in `text`, each once, in lower case."""
    return [*dict.fromkeys(f"0x{digits}" for _, digits in hex_runs(text) if len(digits) == ADDRESS)]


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
        label = _label(text, at)
        if _NAMES_NO_SECRET.search(label) and not _NAMES_A_KEY.search(label):
            continue
        if size in (SIGNATURE, COMPACT_SIGNATURE):
            yield _judged(Kind.SIGNATURE, bytes.fromhex(digits), text, at)
        elif size == KEY or _WITH_SIGN_BYTE.fullmatch(digits):
            yield _judged(Kind.PRIVATE_KEY, bytes.fromhex(digits[-KEY:]), text, at)
        elif KEY - 8 <= size < KEY or digits[:-KEY] in ("0", "00"):
            line = _line(text, at)
            doubt = (
                f"a private key is 64 hex digits, but line {line} has {size}. It is mistyped, "
                "or it was printed as a number and lost or gained leading zeros"
            )
            yield Candidate(Kind.PRIVATE_KEY, int(digits, 16).to_bytes(32), line, doubt)


def _base64_candidates(text: str) -> Iterator[Candidate]:
    for match in _BASE64.finditer(text):
        token, padding = match.groups()
        if _HEX.fullmatch(token):
            continue
        secret = a2b_base64(token.replace("-", "+").replace("_", "/") + "=")
        candidate = _judged(Kind.PRIVATE_KEY, secret, text, match.start())
        if not (padding or candidate.doubt):
            doubt = f"line {candidate.line} may be a key in base64 that lost its final ="
            candidate = replace(candidate, doubt=doubt)
        yield candidate


def _judged(kind: Kind, secret: bytes, text: str, at: int) -> Candidate:
    """The value at `at`, with a doubt unless it stands alone or its label names its `kind`."""
    label, line = _label(text, at), _line(text, at)
    names_it = _NAMES_A_KEY if kind is Kind.PRIVATE_KEY else _NAMES_A_SIGNATURE
    starts_line = _NO_LABEL.fullmatch(text, text.rfind("\n", 0, at) + 1, at)
    stands_alone = starts_line and _NO_LABEL.fullmatch(label) and not _BRACKETS.search(text)
    if stands_alone or names_it.search(label):
        return Candidate(kind, secret, line)
    what = kind.name.lower().replace("_", " ")
    doubt = f"the value on line {line} has the shape of a {what}, but nothing says that it is one"
    return Candidate(kind, secret, line, doubt)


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
    """What stands before a value: on its line, or on the line above if that ends in : or =."""
    before = re.sub(r"([:=])[\s>|-]+$", r"\1", text[max(0, at - _LONGEST_LABEL) : at])
    return re.split("[\n,]", before)[-1].lower()


def _line(text: str, at: int) -> int:
    return text.count("\n", 0, at) + 1


def _without(pattern: str, text: str) -> str:
    """Take out what has been read, but keep the lines where they are."""
    return re.sub(pattern, lambda match: ":" + "\n" * match[0].count("\n"), text)
