"""Open zip and tar archives, member by member. Nothing is written anywhere."""

import io
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import IO, TypeAlias

from stasho_wire.sources.budget import Budget
from stasho_wire.sources.decoding import PIECE, PackedError

Member: TypeAlias = tuple[str, Iterator[bytes]]

_MEMBER_COST = 8192  # charged for each member, so that endless empty ones end too
_END_OF_ZIP = b"PK\x05\x06"
_COUNT_AT = 10
_DAMAGE = (
    tarfile.TarError, zipfile.BadZipFile, zlib.error,
    EOFError, LookupError, OSError, OverflowError, RuntimeError, ValueError,
)  # fmt: skip


def members(kind: str, pieces: Iterator[bytes], budget: Budget) -> Iterator[Member]:
    """Each file in a "zip" or "tar" archive, as its name and its bytes.

    Read a member before asking for the next. Raises `PackedError` where the archive, or a
    member of it, cannot be read.
    """
    with _damage_named(kind):
        for name, open_member in (_zip if kind == "zip" else _tar)(pieces, budget):
            yield name, _contents(kind, open_member, budget)


def _contents(
    kind: str, open_member: Callable[[], IO[bytes] | None], budget: Budget
) -> Iterator[bytes]:
    with _damage_named(kind):
        file = open_member()
        while file and (piece := file.read(PIECE)):
            yield budget.spend(piece)


_Openers: TypeAlias = Iterator[tuple[str, Callable[[], IO[bytes] | None]]]


def _zip(pieces: Iterator[bytes], budget: Budget) -> _Openers:
    whole = io.BytesIO()  # A zip's index is at its end, so it cannot be streamed.
    for piece in pieces:
        if whole.write(piece) and whole.tell() > budget.limits.bundle_bytes:
            raise PackedError(
                f"this is a zip archive of over {budget.limits.bundle_bytes} bytes "
                "(Limits.bundle_bytes): unpack it and bring what it holds"
            )
    archive = zipfile.ZipFile(whole)
    for info in archive.infolist():
        budget.waste(_MEMBER_COST)
        if info.file_size or not info.filename.endswith("/"):
            yield info.filename, partial(_open_zipped, archive, info)
    # Damage to the index can hide members from zipfile. The end record says how many there are.
    whole.seek(whole.getvalue().rfind(_END_OF_ZIP) + _COUNT_AT)
    if int.from_bytes(whole.read(2), "little") not in (len(archive.infolist()) & 0xFFFF, 0xFFFF):
        raise zipfile.BadZipFile


def _open_zipped(archive: zipfile.ZipFile, info: zipfile.ZipInfo) -> IO[bytes]:
    # With its other methods, zipfile inflates without a bound.
    if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise zipfile.BadZipFile
    return archive.open(info)


class _StrictHeader(tarfile.TarInfo):
    """tarfile takes a damaged or missing header for the archive's end. This one complains."""

    @classmethod
    def fromtarfile(cls, archive: tarfile.TarFile) -> "_StrictHeader":
        try:
            return super().fromtarfile(archive)
        except tarfile.HeaderError as error:
            if type(error).__name__ == "EOFHeaderError":  # the true end: a block of zeros
                raise
            raise tarfile.ReadError from None


def _tar(pieces: Iterator[bytes], budget: Budget) -> _Openers:
    stream = io.BufferedReader(_Stream(pieces))
    with tarfile.open(fileobj=stream, mode="r|", tarinfo=_StrictHeader) as archive:
        for info in archive:
            budget.waste(_MEMBER_COST)
            if info.isfile():
                yield info.name, partial(archive.extractfile, info)
        # A zeroed header also looks like the end, and gzip's checksum comes only after it.
        while archive.fileobj and (rest := archive.fileobj.read(PIECE)):
            budget.waste(len(rest))
            if rest.strip(b"\0"):
                raise tarfile.ReadError


class _Stream(io.RawIOBase):
    """Pieces as a file, which is what tarfile reads."""

    def __init__(self, pieces: Iterator[bytes]) -> None:
        self._pieces = filter(None, pieces)
        self._rest = b""

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        data = self._rest or next(self._pieces, b"")
        data, self._rest = data[: len(buffer)], data[len(buffer) :]
        buffer[: len(data)] = data
        return len(data)


@contextmanager
def _damage_named(kind: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE:
        raise PackedError(
            f"cannot read this {kind} archive: unpack it and bring what it holds. "
            "It may be damaged, cut short or encrypted"
        ) from None
