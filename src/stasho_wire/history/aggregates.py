"""Merge the writes that count into the wallet's projects, or into any other aggregate."""

from collections.abc import Iterator, Sequence
from itertools import takewhile
from typing import Any, NamedTuple

from stasho_wire.errors import quoted
from stasho_wire.history.gate import Gate, by_hash
from stasho_wire.history.records import Version, read_project, readable_versions
from stasho_wire.history.warnings import Code, Finding
from stasho_wire.models.project import PROJECTS_KEY, ProjectRecord
from stasho_wire.rules.aggregates import entry_versions
from stasho_wire.rules.permissions import scope_of
from stasho_wire.verified import VerifiedMessage


class Project(NamedTuple):
    """One entry of the `projects` aggregate."""

    id: str
    entries: Sequence[tuple[VerifiedMessage, Any]]  # each value that it has held, newest first
    current: Version[ProjectRecord] | None  # the newest that is readable

    @property
    def name(self) -> str:
        """How a warning or an error refers to it."""
        return f"project {quoted(self.id)}"

    def versions(self, findings: list[Finding]) -> Iterator[Version[ProjectRecord]]:
        """Its readable versions, newest first. Each unreadable one is added to `findings`."""
        # An aggregate's entry cannot be deleted, only set to null. That ends its past too.
        entries = takewhile(lambda entry: entry[1] is not None, self.entries)
        return readable_versions(self.name, entries, read_project, findings)


class Projects(NamedTuple):
    """What the `projects` writes come to."""

    by_id: dict[str, Project]
    writes_read: int
    findings: tuple[Finding, ...]


def resolve_projects(gate: Gate) -> Projects:
    """Every project that was ever written, with its current version."""
    writes, writes_read = counted_writes(PROJECTS_KEY, gate)
    for write in writes:
        if not isinstance(write.content.get("content"), dict):
            detail = "projects aggregate: its content is not an object"
            gate.note(Code.MALFORMED_RECORD, detail, write.item_hash)
    by_id = {}
    for project_id, entries in sorted(entry_versions(writes).items()):
        project = Project(project_id, entries, None)
        by_id[project_id] = project._replace(current=next(project.versions(gate.findings), None))
    return Projects(by_id, writes_read, gate.take_findings())


def counted_writes(key: str, gate: Gate) -> tuple[list[VerifiedMessage], int]:
    """The writes to `key` that are authorized and not forgotten, and how many are authorized."""
    copies = by_hash(gate.evidence.aggregates.get(key, ())).values()
    admitted = list(filter(None, map(gate.admit, copies)))
    return [w for w in admitted if not gate.is_forgotten(w, scope_of(w))], len(admitted)
