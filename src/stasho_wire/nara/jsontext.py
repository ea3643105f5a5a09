"""A caller's JSON is never parsed and written again: order, numbers and escapes survive."""

import json
import re

from pydantic_core import from_json

from stasho_wire.errors import MalformedError

_ESCAPES = [(char.encode(), b"\\u%04x" % ord(char)) for char in "<>&\u2028\u2029"]
_SPACE = b" \t\r\n"
_ALL_BUT_QUOTES_AND_SPACE = bytes(range(256)).translate(None, b'"' + _SPACE)
_HIGH_BYTES_TO_X = bytes(range(128)) + b"X" * 128
_SURROGATE_ESCAPE = re.compile(rb"\\u[dD]")
_MEMBER_NAME = re.compile(r'[{,]("(?:[^"\\]|\\.)*"):')


def escape(text: bytes) -> bytes:
    """JSON text with the five characters escaped that Go always escapes."""
    for char, escaped in _ESCAPES:
        if char[0] in text:  # Looking for one byte is far quicker than replacing nothing.
            text = text.replace(char, escaped)
    return text


def compact(text: bytes, what: str) -> bytes:
    """JSON text as Go embeds it: escaped, without whitespace, and otherwise as written.

    Raises `MalformedError`, naming `what`, unless it is one JSON value.
    """
    # Inside a string Go allows invalid UTF-8 and lone surrogates, which our parser refuses.
    # So the parser checks a copy in which those are replaced.
    blind = text if text.isascii() else text.translate(_HIGH_BYTES_TO_X)
    if b"\\" in text:
        blind = _SURROGATE_ESCAPE.sub(rb"\\u0", blind)
    try:
        # Unlike json.loads, this has a depth limit that no other package can raise.
        from_json(blind, allow_inf_nan=False, cache_strings="keys")
    except ValueError as error:
        raise MalformedError(f"{what} is not JSON: {error}") from None
    # Splitting at quotes separates strings from the rest, once escaped quotes and backslashes
    # are out of the way. Bytes 0 and 1 stand in for them, as valid JSON never holds those.
    masked = text.replace(b"\\\\", b"\0").replace(b'\\"', b"\1") if b"\\" in text else text
    skeleton = masked.translate(None, _ALL_BUT_QUOTES_AND_SPACE).replace(b'""', b"")
    if any(skeleton.split(b'"')[::2]):  # Is there whitespace outside the strings?
        parts = masked.split(b'"')
        parts[::2] = b'"'.join(parts[::2]).translate(None, _SPACE).split(b'"')
        text = b'"'.join(parts).replace(b"\1", b'\\"').replace(b"\0", b"\\\\")
    return escape(text)


def raw_members(compacted: bytes) -> dict[str, bytes]:
    """The members of an object that `compact` has passed, each as it is written."""
    text, members, end = compacted.decode("latin-1"), {}, 0
    while name := _MEMBER_NAME.match(text, end):
        _, end = json.JSONDecoder(parse_int=len).raw_decode(text, name.end())
        members[json.loads(name[1])] = compacted[name.end() : end]
    return members
