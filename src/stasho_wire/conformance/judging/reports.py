"""A report must fit its schema. Beyond that, a case judges only the parts that it names."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

from pydantic import ValidationError

import stasho_wire as sw
from stasho_wire.conformance.judging.comparing import (
    Difference,
    differences,
    lists_of_one_length,
    shown,
)


def report_differences(
    expected: Mapping[str, Any], forbidden: Collection[str], report: Any
) -> list[Difference]:
    """Where `report` is not as expected, has a forbidden warning, or breaks the schema."""
    if not isinstance(report, Mapping):
        return differences(expected, report, "output")
    named = {name: value for name, value in expected.items() if name != "warnings"}
    found = differences(named, _cut_down(report, named), "output")
    found += _wrong_warnings(expected.get("warnings", ()), forbidden, report.get("warnings"))
    places = {difference.path for difference in found}
    return found + [fault for fault in _schema_faults(report) if fault.path not in places]


def _cut_down(value: Any, expected: Any) -> Any:
    """The parts of `value` that are judged. All of `unknownFields` is, since that is data."""
    if isinstance(expected, dict) and isinstance(value, Mapping):
        return {
            name: value[name] if name == "unknownFields" else _cut_down(value[name], expected[name])
            for name in expected
            if name in value
        }
    return list(map(_cut_down, value, expected)) if lists_of_one_length(expected, value) else value


def _wrong_warnings(
    expected: Collection[Mapping[str, str]], forbidden: Collection[str], warnings: object
) -> Iterator[Difference]:
    listed = warnings if isinstance(warnings, list) else []
    codes = [warning.get("code") for warning in listed if isinstance(warning, Mapping)]
    faults = [f"a warning {w['code']}" for w in expected if w["code"] not in codes]
    faults += [f"no warning {code}" for code in forbidden if code in codes]
    if faults:
        yield Difference("output.warnings", ", and ".join(faults), shown(codes))


def _schema_faults(report: Mapping[str, Any]) -> Iterator[Difference]:
    """report.schema.json is generated from this model."""
    try:
        sw.Report.model_validate(_with_integers(report), by_name=False)
    except ValidationError as error:
        faults = {}
        for problem in error.errors():
            path, value = _located(report, problem["loc"], is_missing=problem["type"] == "missing")
            faults[path] = Difference(path, "what report.schema.json allows there", value)
        yield from faults.values()


def _with_integers(value: Any) -> Any:
    """In JSON Schema, 1.0 is an integer."""
    if isinstance(value, Mapping):
        return {name: _with_integers(item) for name, item in value.items()}
    if isinstance(value, list):
        return list(map(_with_integers, value))
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _located(value: Any, steps: tuple[int | str, ...], *, is_missing: bool) -> tuple[str, str]:
    """The path and the value that pydantic's `steps` lead to. A union adds a step of its own."""
    path = "output"
    for step in steps:
        if isinstance(step, int):
            path, value = f"{path}[{step}]", value[step]
        elif isinstance(value, Mapping) and step in value:
            path, value = f"{path}.{step}", value[step]
    return (f"{path}.{steps[-1]}", "nothing") if is_missing else (path, shown(value))
