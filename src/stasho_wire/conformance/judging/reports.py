"""Judge a report. A case judges only the parts of it that the case names.

At `exact`, the report must also fit its schema, and give the right warnings. At `safe`, only the
recovered data and `complete` are judged, and records may come in any order.
"""

from collections.abc import Collection, Iterator, Mapping
from itertools import permutations
from typing import Any

from pydantic import ValidationError

import stasho_wire as sw
from stasho_wire.conformance.judging.comparing import (
    Difference,
    differences,
    lists_of_one_length,
    shown,
)

# Members that hold data as it was written, so that nothing may be added to them.
_COMPARED_WHOLE = ("unknownFields", "domains")
# Members that `safe` does not compare. It judges `complete` by the input's health instead.
_FREE_AT_SAFE = ("warnings", "stats", "schemaVersion", "unknownFields", "complete")
# What this library adds to the vendor's report. At `safe`, each must be right only if it is there.
_ADDITIONS = (
    "orphanedDeployments", "domains", "asOf", "messageHash", "projectId", "tokenHash", "removing",
)  # fmt: skip
_RECORD_LISTS = ("projects", "deletedProjects", "deployments", "orphanedDeployments")
_MAY_BE_COMPLETE = {"healthy": [True], "odd": [True, False], "lossy": [False]}


def safe_differences(
    expected: Mapping[str, Any], health: str | None, report: Any
) -> list[Difference]:
    """Where the data in `report` is wrong, or its `complete` does not suit the input's `health`."""
    found = _data_differences(expected, report, "output")
    if isinstance(report, Mapping):
        allowed, complete = _MAY_BE_COMPLETE[health or "odd"], report.get("complete")
        if not isinstance(complete, bool) or complete not in allowed:
            wanted = f"{' or '.join(map(shown, allowed))}, as the input is {health}"
            found.append(Difference("output.complete", wanted, shown(complete)))
    return found


def _data_differences(expected: Mapping[str, Any], actual: Any, path: str) -> list[Difference]:
    """Compare the members of a report, or of one of its records, that `safe` judges."""
    if not isinstance(actual, Mapping):
        return differences(expected, actual, path)
    found = []
    for name, value in expected.items():
        if name in _FREE_AT_SAFE or (name in _ADDITIONS and name not in actual):
            continue
        if name in _RECORD_LISTS and _can_pair(name, value, actual.get(name)):
            found += _closest_pairing(value, actual[name], f"{path}.{name}")
        else:
            found += differences({name: value}, _cut_down(actual, {name: value}), path)
    return found


def _can_pair(name: str, expected: list[Any], actual: object) -> bool:
    """A report may leave out any orphan, but may not make one up."""
    if name == "orphanedDeployments":
        return isinstance(actual, list) and len(actual) <= len(expected)
    return lists_of_one_length(expected, actual)


def _closest_pairing(expected: list[Any], actual: list[Any], path: str) -> list[Difference]:
    """The differences in the order that has the fewest. A case need not name its records' IDs."""
    pairings = []
    for ordered in permutations(expected, len(actual)):
        found = []
        for index, record in enumerate(ordered):
            found += _data_differences(record, actual[index], f"{path}[{index}]")
        pairings.append(found)
    return min(pairings, key=len)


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
    """The parts of `value` that `expected` names."""
    if isinstance(expected, dict) and isinstance(value, Mapping):
        return {
            name: value[name] if name in _COMPARED_WHOLE else _cut_down(value[name], expected[name])
            for name in expected
            if name in value
        }
    if lists_of_one_length(expected, value):
        return list(map(_cut_down, value, expected))
    return value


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
    """Where a report breaks report.schema.json, which is generated from the `Report` model."""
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
