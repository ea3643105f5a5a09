"""What ten times the history costs `log`, with the key and with a new session key each day."""

import os
import sys
import tempfile
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path

from stasho_wire.cli import main
from tests.bench.harness import Figure, cpu_seconds, in_new_process
from tests.bench.history import rotating

DEPLOYMENTS = 500, 5_000


def run_log(export, key):
    """As the installed command runs it, but for the start-up, which would flatter the ratio."""
    sys.argv[1:] = ["log", str(export), "--key-file", str(key)]
    with open(os.devnull, "w") as nowhere, redirect_stdout(nowhere):
        assert main() == 0


def seconds(exports, key):
    return cpu_seconds(*(partial(run_log, export, key) for export in exports), rounds=3)


def figures():
    with tempfile.TemporaryDirectory() as folder:
        key, exports = Path(folder, "wallet.key"), [Path(folder, str(n)) for n in DEPLOYMENTS]
        key.write_text("01" * 32)
        for export, deployments in zip(exports, DEPLOYMENTS, strict=True):
            lines = rotating(deployments)
            export.write_bytes(b"".join(lines))
        short, long = in_new_process(seconds, exports, key)
    note = f"{DEPLOYMENTS[1]:,} deployments, {len(lines):,} messages"
    yield Figure("log, a message", long / len(lines) * 1000, "ms", note=note)
    yield Figure("log, ten times the history", long / short, at_most=12)
