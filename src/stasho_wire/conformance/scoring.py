"""Judge lines of answers. Each selected case needs exactly one, and it must be right."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any, Literal, NamedTuple

from stasho_wire.conformance.cases import Case, judge, load_cases
from stasho_wire.conformance.judging.comparing import Difference
from stasho_wire.errors import MalformedError, StashoWireError, quoted
from stasho_wire.primitives.jsjson import parse_json

_MAX_SHOWN = 2000
_MAX_DIFFERENCES = 20


class Result(NamedTuple):
    """How one case went. `is_listed` says that the port expects it to fail."""

    case: Case
    outcome: Literal["right", "wrong", "missing"]
    is_listed: bool
    explanation: list[str]

    @property
    def fails(self) -> bool:
        """Whether it fails the check: it is not right, or it is right but listed as a failure."""
        is_right = self.outcome == "right"
        return is_right if self.is_listed else not is_right

    @property
    def label(self) -> str:
        """The word for a failure."""
        return "UNEXPECTED PASS" if self.outcome == "right" else self.outcome.upper()


class Score(NamedTuple):
    """The result of each selected case, and why any line was no answer."""

    results: list[Result]
    unreadable: list[str]

    @property
    def passed(self) -> bool:
        """Whether every line was readable and no case fails."""
        return not (self.unreadable or any(result.fails for result in self.results))


def read_line(line: bytes) -> tuple[str, dict[str, Any]]:
    """The `id` and the fields of a case or an answer. Raises `MalformedError` or `LimitError`."""
    fields = parse_json(line, "it")
    if not isinstance(fields, dict) or not isinstance(fields.get("id"), str):
        raise MalformedError("it is not a JSON object with an id")
    return fields["id"], fields


def listed_ids(text: str) -> set[str]:
    """The cases in a file of expected failures. Raises `MalformedError` for an unknown name."""
    without_comments = (line.partition("#")[0].strip() for line in text.splitlines())
    names = [name for name in without_comments if name]
    if not names:
        return set()  # With no names, `load_cases` would give every case.
    return {case.id for case in load_cases(*names)}


def score(
    selected: Sequence[Case], lines: Iterable[tuple[int, bytes]], listed: Collection[str]
) -> Score:
    """Judge numbered lines. Answers to cases that exist but were not selected are passed over."""
    known = {case.id for case in load_cases()}
    answers, unreadable = {}, []
    for number, line in lines:
        try:
            case_id, answer = read_line(line)
            if case_id not in known:
                raise MalformedError(f"no case has the id {quoted(case_id)}")
            if case_id in answers:
                raise MalformedError(f"{case_id} was answered before")
        except StashoWireError as error:
            unreadable.append(f"UNREADABLE line {number}: {error}")
        else:
            answers[case_id] = answer
    seen_random: dict[bytes, str] = {}
    results = [
        _result(case, answers.get(case.id), case.id in listed, seen_random) for case in selected
    ]
    return Score(results, unreadable)


def _result(
    case: Case, answer: dict[str, Any] | None, is_listed: bool, seen_random: dict[bytes, str]
) -> Result:
    if answer is None:
        return Result(case, "missing", is_listed, [])
    if found := judge(case, answer, seen_random):
        return Result(case, "wrong", is_listed, list(_explained(case, answer, found)))
    advice = ["take it out of the expected failures"] if is_listed else []
    return Result(case, "right", is_listed, advice)


def _explained(case: Case, answer: dict[str, Any], found: list[Difference]) -> Iterator[str]:
    yield f"catches: {case.catches}"
    for path, expected, actual in found[:_MAX_DIFFERENCES]:
        yield f"at {_cut(path)}"
        yield f"  expected {expected}"
        yield f"  actual   {_cut(actual)}"
    if len(found) > _MAX_DIFFERENCES:
        yield f"and at {len(found) - _MAX_DIFFERENCES} more places"
    if isinstance(detail := answer.get("detail"), str):
        yield f"detail: {_cut(detail)}"
    for name, value in case.steps.items():
        yield f"step {name}: {value}"


def _cut(text: str) -> str:
    return text if len(text) <= _MAX_SHOWN else text[:_MAX_SHOWN] + "..."
