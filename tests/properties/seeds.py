"""Run a property over many seeds, and show the shortest schedule that breaks it.

Each property has a quick set of seeds. For a long run, or to see one failure again, name others:

    STASHO_SEEDS=0:2000 pytest tests/properties/test_races.py
    STASHO_SEEDS=417 pytest tests/properties/test_undo.py
"""

import os
import traceback
from collections import Counter

import pytest


class Schedule:
    """What happened under one seed, in words, and a count of the cases that came up."""

    def __init__(self):
        self.lines = []
        self.cases = Counter()

    def add(self, who, what):
        self.lines.append(f"{who:>10}  {what}")


def check_seeds(play, quick, must_reach=()):
    """Call `play(seed, schedule)` for each seed. `quick` is how many there are by default.

    The quick set must also reach each case in `must_reach`. Otherwise a library that refused
    every edit, or a schedule that never let two writes cross, would pass.
    """
    chosen = os.environ.get("STASHO_SEEDS")
    first, _, end = (chosen or f"0:{quick}").partition(":")
    seeds = range(int(first), int(end or int(first) + 1))
    failures, cases = [], Counter()
    for seed in seeds:
        schedule = Schedule()
        try:
            play(seed, schedule)
        except AssertionError as error:
            message = str(error).partition("\n")[0]  # without what pytest adds
            failures.append((seed, schedule.lines, message or traceback.format_exc()))
        except Exception:
            failures.append((seed, schedule.lines, traceback.format_exc()))
        cases += schedule.cases
    print(dict(sorted(cases.items())))  # shown by `pytest -s`
    if failures:
        pytest.fail(_describe(failures, len(seeds)), pytrace=False)
    if not chosen:
        assert [case for case in must_reach if not cases[case]] == []


def _describe(failures, total):
    failures.sort(key=lambda failure: len(failure[1]))
    shortest, lines, error = failures[0]
    text = [f"{len(failures)} of {total} seeds fail. STASHO_SEEDS={shortest} is the shortest:"]
    text += ["", *lines, "", error, ""]
    for seed, _, error in failures[1:40]:
        text.append(f"seed {seed}: {error.strip().splitlines()[-1][:200]}")
    return "\n".join(text)
