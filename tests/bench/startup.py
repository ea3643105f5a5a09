"""The whole `recover` command on a usual history, against the least that it must import."""

import json
import os
import resource
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

from tests.bench.harness import Figure
from tests.bench.history import history

DEPLOYMENTS = 20
ROUNDS = 30
BINDING = "coincurve" if find_spec("coincurve") else "btclib_secp256k1.recovery"
BASELINE = f"""
import {BINDING}
import Crypto.Hash.keccak
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from eth_utils import to_checksum_address
from pydantic import BaseModel

class Model(BaseModel):
    name: str

to_checksum_address(bytes(20))  # eth-utils loads its Keccak on the first call.
"""


def child_seconds(command, environment):
    """The CPU time of one run, in user and system mode."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(command, env=environment, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def figures():
    with tempfile.TemporaryDirectory() as folder:
        export, report = Path(folder, "export.ndjson"), Path(folder, "report.json")
        export.write_bytes(b"".join(history(DEPLOYMENTS)))
        # An installed package has its bytecode. Here the first round writes it, for both alike.
        environment = os.environ | {
            "PYTHONDONTWRITEBYTECODE": "",
            "PYTHONPYCACHEPREFIX": folder,
            "USER_PRIVATE_KEY": "01" * 32,
        }
        script = Path(sys.executable).with_name("stasho-wire")
        commands = [script, "recover", export, "--output", report], [sys.executable, "-c", BASELINE]
        rounds = []
        for _ in range(ROUNDS):
            report.unlink(missing_ok=True)
            rounds.append([child_seconds(command, environment) for command in commands])
        assert json.loads(report.read_bytes())["stats"]["deploymentsRecovered"] == DEPLOYMENTS
    ours, least = map(min, zip(*rounds, strict=True))
    name = f"the command on {DEPLOYMENTS} deployments, over its libraries"
    note = f"{ours * 1e3:.0f} ms over {least * 1e3:.0f} ms"
    yield Figure(name, ours / least, at_most=1.35, note=note)
