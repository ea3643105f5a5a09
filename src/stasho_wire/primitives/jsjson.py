"""JSON as JavaScript reads and writes it, since Stasho's hashes are made there."""

import json
import math
import re
from collections.abc import Mapping
from functools import cache, partial
from itertools import accumulate, takewhile
from typing import Any, NoReturn

from stasho_wire.errors import LimitError, MalformedError
from stasho_wire.primitives.limits import DEFAULT_LIMITS, Limits

# Skips strings and other text, and captures the next bracket, or nothing at the end.
_NEXT_BRACKET = re.compile(r'(?:"(?:[^"\\\n]++|\\.)*+"?|[^"\[\]{}]++)*+(.?)')
_DEPTH_STEP = {"[": 1, "{": 1, "]": -1, "}": -1, "": 0}
_SURROGATES = re.compile("([\ud800-\udbff][\udc00-\udfff])|[\ud800-\udfff]")
_ARRAY_INDEX = re.compile("0|[1-9][0-9]{0,9}")
_NOT_AN_INDEX = 2**32 - 1  # JavaScript's array indices are all below this.
_MAX_SAFE_INTEGER = 2**53


def parse_json(data: bytes | str, what: str, limits: Limits = DEFAULT_LIMITS) -> Any:
    """Parse as `JSON.parse` does, but keep integers exact.

    Raises `MalformedError` if it is not JSON, and `LimitError` if it is past `limits`. Both
    call the data `what`.
    """
    try:
        text = data if isinstance(data, str) else data.decode()
        check_nesting(text, limits)
        return _decoder(limits.number_digits).decode(text)
    except UnicodeDecodeError as error:
        raise MalformedError(f"{what} is not UTF-8 at byte {error.start}") from None
    except json.JSONDecodeError as error:
        raise MalformedError(f"{what} is not JSON at character {error.pos}") from None
    except RecursionError:
        raise LimitError(f"{what} is nested deeper than Python can parse") from None
    except (LimitError, MalformedError) as error:
        raise type(error)(f"{what}: {error}") from None


@cache
def _decoder(digits: int) -> json.JSONDecoder:
    return json.JSONDecoder(parse_int=partial(_parse_int, digits), parse_constant=_refuse_constant)


def _parse_int(limit: int, text: str) -> int:
    if len(text.lstrip("-")) > limit:
        raise LimitError(f"a number has more than {limit} digits (Limits.number_digits)")
    try:
        return int(text)
    except ValueError:
        raise LimitError("a number has more digits than Python converts") from None


def _refuse_constant(name: str) -> NoReturn:
    raise MalformedError(f"{name} is not JSON")


def check_nesting(text: str, limits: Limits) -> None:
    """Raise `LimitError` if the first value in `text` nests deeper than the limit.

    Call it before the standard decoder, which can overflow the C stack once the recursion
    limit is raised, as importing eth-account does.
    """
    if text.count("[") + text.count("{") <= limits.nesting:
        return  # Counting is far quicker than scanning, and settles nearly every text.
    steps = (_DEPTH_STEP[match[1]] for match in _NEXT_BRACKET.finditer(text))
    depths = takewhile(bool, accumulate(steps))  # The first value ends where the depth is 0 again.
    if limits.nesting + 1 in depths:
        raise LimitError(f"nested deeper than {limits.nesting} (Limits.nesting)")


def canonical_json(value: object) -> str:
    """Return what `JSON.stringify(value)` gives, byte for byte.

    Raises `MalformedError` for a value that is not JSON. That includes NaN, an infinity and an
    integer that no double holds, where JavaScript would silently write another value. Raises
    `LimitError` for a value that is circular or nested too deep.
    """
    return stringify(value, exact=True)


def stringify(value: object, *, exact: bool) -> str:
    """`JSON.stringify`. Unless `exact`, numbers first round as `JSON.parse` rounds them.

    It raises as `canonical_json` does, but for a number only if `exact`.
    """
    try:
        return escape_surrogates(_write(value, exact))
    except RecursionError:
        raise LimitError("the value is circular, or nested too deep to write") from None
    except _UnwritableError as error:
        raise MalformedError(f"cannot write {error.args[0]} as JSON, at {error.place}") from None


def escape_surrogates(text: str) -> str:
    """Make JSON text encodable: join surrogate pairs, and escape the lone halves."""
    return text if text.isascii() else _SURROGATES.sub(_join_or_escape, text)


def _join_or_escape(match: re.Match[str]) -> str:
    if match[1]:
        return match[1].encode("utf-16", "surrogatepass").decode("utf-16")
    return f"\\u{ord(match[0]):04x}"


class _UnwritableError(Exception):
    """Gathers the path to the bad value. It holds positions, because a key could be secret."""

    path = ""

    @property
    def place(self) -> str:
        """The path in words, such as `member 0.2`."""
        return f"member {self.path[1:]}" if self.path else "the top level"


def _write(value: object, exact: bool) -> str:
    if isinstance(value, str):
        return json.encoder.encode_basestring(value)
    if value is None or isinstance(value, bool):
        return json.dumps(value)
    if isinstance(value, int | float):
        return _number(value, exact)
    members: list[str] = []
    try:
        if isinstance(value, list | tuple):
            for member in value:
                members.append(_write(member, exact))
            return "[" + ",".join(members) + "]"
        if isinstance(value, Mapping):
            for key in sorted(value, key=_property_order):
                members.append(_write(key, exact) + ":" + _write(value[key], exact))
            return "{" + ",".join(members) + "}"
    except _UnwritableError as error:
        error.path = f".{len(members)}{error.path}"
        raise
    raise _UnwritableError(f"a value of type {type(value).__name__}")


def _property_order(key: object) -> int:
    """Array indices come first, ascending; the stable sort keeps the rest as inserted."""
    if not isinstance(key, str):
        raise _UnwritableError(f"a key of type {type(key).__name__}")
    return min(int(key), _NOT_AN_INDEX) if _ARRAY_INDEX.fullmatch(key) else _NOT_AN_INDEX


def _number(value: float, exact: bool) -> str:
    if isinstance(value, int) and abs(value) <= _MAX_SAFE_INTEGER:
        return str(int(value))
    try:
        double = float(value)
    except OverflowError:
        double = math.inf
    if exact and isinstance(value, int) and double != value:
        raise _UnwritableError("an integer that a double cannot hold")
    if math.isfinite(double):
        return ("-" if double < 0 else "") + _magnitude(abs(double))
    if exact:
        raise _UnwritableError("NaN or an infinity")
    return "null"


def _magnitude(double: float) -> str:
    """ECMAScript's Number::toString. Python finds the same digits but lays them out otherwise."""
    mantissa, _, exponent_text = repr(double).partition("e")
    if not exponent_text:
        return mantissa.removesuffix(".0")
    exponent, digits = int(exponent_text), mantissa.replace(".", "")
    if 0 < exponent < 21:
        return digits.ljust(exponent + 1, "0")
    if -7 < exponent < 0:
        return "0." + "0" * (-exponent - 1) + digits
    return f"{mantissa}e{exponent:+d}"
