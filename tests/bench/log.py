"""What ten times the history costs `log`, with the key: a usual history, and two odd ones."""

import os
import sys
import tempfile
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path

from stasho_wire import WalletKey
from stasho_wire.cli import main
from tests.bench.harness import Figure, cpu_seconds, in_new_process
from tests.bench.history import rotating
from tests.support import T0, USER, Party, forget, ndjson, project, twin

DEPLOYMENTS = 500, 5_000
REPEATS = 400, 4_000


def run_log(export, key):
    """As the installed command runs it, but for the start-up, which would flatter the ratio."""
    sys.argv[1:] = ["log", str(export), "--key-file", str(key)]
    with open(os.devnull, "w") as nowhere, redirect_stdout(nowhere):
        assert main() == 0


def seconds(exports, key):
    return cpu_seconds(*(partial(run_log, export, key) for export in exports), rounds=3)


def copies(count):
    """One message, and other signers' copies of it."""
    real = project()
    return [real, *(twin(real, party(number)) for number in range(count))]


def forgets(count):
    """One message, and many FORGETs of it."""
    real = project()
    return [real, *(forget(real, by=USER, time=T0 + 1 + number) for number in range(count))]


def party(number):
    made = Party(1)
    made.secret = (number + 1).to_bytes(32)
    made.address = WalletKey(made.secret).address
    return made


def timed(histories, secret):
    """The seconds that `log` takes on each history."""
    with tempfile.TemporaryDirectory() as folder:
        key, exports = Path(folder, "wallet.key"), [Path(folder, "short"), Path(folder, "long")]
        key.write_text(secret.hex())
        for export, history in zip(exports, histories, strict=True):
            export.write_bytes(history)
        return in_new_process(seconds, exports, key)


def figures():
    histories = [rotating(deployments) for deployments in DEPLOYMENTS]
    short, long = timed(map(b"".join, histories), b"\1" * 32)
    note = f"{DEPLOYMENTS[1]:,} deployments, {len(histories[1]):,} messages"
    yield Figure("log, a message", long / len(histories[1]) * 1000, "ms", note=note)
    yield Figure("log, ten times the history", long / short, at_most=12)
    for name, make in ("copies", copies), ("FORGETs", forgets):
        short, long = timed([ndjson(make(count)) for count in REPEATS], USER.secret)
        note = f"{REPEATS[1]:,} in {long:.2f} s"
        yield Figure(f"log, ten times the {name} of a message", long / short, at_most=12, note=note)
