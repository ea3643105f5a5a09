"""Run every benchmark, or those named: `python -m tests.bench recovery nara`."""

import importlib
import platform
import sys

ALL = "startup recovery growth editing node log site streaming hostile nara nextgraph"

print(f"Python {platform.python_version()} on {platform.system()} {platform.machine()}")
for name in sys.argv[1:] or ALL.split():
    print(f"\n{name}")
    for figure in importlib.import_module(f"tests.bench.{name}").figures():
        print(figure, flush=True)
