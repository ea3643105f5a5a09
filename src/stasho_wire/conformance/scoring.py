"""Judge lines of answers. Each selected case needs exactly one, and it must be right."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from stasho_wire.conformance.cases import Case, load_cases
from stasho_wire.errors import MalformedError, StashoWireError, quoted
from stasho_wire.jsjson import parse_json

_OUTCOMES = ("right", "wrong", "missing")
_MAX_SHOWN = 2000


def read_line(line: bytes) -> tuple[str, dict[str, Any]]:
    """The `id` and the fields of a case or an answer. Raises `MalformedError` or `LimitError`."""
    fields = parse_json(line, "it")
    if not isinstance(fields, dict) or not isinstance(fields.get("id"), str):
        raise MalformedError("it is not a JSON object with an id")
    return fields["id"], fields


class Scorecard:
    """The answers so far. Those to cases that exist but were not selected are passed over."""

    def __init__(self, selected: Sequence[Case]) -> None:
        self._selected = selected
        self._known = {case.id for case in load_cases()}
        self._answers: dict[str, dict[str, Any]] = {}
        self._unreadable: list[str] = []

    def add(self, number: int, line: bytes) -> None:
        """Take the answer on line `number`. An unreadable or repeated one fails the check."""
        try:
            case_id, answer = read_line(line)
            if case_id not in self._known:
                raise MalformedError(f"no case has the id {quoted(case_id)}")
            if case_id in self._answers:
                raise MalformedError(f"{case_id} was answered before")
        except StashoWireError as error:
            self._unreadable.append(f"UNREADABLE line {number}: {error}")
        else:
            self._answers[case_id] = answer

    @property
    def passed(self) -> bool:
        """Whether every line was readable and every selected case is answered rightly."""
        return not self._unreadable and all(self._outcome(c) == "right" for c in self._selected)

    def lines(self) -> Iterator[str]:
        """Each failure, then the table, so that the table is what stays on the screen."""
        counts: defaultdict[str, Counter[str]] = defaultdict(Counter)
        for case in self._selected:
            counts[case.topic][self._outcome(case)] += 1
        for case in self._selected:
            if self._outcome(case) == "wrong":
                yield from _explained(case, self._answers[case.id])
        # Where a whole topic is unanswered, the table says enough.
        begun = {topic for topic, row in counts.items() if row["missing"] < row.total()}
        for case in self._selected:
            if case.topic in begun and self._outcome(case) == "missing":
                yield f"MISSING {case.id}"
        yield from self._unreadable
        yield from _table(counts)
        if self._unreadable:
            yield f"unreadable lines: {len(self._unreadable)}"

    def _outcome(self, case: Case) -> str:
        if case.id not in self._answers:
            return "missing"
        return "wrong" if case.differences(self._answers[case.id]) else "right"


def _explained(case: Case, answer: dict[str, Any]) -> Iterator[str]:
    yield f"WRONG {case.id} ({case.basis})"
    yield f"  catches: {case.catches}"
    for path, expected, actual in case.differences(answer):
        yield f"  at {_cut(path)}"
        yield f"    expected {expected}"
        yield f"    actual   {_cut(actual)}"
    if isinstance(detail := answer.get("detail"), str):
        yield f"  detail: {_cut(detail)}"
    for name, value in case.steps.items():
        yield f"  step {name}: {value}"
    yield ""


def _cut(text: str) -> str:
    return text if len(text) <= _MAX_SHOWN else text[:_MAX_SHOWN] + "..."


def _table(counts: dict[str, Counter[str]]) -> Iterator[str]:
    rows = {**counts, "total": sum(counts.values(), Counter())}
    width = max(map(len, rows))
    yield "topic".ljust(width) + "".join(f"{outcome:>9}" for outcome in _OUTCOMES)
    for topic, row in rows.items():
        yield topic.ljust(width) + "".join(f"{row[outcome]:>9}" for outcome in _OUTCOMES)
