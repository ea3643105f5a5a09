"""Turn the PATH arguments into the files to read."""

import os
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from stasho_wire.cli.exits import CommandError, Exit
from stasho_wire.cli.terminal import without_keys


class InputFile(NamedTuple):
    """A file to read. One that was `found` in a folder may be unrelated, and cost nothing."""

    path: str
    found: bool


def list_files(paths: Sequence[str], *, but: str | None = None) -> list[InputFile]:
    """Each path, or every file below it in name order. `but` is this run's output.

    Raises `CommandError` for a path that is missing, and for a folder that is empty or unreadable.
    """
    files = []
    for path in paths:
        if not os.path.isdir(path):
            if path != "-" and not os.path.exists(path):
                raise CommandError(Exit.UNREADABLE, f"{without_keys(path)}: no such file or folder")
            files.append(InputFile(path, found=False))
            continue
        inside = list(_below(path, {os.path.realpath(but)} if but else set()))
        if not inside:
            raise CommandError(Exit.UNREADABLE, f"{path} holds no file to read")
        files += [InputFile(file, found=True) for file in inside]
    return files


def _below(folder: str, left_out: set[str]) -> Iterator[str]:
    """The files below a folder, except the real paths in `left_out`. Links are followed."""
    # Each folder is left out from now on, so that links cannot lead in a circle.
    left_out.add(os.path.realpath(folder))
    try:
        names = sorted(os.listdir(folder))
    except OSError as error:
        raise CommandError(Exit.UNREADABLE, f"cannot read {folder}: {error.strerror}") from None
    for name in names:
        path = name if folder == "." else os.path.join(folder, name)
        if os.path.realpath(path) in left_out:
            continue
        if os.path.isdir(path):
            yield from _below(path, left_out)
        # A pipe or a device stores nothing. A broken link may have led to messages, so it is named.
        elif os.path.isfile(path) or not os.path.exists(path):
            yield path
