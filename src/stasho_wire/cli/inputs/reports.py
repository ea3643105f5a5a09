"""Read a saved report, this command's or the vendor's, and find a project in it."""

import json
import re
from contextlib import suppress
from typing import Any
from unicodedata import category, normalize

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

_ESCAPE = re.compile(r"\\(?:x[0-9a-f]{2}|u[0-9a-f]{4}|U000[0-9a-f]{5}|[nrt])")
_DECRYPTED_FIELDS = ("commit", "commitMessage", "branch", "actionsRunUrl", "error")


def read_report(path: str) -> Report:
    """The report in a file, in UTF-8 or UTF-16. Raises `CommandError` if it holds none."""
    name = "stdin" if path == "-" else path
    limit = DEFAULT_LIMITS.bundle_bytes
    text = ""
    try:
        for piece in decode([read_whole(path, limit)], strict=True):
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
    except UnicodeDecodeError:
        raise CommandError(
            Exit.UNREADABLE,
            f"{name} does not decode as UTF-8 or UTF-16, so its secrets may be garbled: "
            "make it again with `stasho-wire recover ... -o report.json`",
        ) from None
    except StashoWireError as error:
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
    """The project with this ID or name, or the name as `show` gave it, or a beginning of either.

    Raises `CommandError` if there is none, or if several fit.
    """
    everything: list[RecoveredProject | DeletedProject]
    everything = [*report.projects, *report.deleted_projects]
    shown = _folded(_ESCAPE.sub(lambda match: match[0].encode().decode("unicode_escape"), wanted))
    spellings = tuple({_folded(wanted), shown, shown.removesuffix("...").rstrip()} - {""})
    named = [(_folded(project.name or ""), project) for project in report.projects]
    found = (
        [project for project in everything if project.id == wanted]
        or [project for project in report.projects if project.name == wanted]
        or [project for name, project in named if name and name in (_folded(wanted), shown)]
        or [project for name, project in named if name.startswith(spellings)]
        or [project for project in everything if _folded(project.id).startswith(spellings)]
    )
    name = without_keys(wanted)
    if not found:
        cause = f"the report has no project {name}; `stasho-wire show REPORT` lists them"
        raise CommandError(Exit.NOT_IN_REPORT, cause)
    if len(found) > 1:
        ids = ", ".join(project.id for project in found)
        raise CommandError(Exit.USAGE, f"several projects fit {name}; give an ID: {ids}")
    return found[0]


def _folded(name: str) -> str:
    """Without what cannot be seen, and so is not typed: joiners, and kinds of space or emoji."""
    seen = "".join(c for c in name if category(c) != "Cf" and c not in "\ufe0e\ufe0f")
    return " ".join(normalize("NFKC", seen).casefold().split())
