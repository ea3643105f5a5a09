"""Fuzz the stream reader: `python -m tests.fuzz_reader FOLDER -max_total_time=600`.

It needs `pip install atheris`. FOLDER is the corpus, and is seeded if it does not exist.
"""

import gzip
import json
import sys
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["stasho_wire"]):
    from stasho_wire import Limits, StashoWireError, WalletKey, read_history, verify_all
    from stasho_wire.sources.reading import read

from tests.sources.saving import tar_of, zip_of

SAMPLE = Path(__file__).parent.parent / "test-vectors" / "sample"
KEY = WalletKey.from_hex((SAMPLE / "wallet.key").read_text())
LIMITS = Limits(message_bytes=6000)


def entries(data):
    return [(number, repr(entry)) for _, number, entry in read(data, LIMITS)]


def check(data):
    """Only our errors escape, and where the chunks are cut changes nothing."""
    size = len(data) % 97 + 1
    assert entries(data) == entries(data[i : i + size] for i in range(0, len(data), size))
    try:
        history = read_history(data, KEY.address, limits=LIMITS)
        history.report(KEY).to_json().encode()
        assert history.complete or not read_history(history.export(), KEY.address).complete
        list(verify_all(data, limits=LIMITS))
    except StashoWireError as error:
        str(error).encode()


def seeds():
    for line in (SAMPLE / "export.ndjson").read_bytes().splitlines(keepends=True):
        message = json.loads(line)
        page = {"messages": [message], "pagination_total": 1, "next_cursor": None}
        reply = {"status": "pending", "item_hash": message["item_hash"], "messages": [message]}
        yield from (line, gzip.compress(line), line.decode().encode("utf-16"))
        yield from (zip_of({"a.json": line}), gzip.compress(tar_of({"a.json": line})))
        for value in (page, reply, [message | {"item_content": None}]):
            yield json.dumps(value, indent=1).encode()


if __name__ == "__main__":
    corpus = Path(sys.argv[1])
    if not corpus.exists():
        corpus.mkdir()
        for number, seed in enumerate(seeds()):
            (corpus / str(number)).write_bytes(seed)
    atheris.Setup(sys.argv, check)
    atheris.Fuzz()
