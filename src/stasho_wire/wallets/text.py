"""A key file is text in any encoding that an export may have, or else the key's own bytes."""

import codecs
import re
from unicodedata import normalize

from stasho_wire.errors import InvalidKeyError, LimitError, StashoWireError
from stasho_wire.sources.decoding import decode
from stasho_wire.wallets.candidates import Candidate, Kind

LONGEST_KEY_FILE = 64 * 1024

# Colours and paste markers from a terminal, and the characters that take no space on a page.
_INVISIBLE = re.compile("\x1b\\[[0-9;]*[A-Za-z~]|[\u00ad\u200b-\u200f\u2060\ufeff]")
_RAW_KINDS = {32: Kind.PRIVATE_KEY, 64: Kind.SIGNATURE, 65: Kind.SIGNATURE}


def decode_key_file(data: bytes) -> str:
    """The text of a small file, without its byte-order mark.

    Raises `LimitError` past `LONGEST_KEY_FILE`, and `InvalidKeyError` for an archive.
    """
    _check_length(data)
    text = ""
    try:
        for piece in decode([data]):
            text += piece
            _check_length(text)
    except LimitError:
        raise
    except StashoWireError as error:
        raise InvalidKeyError(f"the file is unreadable: {error}") from None
    return text.removeprefix("\ufeff")


def text_of(data: bytes | str) -> str:
    """What a person sees in `data`, with LF line ends. Raises as `decode_key_file` does."""
    _check_length(data)
    try:
        text = data if isinstance(data, str) else decode_key_file(data)
    except InvalidKeyError:
        if isinstance(data, str) or len(_without_line_end(data)) not in _RAW_KINDS:
            raise
        return "\ufffd"  # A raw key can begin like an archive by chance.
    return re.sub("\r+\n?", "\n", _INVISIBLE.sub("", text))


def password_spellings(password: str) -> list[str]:
    """The password as it is, and then as it may have been meant. Something must confirm each."""
    # Windows's `echo` keeps the quotes, and the space before its `>`.
    trimmed = password.strip()
    typed = [password, trimmed, re.sub('^"(.*)"$', r"\1", trimmed)]
    # geth takes a password as it was typed, and ethers normalises it.
    return [*dict.fromkeys([*typed, *(normalize("NFKC", spelling) for spelling in typed)])]


def raw_candidates(data: bytes | str, text: str) -> list[Candidate]:
    """`data` itself, if it has the size of a key or a signature. `text` is its `text_of`."""
    if isinstance(data, str):
        return []
    data = _without_line_end(data)
    kind = _RAW_KINDS.get(len(data))
    if kind and _is_binary(data, text):
        return [Candidate(kind, data, 1)]
    if kind is Kind.PRIVATE_KEY:
        doubt = "this is 32 bytes of text, and a raw key is almost never text"
        return [Candidate(kind, data, 1, doubt)]
    return []


def _without_line_end(data: bytes) -> bytes:
    """An editor may have added one after a raw key."""
    return data[:32] if data[32:] in (b"\n", b"\r\n") else data


def _is_binary(data: bytes, text: str) -> bool:
    # After what looks like a byte-order mark, random bytes read as printable UTF-16.
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) and not text.isascii():
        return True
    return "\ufffd" in text or not re.sub("[ \t\n]", "", text).isprintable()


def _check_length(data: bytes | str) -> None:
    if len(data) > LONGEST_KEY_FILE:
        raise LimitError(f"this is over {LONGEST_KEY_FILE} bytes, too long to be a key file")
