"""Read a saved report, this command's or the vendor's, and find a project in it."""

import json
from contextlib import suppress
from typing import Any
from unicodedata import normalize

from stasho_wire.cli.exits import CommandError, Exit
from stasho_wire.cli.streams import read_whole
from stasho_wire.cli.terminal import without_keys
from stasho_wire.errors import LimitError, StashoWireError
from stasho_wire.jsjson import parse_json
from stasho_wire.keys import checksum_address
from stasho_wire.limits import DEFAULT_LIMITS
from stasho_wire.recovery.report import DeletedProject, RecoveredProject, Report
from stasho_wire.sources.decoding import decode

INCOMPLETE = "The report is INCOMPLETE, so something may be missing or out of date here."

_DECRYPTED_FIELDS = ("commit", "commitMessage", "branch", "actionsRunUrl", "error")


def read_report(path: str) -> Report:
    """The report in a file, in any encoding. Raises `CommandError` if it holds none."""
    limit = DEFAULT_LIMITS.bundle_bytes
    text = ""
    try:
        for piece in decode([read_whole(path, limit)]):
            text += piece
            if len(text) > limit:
                raise LimitError(f"it is over {limit} bytes")
        if '"item_hash"' in text and '"recoveredAt"' not in text:
            raise StashoWireError("it holds messages, from which `stasho-wire recover` makes one")
        if not text.strip():
            raise StashoWireError("it is empty")
        fields = parse_json(text.removeprefix("\ufeff"), "its text")
        report = Report.parse(_with_text_fields(fields))
        checksum_address(report.wallet)
    except StashoWireError as error:
        name = "stdin" if path == "-" else path
        raise CommandError(Exit.UNREADABLE, f"{name} is not a recovery report: {error}") from None
    return report


def _with_text_fields(report: Any) -> Any:
    """The vendor copies what a deployment decrypts to, whatever its type. Ours must be text."""
    with suppress(LookupError, TypeError):  # `Report.parse` will say what is wrong.
        for project in [*report["projects"], *report["deletedProjects"]]:
            for deployment in project["deployments"]:
                for name in _DECRYPTED_FIELDS:
                    if not isinstance(deployment[name], str | None):
                        deployment[name] = json.dumps(deployment[name])
    return report


def find_project(report: Report, wanted: str) -> RecoveredProject | DeletedProject:
    """The project with this ID, or else this name, or else this name in any case.

    Raises `CommandError` if there is none, or if several have the name.
    """
    everything: list[RecoveredProject | DeletedProject]
    everything = [*report.projects, *report.deleted_projects]
    found = (
        [project for project in everything if project.id == wanted]
        or [project for project in report.projects if project.name == wanted]
        or [p for p in report.projects if p.name and _folded(p.name) == _folded(wanted)]
    )
    name = without_keys(wanted)
    if not found:
        cause = f"the report has no project {name}; `stasho-wire show REPORT` lists them"
        raise CommandError(Exit.NOT_IN_REPORT, cause)
    if len(found) > 1:
        ids = ", ".join(project.id for project in found)
        raise CommandError(Exit.USAGE, f"several projects are named {name}; give an ID: {ids}")
    return found[0]


def _folded(name: str) -> str:
    return normalize("NFKC", name).casefold().strip()
