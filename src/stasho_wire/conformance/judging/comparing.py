"""Answers are compared as JSON values: member order is free, 1.0 is 1, and true is not."""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple, Self, TypeVar, cast

_Value = TypeVar("_Value")
_ABSENT = object()
_KINDS: dict[type, str] = {dict: "an object", list: "an array", str: "text"}


class Difference(NamedTuple):
    """A place in an answer, with both values as JSON text. `expected` can also be in words."""

    path: str
    expected: str
    actual: str

    @classmethod
    def of(cls, path: str, expected: object, actual: object) -> Self:
        """The difference at `path` between two JSON values."""
        return cls(path, shown(expected), shown(actual))


class WrongAnswerError(Exception):
    """Ends the judging of an answer at a fault that the later checks could not get past."""

    def __init__(self, difference: Difference) -> None:
        self.difference = difference


def shown(value: object) -> str:
    """A value as JSON text."""
    return "nothing" if value is _ABSENT else json.dumps(value, skipkeys=True, default=repr)


def differences(expected: Any, actual: Any, path: str) -> list[Difference]:
    """The innermost places at which two values differ."""
    if isinstance(expected, dict) and isinstance(actual, Mapping):
        members = [
            (expected.get(name, _ABSENT), actual.get(name, _ABSENT), f"{path}.{name}")
            for name in {**expected, **actual}
        ]
    elif lists_of_one_length(expected, actual):
        members = [(item, actual[i], f"{path}[{i}]") for i, item in enumerate(expected)]
    elif expected == actual and isinstance(expected, bool) == isinstance(actual, bool):
        return []
    else:
        return [Difference.of(path, expected, actual)]
    return [difference for member in members for difference in differences(*member)]


def require(condition: object, path: str, wanted: str, actual: object) -> None:
    """Raise `WrongAnswerError` unless `condition` holds. `wanted` says in words what would do."""
    if not condition:
        raise WrongAnswerError(Difference(path, wanted, shown(actual)))


def member(parent: object, name: str, kind: type[_Value], path: str) -> _Value:
    """`parent[name]`, where `parent` is at `path`. Raises `WrongAnswerError` if it is no `kind`."""
    value: Any = parent.get(name, _ABSENT) if isinstance(parent, Mapping) else _ABSENT
    require(isinstance(value, kind), f"{path}.{name}", _KINDS[kind], value)
    return cast(_Value, value)


def lists_of_one_length(one: object, other: object) -> bool:
    """Whether two values can be compared item by item."""
    return isinstance(one, list) and isinstance(other, list) and len(one) == len(other)
