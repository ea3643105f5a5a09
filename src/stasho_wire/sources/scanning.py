"""Find the JSON objects in a stream of text, so that damage costs only what it touches.

Objects may stand a line each, run together, span lines, or sit in an array. After
damage, scanning resumes at the next object that could be a message. Guessing wrong
there is safe, because nothing counts until its signature does.
"""

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

from pydantic_core import from_json

from stasho_wire.errors import LimitError, MalformedError, StashoWireError, UnusableInputError
from stasho_wire.primitives.jsjson import (
    LOOSE_DECODER,
    check_nesting,
    flattened,
    parse_json,
    too_deep,
)
from stasho_wire.sources.budget import Budget
from stasho_wire.sources.decoding import RICH_TEXT
from stasho_wire.sources.marks import DamagedTextError, marks_in


class StatusLine(NamedTuple):
    """The aleph CLI's line before a message, such as `Message Status: processed`."""

    status: str


class PageOpens:
    """A page is read a row at a time: its rows follow, and then its other fields."""


Found: TypeAlias = tuple[int, dict[str, Any] | StatusLine | PageOpens | StashoWireError]

_WINDOW = 1 << 16
_FIRST_TRY = 1 << 12
_MARGIN = 256  # the most that a pattern looks ahead
_WRAPPING = 4  # levels around a message's content, as in a page

# Work that finds no message is charged to the budget, in units of one skipped byte.
_STEP_COST = 2048  # each step of the scanner
_REREAD_COST = 3  # each byte that was parsed in vain
_CREDIT = 8  # paid back for each byte of a message, so that real input never runs out

_SEPARATORS = re.compile("[ \t\r\n,\x1a\x1e\ufeff]*")
_REMARK = re.compile(r'(?:```|#|//)[^\n{}"]{0,200}(?![^\n])')  # a fence or a comment
_STATUS_LINE = re.compile(r"Message Status: ?(?:\x1b\[\d+m)*([a-z]{1,20})(?:\x1b\[\d+m)*")
_MESSAGES_ARRAY = re.compile(r'"messages"\s{0,99}:\s{0,99}\[')
_UNESCAPED_CONTENT = re.compile(r'"item_content"\s*:\s*"\{"\Z')
_CARRIER_KEYS = frozenset({"sender", "message", "messages"})
_PAGE_SO_FAR = '{"messages":[]'


class _UnparsedError(Exception):
    """No object starts here. `reach` is how many characters parsed before the fault."""

    def __init__(self, cause: StashoWireError, reach: int) -> None:
        self.cause = cause
        self.reach = reach


class Scanner:
    """Yields each object, or the reason why a stretch held none, with its first line."""

    def __init__(self, pieces: Iterator[str], budget: Budget) -> None:
        self._pieces = pieces
        self._charge = budget.waste
        self._limits = budget.limits
        self._text = ""
        self._at = 0
        self._passed = 0  # characters, in all
        self.refills = 0  # how often it has taken more text
        self._line = 1
        self._indent = 0
        self._damaged = False
        self._broken_off: StashoWireError | None = None
        # For each open array, the fields before it if it is a page's `messages`.
        self._open: list[dict[str, Any] | None] = []

    def __iter__(self) -> Iterator[Found]:
        try:
            while self._skip_separators():
                start = self._at
                yield from self._whole_lines()
                if self._at == start:
                    yield from self._step()
            if self._broken_off:
                raise self._broken_off
            if self._open and not self._damaged:
                raise MalformedError("the input is cut short inside an array")
        except StashoWireError as error:
            yield self._line, error

    def _whole_lines(self) -> Iterator[Found]:
        """The usual case, kept tight: a message on each line."""
        text, at, line = self._text, self._at, self._line
        longest = min(_WINDOW, self._limits.message_bytes)
        while (end := text.find("\n", at, at + longest)) > 0:
            try:
                value = from_json(text[at:end], cache_strings="keys")
            except (ValueError, TypeError):
                break
            if type(value) is not dict or "sender" not in value:
                break
            yield line, value
            at, line = end + 1, line + 1
        cost = _STEP_COST * (line - self._line) - _CREDIT * (at - self._at)
        self._at, self._line = at, line
        self._charge(cost)

    def _step(self) -> Iterator[Found]:
        self._charge(_STEP_COST)
        line, first = self._line, self._text[self._at]
        try:
            if first == "{":
                yield from self._object_or_page()
            elif first == "[" and len(self._open) < self._limits.nesting:
                self._open.append(None)
                self._advance(1)
            elif first == "]" and self._open:
                self._advance(1)
                if (head := self._open.pop()) is not None:
                    tail, length = self._parse(_PAGE_SO_FAR)
                    self._advance(length)
                    yield line, head | tail
            elif remark := _REMARK.match(self._text, self._at):
                self._advance(len(remark[0]))
            elif said := _STATUS_LINE.match(self._text, self._at):
                self._advance(len(said[0]))
                yield line, StatusLine(said[1])
            else:
                raise _UnparsedError(self._stray(first), 0)
        except _UnparsedError as failure:
            self._damaged = True
            yield from self._damage(line, failure.cause)

    def _damage(self, line: int, cause: StashoWireError) -> Iterator[Found]:
        """Skip it, and note what would tell an intact copy of it."""
        text, start, passed = self._text, self._at, self._passed
        try:
            self._skip_damage()
        except StashoWireError:
            yield line, cause
            raise
        end = start + self._passed - passed
        if isinstance(cause, DamagedTextError) and end <= len(text):
            cause.marks = marks_in(text[start:end])
        yield line, cause

    def _object_or_page(self) -> Iterator[Found]:
        line = self._line
        try:
            value, length = self._parse()
        except _UnparsedError as failure:
            if not self._enter_page(failure.reach):
                raise
            yield line, PageOpens()
            return
        if _CARRIER_KEYS.isdisjoint(value):
            self._charge(length)
        else:
            listed = value.get("messages")
            rows = len(listed) if isinstance(listed, list) else 0
            self._charge(_STEP_COST * rows - _CREDIT * length)
        self._advance(length)
        yield line, value

    def _enter_page(self, reach: int) -> bool:
        """Read a page that is too long or damaged one message at a time."""
        match = _MESSAGES_ARRAY.search(self._text, self._at, self._at + reach)
        if match is None:
            return False
        try:
            head = parse_json(self._text[self._at : match.end()] + "]}", "", self._limits)
        except StashoWireError:
            return False
        if "sender" in head or "status" in head:  # not a page, but a message or a reply
            return False
        self._open.append(head)
        self._advance(match.end() - self._at)
        return True

    def _parse(self, prefix: str = "") -> tuple[dict[str, Any], int]:
        """The object that starts here and its length, looking ever further ahead for its end."""
        limit = self._limits.message_bytes
        size = min(_FIRST_TRY, limit)
        while True:
            self._fill(size)
            window = prefix + self._text[self._at : self._at + size]
            reach = len(window) - len(prefix)
            try:
                value, end = LOOSE_DECODER.raw_decode(self._within_nesting(window))
                return value, end - len(prefix)
            except json.JSONDecodeError as error:
                at_edge = error.msg.startswith("Unterminated") or error.pos > len(window) - 16
                if reach < size or not at_edge:
                    cause: StashoWireError = self._syntax_error(error)
                    reach = error.pos
                elif size < limit:
                    size = min(size * 4, limit)
                    continue
                else:
                    cause = LimitError(f"longer than {limit} bytes (Limits.message_bytes)")
            except RecursionError:
                cause = too_deep(self._limits)
            except StashoWireError as error:
                cause = error
            self._charge(_REREAD_COST * reach)
            raise _UnparsedError(cause, reach)

    def _within_nesting(self, window: str) -> str:
        """A message's unsigned copy of its content must not keep the rest from being read."""
        try:
            check_nesting(window, self._limits, allowance=_WRAPPING)
        except LimitError:
            if '"sender"' not in window and '"item_hash"' not in window:
                raise
            return flattened(window, self._limits.nesting + _WRAPPING)
        return window

    def _syntax_error(self, error: json.JSONDecodeError) -> MalformedError:
        if error.doc.startswith("{\\rtf"):
            return MalformedError(RICH_TEXT)
        if _UNESCAPED_CONTENT.search(error.doc, max(0, error.pos - 32), error.pos):
            return MalformedError(
                "this is a copy from a web page, in which the quotes inside item_content are not "
                "escaped: save the node's own reply instead"
            )
        spans_lines = error.doc.startswith(("{\n", "{\r"))
        where = f" at line {self._line + error.lineno - 1}" if spans_lines else ""
        return DamagedTextError(f"the JSON is damaged or cut short{where}")

    def _stray(self, character: str) -> StashoWireError:
        if character == "<":
            return UnusableInputError(
                "this is an HTML page, probably an error from a gateway: "
                "fetch /api/v0/messages.json again and bring its JSON"
            )
        return too_deep(self._limits) if character == "[" else DamagedTextError("not a JSON object")

    def _skip_damage(self) -> None:
        """Go to the next line that starts a record, or the next message within a line."""
        # In an object that spans lines, a field can start a line even with no indent.
        fields = '"' if self._text.startswith(("{\n", "{\r"), self._at) else ""
        resume = re.compile(rf'\n(?=[^ \t}}\]<{fields}]|[ \t]{{0,{self._indent}}}{{)|{{\s{{0,99}}"')
        if self._text.startswith(("{", "["), self._at):
            self._advance(1)
        while self._fill(_WINDOW + _MARGIN):
            match = resume.search(self._text, self._at, self._at + _WINDOW + _MARGIN)
            skipped = match.start() - self._at if match else min(_WINDOW, self._ahead)
            self._charge(skipped + _STEP_COST)
            self._advance(skipped)
            if match is None:
                continue
            if match[0] == "\n":
                return
            try:
                value, length = self._parse()
            except _UnparsedError:
                length = 1
            else:
                if "signature" in value or "messages" in value:
                    return
            self._charge(length)
            self._advance(length)

    def _skip_separators(self) -> bool:
        """Go to the next character that matters; False at the end of the input."""
        self._indent = 0
        while self._fill(_WINDOW):
            match = _SEPARATORS.match(self._text, self._at, self._at + _WINDOW)
            skipped = match[0] if match else ""
            if not skipped:
                return True
            if "\n" in skipped:
                self._indent = min(len(skipped) - skipped.rindex("\n") - 1, 99)
            self._charge(len(skipped))
            self._advance(len(skipped))
        return False

    @property
    def _ahead(self) -> int:
        return len(self._text) - self._at

    def _fill(self, size: int) -> bool:
        """Have `size` characters ahead if the input does; False if it has none."""
        ahead = self._ahead
        if ahead < size:
            pieces = []
            try:
                for piece in self._pieces:
                    pieces.append(piece)
                    ahead += len(piece)
                    if ahead >= 2 * size:  # Reading ahead keeps the copying linear.
                        break
            except StashoWireError as error:
                self._broken_off = error  # What was read before it still counts.
            if pieces:
                self._text, self._at = "".join([self._text[self._at :], *pieces]), 0
                self.refills += 1
        return ahead > 0

    def _advance(self, length: int) -> None:
        end = self._at + length
        self._line += self._text.count("\n", self._at, end)
        self._at, self._passed = end, self._passed + length
