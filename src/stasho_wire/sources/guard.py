"""Keep text that is too deep or too wide away from the JSON parser.

Deep text can overflow the C stack once the recursion limit is raised, as importing eth-account
does. Wide text, such as a long array of `{}`, takes many times its size in memory.
"""

import re
from itertools import accumulate

from stasho_wire.errors import LimitError
from stasho_wire.primitives.limits import Limits

_WRAPPING = 4  # levels around a message's content, as in an array of pages
_MARK_BYTES = 32  # what each bracket, comma or string counts as

_NOT_MARKS = bytes(set(range(128)) - set(b'"[]{},'))
_DEPTH_STEP = {"[": 1, "{": 1, "]": -1, "}": -1}
_CONTENT_KEY = re.compile(r'"content"\s*:\s*(?=[\[{])')
_UP_TO_BRACKET = re.compile(r'(?:"(?:[^"\\]++|\\.)*+"|[^"\[\]{}]++)*+([\[\]{}])')


def safe_to_parse(text: str, limits: Limits) -> str:
    """`text`, or a text of the same length in which large `content` copies are null.

    A node lists each message with a parsed copy of its content. A stranger can make that as odd
    as they like, and it is unsigned, so it is given up to save the page. Raises `LimitError` if
    that is not enough.
    """
    is_short = len(text) * _MARK_BYTES <= limits.file_bytes
    if is_short and text.count("{") + text.count("[") <= limits.nesting:
        return text
    if _excess(text, limits):
        text = _without_large_copies(text, limits)
        if cause := _excess(text, limits):
            raise LimitError(cause)
    return text


def _excess(text: str, limits: Limits) -> str | None:
    """Which limit the text is past, judged by its brackets and commas outside strings."""
    too_wide = "too many values to hold at once (Limits.file_bytes): save a message a line"
    most_marks = limits.file_bytes // _MARK_BYTES
    data = text.encode("ascii", "ignore")
    data = data.replace(b"\\\\", b"").replace(b'\\"', b"").translate(None, _NOT_MARKS)
    if data.count(b'"') > 2 * most_marks:
        return too_wide
    marks = "".join(data.decode().split('"')[::2])
    if len(marks) > most_marks:
        return too_wide
    depths = accumulate(map(_DEPTH_STEP.__getitem__, marks.replace(",", "")))
    if max(depths, default=0) > limits.nesting + _WRAPPING:
        return f"nested deeper than {limits.nesting} (Limits.nesting)"
    return None


def _without_large_copies(text: str, limits: Limits) -> str:
    pieces, kept, end = [], 0, 0
    while key := _CONTENT_KEY.search(text, end):
        end = _end_of_value(text, key.end())
        if sum(text.count(mark, key.end(), end) for mark in "[{,") > limits.nesting:
            pieces += [text[kept : key.end()], "null".ljust(end - key.end())]
            kept = end
    return "".join([*pieces, text[kept:]])


def _end_of_value(text: str, at: int) -> int:
    """Where the object or array that starts at `at` ends, or else where the text does."""
    depth = 0
    while bracket := _UP_TO_BRACKET.match(text, at):
        at = bracket.end()
        depth += _DEPTH_STEP[bracket[1]]
        if depth == 0:
            return at
    return len(text)
