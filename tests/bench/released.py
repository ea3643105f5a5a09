"""Time this tree beside the last release, which is installed with its own dependencies."""

import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT = Path(__file__).parents[2]
RELEASE = "1a6d8cb"  # 0.3.0

# For each line on its input, it recovers that file and prints the CPU time.
WORKER = """
import gc, sys, time
import stasho_wire as sw

key = sw.WalletKey.from_hex(sys.argv[1])
for path in sys.stdin:
    data = open(path.strip(), "rb").read()
    gc.collect()
    start = time.process_time()
    assert sw.recover(data, key).complete
    print(time.process_time() - start, flush=True)
"""


def install_release(folder):
    archive = subprocess.check_output(["git", "archive", "--prefix=source/", RELEASE], cwd=ROOT)
    subprocess.run(["tar", "-xC", folder], input=archive, check=True)
    uv = [sys.executable, "-m", "uv", "--quiet"]
    python = folder / "venv" / "bin" / "python"
    subprocess.run([*uv, "venv", "--python", sys.executable, folder / "venv"], check=True)
    subprocess.run([*uv, "pip", "install", "--python", python, folder / "source"], check=True)
    return python


def recovery_seconds(inputs, secret, rounds=15):
    """For each input, this tree's least time and the release's. They take turns."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory()))
        commands = [sys.executable], [install_release(folder), "-I"]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
        workers = [
            stack.enter_context(subprocess.Popen([*command, "-c", WORKER, secret.hex()], **pipes))
            for command in commands
        ]
        for name, data in inputs.items():
            (folder / "input").write_bytes(data)
            times = [[], []]
            for _ in range(rounds):
                for worker, taken in zip(workers, times, strict=True):
                    print(folder / "input", file=worker.stdin)
                    taken.append(float(worker.stdout.readline()))
            yield name, *map(min, times)
