"""Read a saved report, this command's or the vendor's."""

import json
from contextlib import suppress
from typing import Any

from stasho_wire.cli.exits import CommandError, Exit
from stasho_wire.cli.streams import input_name, read_whole
from stasho_wire.errors import LimitError, StashoWireError
from stasho_wire.history.report import Report
from stasho_wire.primitives.jsjson import parse_json
from stasho_wire.primitives.keys import checksum_address
from stasho_wire.primitives.limits import DEFAULT_LIMITS

_DECRYPTED_FIELDS = ("commit", "commitMessage", "branch", "actionsRunUrl", "error")


def read_report(path: str) -> Report:
    """The report in a file, in UTF-8 or UTF-16. Raises `CommandError` if it holds none."""
    name = input_name(path)
    limit = DEFAULT_LIMITS.bundle_bytes
    data = read_whole(path, limit)
    try:
        if len(data) > limit:
            raise LimitError(f"it is over {limit} bytes")
        text = data.decode(json.detect_encoding(data))
        if '"item_hash"' in text and '"recoveredAt"' not in text:
            raise StashoWireError("it holds messages, from which `stasho-wire recover` makes one")
        if not text.strip():
            raise StashoWireError("it is empty")
        fields = parse_json(text, "its text")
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
