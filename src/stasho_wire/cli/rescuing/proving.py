"""Check a download against its signed hash, and list the files in it."""

import io
import os
import tarfile
import zlib
from hashlib import sha256
from posixpath import normpath

from stasho_wire.bundle import open_bundle
from stasho_wire.cli.rescuing.unpacking import Tree
from stasho_wire.cli.streams import opened
from stasho_wire.cli.views.artifacts import Download
from stasho_wire.envelope import DecryptionKey
from stasho_wire.errors import (
    ContentUnavailableError,
    CutShortError,
    HashMismatchError,
    LimitError,
    MalformedError,
    quoted,
)
from stasho_wire.primitives.limits import DEFAULT_LIMITS
from stasho_wire.site import open_site
from stasho_wire.site.blocks import NotCarError

# These blame the bytes that arrived, so fetching them again can help. Any other error is about
# what was published, which every honest server would send again.
BAD_DOWNLOAD = (CutShortError, HashMismatchError, ContentUnavailableError, NotCarError)


def prove(download: Download, path: str, key: DecryptionKey) -> Tree:
    """The files in the download that was saved at `path`. Raises unless every byte is proven."""
    size = os.path.getsize(path)
    if size > DEFAULT_LIMITS.site_bytes:
        raise LimitError(f"the download has {size:,} bytes (Limits.site_bytes)")
    with opened(path) as file:
        data = file.read()

    if download.kind == "site":
        site = open_site(data, download.hash)
        if "" in site:  # The CID names one file, which has no name of its own.
            return Tree({download.hash: site[""]})
        return Tree(site, site.folders, site.symlinks)
    if sha256(data).hexdigest() != download.hash:
        cause = "does not match its hash: it was cut short or altered" if data else "is empty"
        raise HashMismatchError(f"the download {cause}")
    if download.kind == "bundle":
        return _app_tree(open_bundle(data, download.hash, key))
    return Tree({download.hash: data})


def _app_tree(archive: bytes) -> Tree:
    """An App VM's files. If they cannot be unpacked safely, the archive is kept as one file."""
    try:
        with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
            return _read_tar(tar)
    except (MalformedError, LimitError) as error:
        cause = str(error)
    except (tarfile.TarError, zlib.error, OSError, EOFError, KeyError, ValueError):
        cause = "it is not a tar archive that can be read"
    note = f"The archive is proven, and is saved whole. It is not unpacked, since {cause}"
    return Tree({"archive.tar.gz": archive}, is_secret=True, notes=[note])


def _read_tar(tar: tarfile.TarFile) -> Tree:
    files: dict[str, bytes] = {}
    folders, symlinks, programs = [], {}, set()
    total = 0
    for count, member in enumerate(tar, 1):
        path = _path_of(member)
        if member.isdir():
            folders.append(path)
        elif member.issym():
            symlinks[path] = member.linkname
        elif member.islnk():
            files[path] = files[normpath(member.linkname)]  # A hard link names an earlier file.
            total += len(files[path])
        elif member.isfile():
            total += member.size
        if total > DEFAULT_LIMITS.site_bytes or count > DEFAULT_LIMITS.site_files:
            raise LimitError("it is past Limits.site_bytes or Limits.site_files")
        if member.isfile() and (content := tar.extractfile(member)):
            files[path] = content.read()
        if member.mode & 0o100:
            programs.add(path)
    return Tree(files, folders, symlinks, programs, is_secret=True)


def _path_of(member: tarfile.TarInfo) -> str:
    names = member.name.split("/")
    if member.name.startswith("/") or ".." in names or "\0" in member.name:
        raise MalformedError(f"the name {quoted(member.name)} does not stay inside its folder")
    if len(names) > DEFAULT_LIMITS.site_depth:
        raise LimitError("it is past Limits.site_depth")
    return "/".join(name for name in names if name not in ("", "."))
