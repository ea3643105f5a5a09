"""Paths as people type them, checked before any secret is asked for."""

import os
from collections.abc import Iterable, Iterator
from glob import glob
from typing import NamedTuple

from stasho_wire.cli.exits import CommandError, Exit
from stasho_wire.cli.terminal import without_keys


class InputFile(NamedTuple):
    """A file to read. One that was only found in a folder may be unrelated, and cost nothing."""

    path: str
    is_in_folder: bool


def expanded(patterns: Iterable[str]) -> list[str]:
    """Expand `~` and wildcards, which Windows shells and quotes leave alone.

    A name that exists is never a pattern, and a pattern that matches nothing stays as it is.
    """
    paths = []
    for pattern in patterns:
        if os.path.lexists(pattern):
            paths.append(pattern)
        else:
            paths += sorted(glob(os.path.expanduser(pattern), recursive=True)) or [pattern]
    return paths


def one_file(pattern: str, failure: Exit = Exit.UNREADABLE) -> str:
    """The one readable file that `pattern` names, or `-`. Raises `CommandError` otherwise."""
    path, *others = expanded([pattern])
    if others:
        count = len(others) + 1
        raise CommandError(Exit.USAGE, f"{without_keys(pattern)} matches {count} files, not one")
    return _readable(path, failure)


def list_files(paths: Iterable[str], *, but: str | None) -> list[InputFile]:
    """Each path, or every file below it in name order. `but` is this run's output.

    Raises `CommandError` for a file that cannot be read, and for a folder that has none.
    """
    files = []
    for path in paths:
        if not os.path.isdir(path):
            files.append(InputFile(_readable(path), is_in_folder=False))
            continue
        inside = list(_below(path, {os.path.realpath(but)} if but else set()))
        if not inside:
            raise CommandError(Exit.UNREADABLE, f"{path} holds no file to read")
        files += inside
    return files


def _below(folder: str, left_out: set[str]) -> Iterator[InputFile]:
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
            yield InputFile(_readable(path), is_in_folder=True)


def _readable(path: str, failure: Exit = Exit.UNREADABLE) -> str:
    """Return `path` if it is `-` or a file that can be read. Otherwise raise `CommandError`."""
    # Opening a named pipe to try it would use it up.
    if path == "-" or (os.access(path, os.R_OK) and not os.path.isdir(path)):
        return path
    if os.path.isdir(path):
        cause = "it is a folder"
    elif os.path.exists(path):
        cause = "permission denied"
    else:
        cause = "no such file or folder"
    raise CommandError(failure, f"cannot read {without_keys(path)}: {cause}")
