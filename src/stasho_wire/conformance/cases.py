"""The cases of the test vectors, and how to load them."""

import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from importlib.resources import files
from importlib.resources.abc import Traversable
from typing import Any

from stasho_wire.conformance.comparing import Difference, differences, judged_part
from stasho_wire.errors import MalformedError, quoted

# In the order in which a port would need them.
TOPICS = (
    "address", "eip191", "derivation", "ecies", "envelope", "bundle", "canonical-json", "digest",
    "signature", "message", "record", "permission", "aggregate", "amend", "forget",
    "recovery-projects", "recovery-deployments", "recovery-artifacts", "recovery-serving",
    "recovery-trust", "recovery-forgets", "recovery-oddities", "recovery-gaps",
)  # fmt: skip
BASES = ("spec", "network", "policy")


@dataclass(frozen=True, kw_only=True)
class Case:
    """One scenario. Its `str` is its `id`, which suits pytest's `ids=str`."""

    id: str
    topic: str = field(repr=False)
    basis: str = field(repr=False)
    catches: str = field(repr=False)
    operation: str = field(repr=False)
    input: dict[str, Any] = field(repr=False, hash=False)
    expected: dict[str, Any] = field(repr=False, hash=False)
    steps: dict[str, Any] = field(repr=False, hash=False, default_factory=dict)

    def __str__(self) -> str:
        return self.id

    def differences(self, answer: Mapping[str, Any]) -> list[Difference]:
        """Where `answer`, which holds an `output` or an `error`, is wrong. Empty if it is right."""
        if not isinstance(answer, Mapping):
            return differences(self.expected, answer, "answer")
        given = {name: answer[name] for name in ("output", "error") if name in answer}
        if given.keys() != self.expected.keys():
            return [Difference.of("answer", self.expected, given)]
        if self.operation == "recover":
            given = judged_part(self.expected, given)
        [(name, expected)] = self.expected.items()
        return differences(expected, given[name], name)


def load_cases(*topics: str, bases: Collection[str] = BASES) -> list[Case]:
    """The cases of `topics`, or of every topic, that rest on one of `bases`.

    The bases are `spec`, `network` and `policy`. Raises `MalformedError` for an unknown name.
    """
    if isinstance(bases, str) or not isinstance(bases, Collection):
        raise MalformedError(f"bases must be a list: choose from {', '.join(BASES)}")
    _check_names("topic", topics, TOPICS)
    _check_names("basis", bases, BASES)
    return [
        Case(topic=topic, **fields)
        for topic in TOPICS
        if topic in (topics or TOPICS)
        for fields in _read(topic)
        if fields["basis"] in bases
    ]


def vectors_folder() -> Traversable:
    """Where the vectors are: inside a built package, or at test-vectors/v1 in a checkout."""
    package = files("stasho_wire.conformance")
    packaged = package / "vectors"
    return packaged if packaged.is_dir() else package / ".." / ".." / ".." / "test-vectors" / "v1"


def _read(topic: str) -> Any:
    return json.loads((vectors_folder() / f"{topic}.json").read_bytes())["cases"]


def _check_names(what: str, names: Collection[str], known: tuple[str, ...]) -> None:
    for name in names:
        if name not in known:
            raise MalformedError(f"{quoted(name)} is not a {what}: choose from {', '.join(known)}")
