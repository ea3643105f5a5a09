"""Write into the rescue's folder without following a symlink, or losing what a user put there."""

import os
from contextlib import suppress
from hashlib import sha256

from stasho_wire.cli.exits import CommandError, Exit
from stasho_wire.cli.output import has_content, replace_file
from stasho_wire.cli.streams import read_whole
from stasho_wire.primitives.limits import DEFAULT_LIMITS


def refuse_symlink(path: str) -> None:
    """Raise `CommandError` if `path` is a symlink, since it could lead anywhere."""
    if os.path.islink(path):
        cause = f"{path} is a symlink, so nothing is written there. Remove it, and run this again"
        raise CommandError(Exit.WRITE_FAILED, cause)


def make_folder(path: str) -> None:
    """Make a private folder, unless it exists. Raises as `refuse_symlink` does."""
    refuse_symlink(path)
    with suppress(FileExistsError):
        os.mkdir(path, 0o700)


def save(path: str, data: bytes, *, force: bool) -> str:
    """Write a private file, and return the path that it got.

    A symlink is left alone, and so is a file with other bytes unless `force` is set. The data
    then goes beside it, under the first free name of `PATH.2`, `PATH.3` and so on.
    """
    chosen, number = path, 1
    while os.path.islink(chosen) or not (force or _is_replaceable(chosen, data)):
        number += 1
        chosen = f"{path}.{number}"
    replace_file(chosen, data)
    return chosen


def with_checksum(data: bytes) -> bytes:
    """Put a comment before `data`, by which `save` can later tell that nobody has edited it."""
    digest = sha256(data).hexdigest()[:16]
    return f"# Written by stasho-wire rescue. Checksum: {digest}\n".encode() + data


def _is_replaceable(path: str, data: bytes) -> bool:
    """Whether `path` is free, holds `data` already, or is as an earlier run left it."""
    if not has_content(path):
        return True
    held = read_whole(path, DEFAULT_LIMITS.bundle_bytes, Exit.WRITE_FAILED)
    return held in (data, with_checksum(held.partition(b"\n")[2]))
