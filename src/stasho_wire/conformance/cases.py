"""The cases of the test vectors, and how to load them."""

import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from importlib.resources import files
from importlib.resources.abc import Traversable
from typing import Any

from stasho_wire.conformance.judging.comparing import Difference, WrongAnswerError, differences
from stasho_wire.conformance.judging.edits import edit_differences
from stasho_wire.conformance.judging.envelopes import Opener, bundle_differences, seal_differences
from stasho_wire.conformance.judging.reports import report_differences, safe_differences
from stasho_wire.errors import MalformedError, quoted

# In the order in which a port would need them.
_READERS = (
    "address", "eip191", "derivation", "ecies", "envelope", "bundle", "canonical-json", "digest",
    "signature", "message", "record", "permission", "aggregate", "amend", "forget",
    "recovery-projects", "recovery-deployments", "recovery-artifacts", "recovery-serving",
    "recovery-trust", "recovery-forgets", "recovery-oddities", "recovery-gaps",
    "recovery-message", "recovery-permission", "recovery-aggregate", "recovery-amend",
    "recovery-rights", "recovery-security", "recovery-twins", "recovery-orphans",
    "recovery-listings", "recovery-mended", "recovery-distrust", "recovery-channels",
    "recovery-dates", "recovery-domains", "recovery-links", "recovery-report", "recovery-stories",
    "recovery-example",
)  # fmt: skip
_WRITERS = (
    "write-envelope", "write-security", "write-project", "write-deployment", "write-forget",
    "write-merge",
)  # fmt: skip
TOPICS = _READERS + _WRITERS
# A writer's answer cannot be compared with a fixed one. So its cases have a folder of their own,
# and a port can loop over all of `v1` and compare.
FOLDERS = {"v1": _READERS, "writers": _WRITERS}
BASES = ("spec", "network", "policy")
LEVELS = ("primitives", "safe", "exact")  # Each has all the cases of those before it.


@dataclass(frozen=True, kw_only=True)
class Case:
    """One scenario: an `operation`, its `input`, and what is `expected`. Its `str` is its `id`.

    `catches` names the mistake that the case is there to find, and `basis` says whether it rests on
    the spec, the network or this library's policy. test-vectors/README.md has the other fields.

    `level` is the lowest level that has the case. `judged_at` is the level that it was loaded at,
    which decides how much of an answer must be right.
    """

    id: str
    topic: str = field(repr=False)
    basis: str = field(repr=False)
    catches: str = field(repr=False)
    operation: str = field(repr=False)
    input: dict[str, Any] = field(repr=False, hash=False)
    expected: dict[str, Any] = field(repr=False, hash=False)
    steps: dict[str, Any] = field(repr=False, hash=False, default_factory=dict)
    forbidden: list[str] = field(repr=False, hash=False, default_factory=list)
    health: str | None = field(repr=False, default=None)
    level: str = field(repr=False, default="exact")
    judged_at: str = field(repr=False, default="exact")

    def __str__(self) -> str:
        return self.id

    def differences(self, answer: Mapping[str, Any]) -> list[Difference]:
        """Where `answer`, which holds an `output` or an `error`, is wrong. Empty if it is right."""
        return judge(self, answer, {})


def judge(case: Case, answer: Mapping[str, Any], seen_random: dict[bytes, str]) -> list[Difference]:
    """Where `answer` is wrong for `case`. Empty if it is right.

    `seen_random` gathers the keys and nonces of every answer so far, so that a repeat is noticed.
    """
    if not isinstance(answer, Mapping):
        return differences(case.expected, answer, "answer")
    given = {name: answer[name] for name in ("output", "error") if name in answer}
    [(kind, expected)] = case.expected.items()
    if kind == "written":  # It has random bytes, so it is opened and verified, not compared.
        if given.keys() != {"output"}:
            return [Difference.of("answer", {"output": "..."}, given)]
        return _judge_written(case, given["output"], Opener(expected["keys"], case.id, seen_random))
    if given.keys() != {kind}:
        return [Difference.of("answer", case.expected, given)]
    if (case.operation, kind) != ("recover", "output"):
        return differences(expected, given[kind], kind)
    if case.judged_at == "exact":
        return report_differences(expected, case.forbidden, given[kind])
    return safe_differences(expected, case.health, given[kind])


def _judge_written(case: Case, output: object, opener: Opener) -> list[Difference]:
    try:
        if case.operation == "seal":
            return seal_differences(case.input, output, opener)
        if case.operation == "seal_bundle":
            return bundle_differences(case.input, output, opener)
        writer, wanted = case.input["writer"], case.expected["written"]
        return edit_differences(writer, wanted, output, opener, is_exact=case.judged_at == "exact")
    except WrongAnswerError as error:
        return [error.difference]


def load_cases(*topics: str, bases: Collection[str] = BASES, level: str = "exact") -> list[Case]:
    """The cases of `topics`, or of every topic, that `level` has and that rest on one of `bases`.

    A case's ID in place of a topic selects that case. The levels are `primitives`, `safe` and
    `exact`, and the cases judge answers at the one given. The bases are `spec`, `network` and
    `policy`. Raises `MalformedError` for an unknown name.
    """
    named_topics = [name.partition("/")[0] for name in topics]
    _check_names("topic", named_topics, TOPICS)
    _check_names("basis", bases, BASES)
    _check_names("level", [level], LEVELS)
    cases = []
    for topic in TOPICS:
        if topics and topic not in named_topics:
            continue
        for fields in _read(topic):
            if not topics or topic in topics or fields["id"] in topics:
                cases.append(Case(topic=topic, judged_at=level, **fields))
    if unknown := set(topics).difference(TOPICS, (case.id for case in cases)):
        raise MalformedError(f"no case has the id {quoted(min(unknown))}")
    levels = LEVELS[: LEVELS.index(level) + 1]
    return [case for case in cases if case.basis in bases and case.level in levels]


def vectors_folder(name: str) -> Traversable:
    """Where one of `FOLDERS` is: inside a built package, or in a checkout."""
    package = files("stasho_wire.conformance")
    packaged = package / "vectors" / name
    return packaged if packaged.is_dir() else package / ".." / ".." / ".." / "test-vectors" / name


def _read(topic: str) -> Any:
    folder = vectors_folder("writers" if topic in _WRITERS else "v1")
    return json.loads((folder / f"{topic}.json").read_bytes())["cases"]


def _check_names(what: str, names: Collection[str], known: tuple[str, ...]) -> None:
    for name in names:
        if name not in known:
            raise MalformedError(f"{quoted(name)} is not a {what}: choose from {', '.join(known)}")
