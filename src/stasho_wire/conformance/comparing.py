"""Answers are compared as JSON values: member order is free, 1.0 is 1, and true is not."""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

_ABSENT = object()


class Difference(NamedTuple):
    """A place in an answer, with both values as JSON text."""

    path: str
    expected: str
    actual: str

    @classmethod
    def of(cls, path: str, expected: object, actual: object) -> Self:
        """The difference at `path` between two JSON values."""
        return cls(path, _shown(expected), _shown(actual))


def _shown(value: object) -> str:
    return "nothing" if value is _ABSENT else json.dumps(value, skipkeys=True, default=repr)


def differences(expected: Any, actual: Any, path: str) -> list[Difference]:
    """The innermost places at which two values differ."""
    if isinstance(expected, dict) and isinstance(actual, Mapping):
        members = [
            (expected.get(name, _ABSENT), actual.get(name, _ABSENT), f"{path}.{name}")
            for name in {**expected, **actual}
        ]
    elif _lists_of_one_length(expected, actual):
        members = [(item, actual[i], f"{path}[{i}]") for i, item in enumerate(expected)]
    elif expected == actual and isinstance(expected, bool) == isinstance(actual, bool):
        return []
    else:
        return [Difference.of(path, expected, actual)]
    return [difference for member in members for difference in differences(*member)]


def judged_part(expected: Any, report: Any) -> Any:
    """Cut a recovery report down to the keys that `expected` names."""
    if isinstance(expected, dict) and isinstance(report, Mapping):
        return {
            name: (_judged_warnings if name == "warnings" else judged_part)(value, report[name])
            for name, value in expected.items()
            if name in report
        }
    if _lists_of_one_length(expected, report):
        return list(map(judged_part, expected, report))
    return report


def _judged_warnings(expected: list[dict[str, str]], warnings: Any) -> Any:
    """Each expected code must occur. Texts, order and further warnings are free."""
    if not isinstance(warnings, list):
        return warnings
    codes = [judged_part({"code": None}, warning) for warning in warnings]
    return expected if all(code in codes for code in expected) else codes


def _lists_of_one_length(one: object, other: object) -> bool:
    return isinstance(one, list) and isinstance(other, list) and len(one) == len(other)
