"""Turn the PATH arguments into the files to read."""

import os
from collections.abc import Sequence
from pathlib import Path

from stasho_wire.cli.exits import CommandError, Exit
from stasho_wire.cli.streams import read_whole, same
from stasho_wire.cli.terminal import say, without_keys
from stasho_wire.errors import StashoWireError
from stasho_wire.jsjson import parse_json
from stasho_wire.limits import DEFAULT_LIMITS
from stasho_wire.sources.entries import unwrap

_ENDINGS = tuple(kind + gz for kind in (".ndjson", ".jsonl", ".json") for gz in ("", ".gz"))


def list_files(paths: Sequence[str], *, but: str | None = None) -> list[str]:
    """Each path, with a folder's message files in name order. `but` is this run's output."""
    files = []
    for path in paths:
        if not os.path.isdir(path):
            if path != "-" and not os.path.exists(path):
                raise CommandError(Exit.UNREADABLE, f"{without_keys(path)}: no such file or folder")
            files.append(path)
            continue
        inside = [
            str(file)
            for file in sorted(Path(path).glob("[!.]*"))
            if file.name.lower().endswith(_ENDINGS) and file.is_file() and not same(str(file), but)
        ]
        if not inside:
            raise CommandError(Exit.UNREADABLE, f"{path} holds no .ndjson, .jsonl or .json file")
        is_export = any(".ndjson" in os.path.basename(file).lower() for file in inside)
        files += [file for file in inside if not (is_export and _is_side_file(file))]
    return files


def _is_side_file(path: str) -> bool:
    """A manifest or an old report beside an export is no loss. Damaged JSON may be one."""
    if not path.lower().endswith(".json"):
        return False
    try:
        value = parse_json(read_whole(path, DEFAULT_LIMITS.message_bytes), path)
    except StashoWireError:
        return False
    if not isinstance(value, dict) or not all(
        isinstance(e, StashoWireError) for e in unwrap(value)
    ):
        return False
    say(f"Passing over {path}, which holds no message")
    return True
