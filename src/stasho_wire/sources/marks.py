"""Tell which message a damaged line was, from the values that no other message shares."""

import re
from typing import TypeAlias

from stasho_wire.errors import MalformedError

Mark: TypeAlias = tuple[str, str | float]
Marks: TypeAlias = frozenset[Mark]

# Each may stand in the outer message, or escaped inside `item_content`.
_MARK = re.compile(
    r'"(signature)": ?"(?:0x)?([0-9a-fA-F]{128})'
    r'|"(item_hash)": ?"([0-9a-f]{64})"'
    r'|"(ct)\\?": ?\\?"([\w+/]{16})'
    r'|"(time)\\?": ?([0-9]{1,12}(?:\.[0-9]{1,20})?)[,}\r\n]'
)


class DamagedTextError(MalformedError):
    """A stretch of text is not JSON. `marks` are those that could still be read in it."""

    marks: Marks = frozenset()


def marks_in(text: str) -> Marks:
    """The signatures, hashes, starts of ciphertexts and dates in a piece of JSON text."""
    found = (filter(None, groups) for groups in _MARK.findall(text))
    return frozenset((name, float(value) if name == "time" else value) for name, value in found)


def is_copy(damaged: Marks, intact: Marks) -> bool:
    """Whether two lines are one message. The damage itself may have changed one mark.

    An envelope can be used twice, and a date too, so neither is enough alone.
    """
    shared = {name for name, _ in damaged & intact}
    is_named = bool(shared & {"signature", "item_hash"}) or shared >= {"ct", "time"}
    return is_named and len(damaged - intact) <= (len(shared) > 1)
