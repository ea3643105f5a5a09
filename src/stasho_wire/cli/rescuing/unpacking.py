"""Write a deployment's proven files to disk.

The files go into a new, private folder, which is renamed into place when it is whole. So nothing
that was on disk before can redirect a write, and an interrupted run leaves no half of a site.
"""

import errno
import filecmp
import os
import posixpath
import re
import sys
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from tempfile import TemporaryDirectory

from stasho_wire.cli.rescuing.names import WINDOWS_REFUSES
from stasho_wire.errors import quoted

_BAD_NAME_ERRORS = (
    errno.EINVAL,
    errno.EILSEQ,
    errno.ENAMETOOLONG,
    errno.ENOENT,
    errno.ENOTDIR,
    errno.EISDIR,
)


@dataclass(frozen=True, repr=False)
class Tree:
    """A deployment's files. No path has `..` in it. `programs` are the paths that can be run."""

    files: Mapping[str, bytes]
    folders: Sequence[str] = ()
    symlinks: Mapping[str, str] = field(default_factory=dict)
    programs: Collection[str] = ()
    is_secret: bool = False
    notes: Sequence[str] = ()


@dataclass
class Unpacked:
    """What a user should know: `problems` mean that files are missing, and `notes` do not."""

    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def unpack(tree: Tree, target: str) -> Unpacked:
    """Make the folder `target`. If it exists, it is only compared with the proven files."""
    with TemporaryDirectory(prefix=".stasho-", dir=os.path.dirname(target)) as scratch:
        root = os.path.join(scratch, "files")
        writer = _TreeWriter(tree, root)
        writer.write()
        if not os.path.lexists(target):
            os.rename(root, target)
        elif changed := writer.first_difference(target):
            writer.result.problems.append(
                f"{target} was left as it is, although {quoted(changed)} differs from the proven "
                "files. To get those, move the folder away, and run this again"
            )
    return writer.result


class _TreeWriter:
    """Writes a tree into the new folder `root`, and never over a name that is already taken."""

    def __init__(self, tree: Tree, root: str) -> None:
        self.result = Unpacked(notes=list(tree.notes))
        self._tree = tree
        self._root = root
        self._mode = 0o700 if tree.is_secret else 0o777
        self._folders = {""}
        self._written: list[str] = []

    def write(self) -> None:
        """Symlinks come last, once every folder exists, so that no write can pass through one."""
        os.mkdir(self._root, self._mode)
        for path in self._tree.folders:
            self._make_folder(path)
        for path in [*self._tree.files, *self._tree.symlinks]:
            self._make_folder(posixpath.dirname(path))
        for path in self._tree.files:
            self._make_file(path)
        for path, target in self._tree.symlinks.items():
            self._make_symlink(path, target)

    def first_difference(self, other_root: str) -> str | None:
        """A path that was written, and that `other_root` lacks or has with other content."""
        for path in self._written:
            if not _are_alike(os.path.join(self._root, path), os.path.join(other_root, path)):
                return path
        return None

    def _make_folder(self, path: str) -> None:
        if path in self._folders:
            return
        self._make_folder(posixpath.dirname(path))
        self._folders.add(path)
        with self._creating(path):
            os.mkdir(self._on_disk(path), self._mode)

    def _make_file(self, path: str) -> None:
        mode = self._mode if path in self._tree.programs else self._mode & 0o666

        def with_mode(name: str, flags: int) -> int:
            return os.open(name, flags, mode)

        with self._creating(path), open(self._on_disk(path), "xb", opener=with_mode) as file:
            file.write(self._tree.files[path])

    def _make_symlink(self, path: str, target: str) -> None:
        link = f"{quoted(path)} -> {quoted(target)}"
        if not _stays_inside(path, target):
            # It could point at the project's .env, which a web server would then give out.
            self.result.notes.append(f"Left out the symlink {link}, which may leave the folder")
            return
        try:
            with self._creating(path):
                os.symlink(target, self._on_disk(path))
        except OSError as error:  # Windows lets few users make one, and FAT has none.
            self.result.notes.append(f"Left out the symlink {link}: {error.strerror}")

    def _on_disk(self, path: str) -> str:
        # On Windows, a name such as `C:x` or `aux` would lead out of the folder.
        if sys.platform == "win32" and any(map(WINDOWS_REFUSES.search, path.split("/"))):
            raise OSError(errno.EINVAL, "Windows reserves it")
        return os.path.join(self._root, path)

    @contextmanager
    def _creating(self, path: str) -> Iterator[None]:
        """A name that this file system refuses costs that file alone. A full disk is an error."""
        try:
            yield
        except FileExistsError:
            self.result.problems.append(
                f"this file system cannot hold {quoted(path)} apart from another name. To get "
                "both, rescue into one that tells upper case and accents apart, as Linux does"
            )
        except UnicodeEncodeError:
            self.result.problems.append(
                f"this system's encoding cannot spell {quoted(path)}. Set PYTHONUTF8=1, move the "
                "folder away, and run this again"
            )
        except OSError as error:
            if error.errno not in _BAD_NAME_ERRORS:
                raise
            self.result.problems.append(
                f"this file system cannot hold the name {quoted(path)}: {error.strerror}. To get "
                "that file, rescue into another file system, or a folder with a shorter path"
            )
        else:
            self._written.append(path)


def _stays_inside(path: str, target: str) -> bool:
    """Whether a symlink at `path` climbs no higher than the root, and after that only descends.

    A later `..` could climb from wherever another symlink leads.
    """
    descent = re.sub(r"\A(\.\.(/|\Z))*", "", target)
    climbs = target.removesuffix(descent).count("..")
    is_plain = ".." not in descent.split("/") and not re.search(r"\A/|[\\:\0]", descent)
    return is_plain and climbs <= path.count("/")


def _are_alike(ours: str, theirs: str) -> bool:
    if os.path.islink(ours):
        return os.path.islink(theirs) and os.readlink(theirs) == os.readlink(ours)
    if os.path.isdir(ours):
        return os.path.isdir(theirs)
    return os.path.isfile(theirs) and filecmp.cmp(ours, theirs, shallow=False)
