"""How the benchmarks time things and report them."""

import gc
import multiprocessing
import time
from typing import NamedTuple


class Figure(NamedTuple):
    name: str
    value: float
    unit: str = "x"
    at_most: float | None = None
    at_least: float | None = None
    note: str = ""

    @property
    def missed(self):
        too_high = self.at_most is not None and self.value > self.at_most
        return too_high or (self.at_least is not None and self.value < self.at_least)

    def __str__(self):
        target = (
            f"<= {self.at_most}" if self.at_most else f">= {self.at_least}" if self.at_least else ""
        )
        verdict = "MISSED" if self.missed else "ok" if target else ""
        return (
            f"{self.name:<58}{self.value:>9.2f} {self.unit:<3}{target:>8} {verdict:<7}{self.note}"
        )


def cpu_seconds(*functions, rounds=5):
    """Each function's least CPU time. They take turns, so that drift touches all alike."""
    best = [float("inf")] * len(functions)
    for _ in range(rounds):
        for index, function in enumerate(functions):
            gc.collect()
            start = time.process_time()
            function()
            best[index] = min(best[index], time.process_time() - start)
    return best


def in_new_process(function, *arguments):
    """Call `function` on a heap that no earlier measurement has grown or scattered."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, arguments)
