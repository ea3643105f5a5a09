"""Find the JSON values in a file's text, so that a damaged line costs only that line.

Text is parsed a line at a time. If a line ends inside a value, more lines are added until the
value ends or fails. A page or an array that fails still gives the rows before the fault.
"""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from stasho_wire.errors import CutShortError, LimitError, MalformedError, StashoWireError
from stasho_wire.primitives.limits import Limits
from stasho_wire.sources.guard import safe_to_parse

_SEPARATORS = re.compile("[ \t\r\n,\x1a\x1e\ufeff]*")
# After the place where the parser stops, text that is only unfinished has part of one token.
_LAST_TOKEN = re.compile(r"[\w.+\\\ufffd-]{0,12}\s*\Z")
# An array, or a page up to its array. A reply or a message can have a list of messages too.
_ROWS_OPEN = re.compile(r'(?s)(?:\{(?:(?!"status"|"sender").){0,999}?"messages":\s*)?\[')
_CONTINUATION = tuple(' \t"]}<')  # how the later lines of a document start
_FIRST_WINDOW = 4096


class RepeatedKeys(dict[str, Any]):
    """A JSON object that repeats a key, as two lines do when the text between them is lost."""


class Text(NamedTuple):
    """The rest of a line that starts neither an object nor an array."""

    text: str


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    return members if len(members) == len(pairs) else RepeatedKeys(members)


def _integer(digits: str) -> float:
    """Round a long integer as JavaScript does, where Python would refuse it."""
    return int(digits) if len(digits) < 600 else float(digits)


_decode = json.JSONDecoder(object_pairs_hook=_object, parse_int=_integer).raw_decode


class _Cursor:
    """A place in a stream of text. `error` is what broke the stream off, if anything did."""

    def __init__(self, pieces: Iterator[str]) -> None:
        self._pieces = pieces
        self._text = ""
        self._at = 0
        self.line = 1
        self.error: StashoWireError | None = None

    def ahead(self, size: int = 0) -> str:
        """The text from here to the first line end that is at least `size` further on."""
        end = self._text.find("\n", self._at + size)
        if end < 0:
            pieces = [self._text[self._at :]]
            missing = size - len(pieces[0])
            try:
                for piece in self._pieces:
                    pieces.append(piece)
                    if piece.find("\n", max(0, missing)) >= 0:
                        break
                    missing -= len(piece)
            except StashoWireError as error:
                self.error = error.with_traceback(None)  # Its frames would keep the text alive.
            self._text, self._at = "".join(pieces), 0
            end = self._text.find("\n", size)
        return self._text[self._at : end + 1 or None]

    def advance(self, size: int) -> None:
        """Move on by `size` characters."""
        self.line += self._text.count("\n", self._at, self._at + size)
        self._at += size


def values(pieces: Iterator[str], limits: Limits) -> Iterator[tuple[int, Any]]:
    """Each object, array, `Text` or error in a file's text, with the number of its line."""
    cursor = _Cursor(pieces)
    size = 0  # how far to look ahead. Zero is to the end of the line.
    while window := cursor.ahead(size):
        start = _skip(window, 0)
        if not window.startswith(("{", "["), start):
            yield cursor.line, Text(window[start:].rstrip())
            cursor.advance(len(window))
            continue
        passed = 0  # how far into the window the cursor has moved
        try:
            text = safe_to_parse(window, limits)
            while text.startswith(("{", "["), start):
                value, end = _decode(text, start)
                yield cursor.line, value
                start = _skip(text, end)
                cursor.advance(start - passed)
                passed = start
        except LimitError as error:
            yield cursor.line, error.with_traceback(None)
            yield from _past_damage(cursor, len(window), limits)
        except json.JSONDecodeError as error:
            is_in_string = error.msg.startswith("Unterminated string")
            is_unfinished = is_in_string or _LAST_TOKEN.match(text, error.pos)
            if is_unfinished and len(text) > size:  # A shorter window has met the end of the file.
                size = max(_FIRST_WINDOW, 4 * (len(text) - start))  # Growing fast keeps it linear.
                continue
            line = cursor.line
            rows, end = _rows_before_fault(text, start)
            cursor.advance(end - passed)
            yield line, rows
            if not is_unfinished:
                yield line, _damage(error, line, cursor.line + window.count("\n", end, error.pos))
            elif cursor.error is None:  # Otherwise that error is the cause, and follows below.
                yield line, CutShortError("the JSON is cut short: download or copy it again")
            yield from _past_damage(cursor, error.pos - end, limits)
        size = 0
    if cursor.error:
        yield cursor.line, cursor.error


def _skip(text: str, at: int) -> int:
    """The place of the next character that is no separator."""
    return _SEPARATORS.match(text, at).end()  # type: ignore[union-attr]


def _rows_before_fault(text: str, at: int) -> tuple[list[Any], int]:
    """The whole rows of the page or array that starts at `at` and fails, and where they end."""
    rows, end = [], at
    for _ in range(2):  # The row that fails may itself be a page, in an array of pages.
        if opening := _ROWS_OPEN.match(text, at):
            at = _skip(text, opening.end())
            with suppress(json.JSONDecodeError):
                while text.startswith("{", at):
                    row, end = _decode(text, at)
                    rows.append(row)
                    at = _skip(text, end)
    return rows, end


def _damage(error: json.JSONDecodeError, first_line: int, line: int) -> MalformedError:
    """Why the value that starts on `first_line` fails on `line`."""
    if error.doc.startswith("{\\rtf"):
        return MalformedError("this is rich text (RTF): save it again as plain text")
    if error.doc.endswith(('"item_content": "{"', '"item_content":"{"'), 0, error.pos):
        return MalformedError(
            "this is a copy from a web page, in which the quotes inside item_content are not "
            "escaped: save the node's own reply instead"
        )
    place = f" at line {line}" if line > first_line else ""
    return MalformedError(f"the JSON is damaged or cut short{place}")


def _past_damage(cursor: _Cursor, size: int, limits: Limits) -> Iterator[tuple[int, Any]]:
    """Pass over `size` characters that failed, and the lines that go on from them.

    A line that ends too soon can swallow the next, so each later line is still tried by itself.
    """
    line = cursor.ahead()
    while True:
        cursor.advance(len(line))
        size -= len(line)
        line = cursor.ahead()
        if not line or (size <= 0 and not line.startswith(_CONTINUATION)):
            return
        value = Text("")
        if line.startswith("{", start := _skip(line, 0)):
            with suppress(json.JSONDecodeError, LimitError):
                value = _decode(safe_to_parse(line, limits), start)[0]
        yield cursor.line, value
