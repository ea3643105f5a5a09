"""Read each bomb with the default limits, in a process that may take only 1 GiB of memory."""

import gzip
import io
import itertools
import tarfile
import zipfile

from stasho_wire import LimitError, Limits
from stasho_wire.sources.reading import read

MIB = 1 << 20


def gzipped(unit, start=b"", mib=4096):
    return gzip.compress(start) + gzip.compress(unit * (MIB // len(unit))) * mib


def zipped():
    with zipfile.ZipFile(
        buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1
    ) as zip_:
        for number in range(3):
            zip_.writestr(f"{number}.gz", gzipped(b"a", b'{"sender":"'))
    return buffer.getvalue()


def tarred(kind):
    header = tarfile.TarInfo("a")
    header.size, header.type = 4096 * MIB, kind
    return gzipped(b"\0", header.tobuf())


BOMBS = {
    "gzip of newlines": lambda: gzipped(b"\n"),
    "gzip of tiny messages": lambda: gzipped(b'{"sender":"a","item_hash":"b"}\n'),
    "gzip of one wide array": lambda: gzipped(b"{},", b"[", mib=100) + gzip.compress(b"{}]"),
    "gzip of one array of strings": lambda: gzipped(b'"ab",', b"["),
    "gzip of one long string": lambda: (
        gzipped(b"a", b'["', mib=127) + gzip.compress(b'"]\n') + gzipped(b" ", mib=9)
    ),
    "gzip in zip": zipped,
    "tar of a huge file": lambda: tarred(tarfile.REGTYPE),
    "tar with a huge header": lambda: tarred(tarfile.XHDTYPE),
    "endless line": lambda: itertools.chain([b'{"sender":"'], itertools.repeat(b"a" * MIB)),
    "endless zip": lambda: itertools.chain([b"PK\x03\x04"], itertools.repeat(bytes(MIB))),
}

if __name__ == "__main__":
    import resource

    resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30))
    for name, make in BOMBS.items():
        entries = [entry for _, _, entry in read(make(), Limits())]
        print(name, next(entry for entry in entries if isinstance(entry, LimitError)))
