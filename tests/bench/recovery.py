"""Recovery against the cost of its cryptography, and against other libraries."""

import subprocess
import sys

import stasho_wire as sw
from tests.bench import baselines
from tests.bench.harness import Figure, cpu_seconds, in_new_process
from tests.bench.history import PROJECTS, WALLET, history


def recovery(lines):
    data, deployments = b"".join(lines), (len(lines) - PROJECTS - 1) // 3

    def run():
        report = sw.recover(data, WALLET)
        assert (report.stats.deployments_recovered, len(report.warnings)) == (deployments, 1)

    return run


def import_seconds(statement):
    timed = f"import time; t = time.process_time(); {statement}; print(time.process_time() - t)"
    return min(float(subprocess.check_output([sys.executable, "-c", timed])) for _ in range(7))


def opening(lines, deployments):
    return lines[: 1 + PROJECTS + 3 * deployments]


def at_2000(lines):
    others = baselines.floor(lines), lambda: baselines.with_eth_account(lines)
    return cpu_seconds(recovery(lines), *others, rounds=15)


def at_20000(lines):
    # Ten small runs in a row take as long as a large one, and so meet as much noise.
    small = recovery(opening(lines, 2000))
    return cpu_seconds(
        recovery(lines), baselines.floor(lines), lambda: [small() for _ in range(10)], rounds=7
    )


def figures():
    lines = history(20_000)
    ours, floor, eth_account = in_new_process(at_2000, opening(lines, 2000))
    ours_large, floor_large, ten_small = in_new_process(at_20000, lines)
    for count, taken, least in ((2000, ours, floor), (20_000, ours_large, floor_large)):
        note = f"{taken / count * 1e6:.0f} us over {least / count * 1e6:.0f} us a deployment"
        yield Figure(
            f"{count:,} deployments, over the floor", taken / least, at_most=2.0, note=note
        )
    yield Figure("time for ten times the history", 10 * ours_large / ten_small, at_most=11.5)
    yield Figure("speed against eth-account + ecies.decrypt", eth_account / ours, at_least=2.5)
    tiny = opening(lines, 200)
    [ours_tiny], in_node = cpu_seconds(recovery(tiny), rounds=15), baselines.seconds_in_node(tiny)
    note = f"{in_node / 200 * 1e3:.1f} ms a deployment in Node"
    yield Figure("speed against ethers + eciesjs", in_node / ours_tiny, at_least=50, note=note)

    aleph = import_seconds("import aleph_message")
    for statement, target in (
        ("import stasho_wire", 1.0),
        ("from stasho_wire import recover", None),
    ):
        taken = import_seconds(statement)
        note = f"{taken * 1e3:.0f} ms over {aleph * 1e3:.0f} ms"
        yield Figure(f"{statement}, over aleph_message", taken / aleph, at_most=target, note=note)
