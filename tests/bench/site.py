"""`open_site` on the largest site that Stasho took: 200 MB in 10,000 files."""

import hashlib
import random
import tracemalloc

from stasho_wire import open_site
from tests.bench.harness import Figure, cpu_seconds
from tests.site.packing import pack


def largest_site():
    """Pages of 10 kB in 100 folders, and ten videos of 10 MB, which are split into chunks."""
    source = random.Random(1)
    folders = {f"folder-{number}": {} for number in range(100)}
    for number in range(10_000):
        size = 10_000_000 if number < 10 else 10_010
        folders[f"folder-{number % 100}"][f"page-{number}.html"] = source.randbytes(size)
    return pack(folders)


def figures():
    car, cid = largest_site()

    def read_every_file():
        assert sum(map(len, open_site(car, cid).values())) > 199_000_000

    ours, hashing = cpu_seconds(read_every_file, lambda: hashlib.sha256(car), rounds=3)
    allowed = round(1.5 * hashing + 0.5, 2)
    note = f"its SHA-256 takes {hashing:.2f} s"
    yield Figure("open and read a site of 200 MB", ours, "s", at_most=allowed, note=note)

    tracemalloc.start()
    read_every_file()
    peak = tracemalloc.get_traced_memory()[1] + len(car)
    tracemalloc.stop()
    yield Figure("its peak memory, archive included, over its size", peak / len(car), at_most=1.5)
