"""A streamed export that is mostly other wallets'. Each run has a process of its own."""

import json
import re
import time
from pathlib import Path

import stasho_wire as sw
from stasho_wire.sources.reading import read
from tests.bench.harness import Figure, cpu_seconds, in_new_process
from tests.bench.history import NEIGHBOUR, WALLET, history

OWN_DEPLOYMENTS = 3330
BATCH = 99  # other wallets' lines for each of the wallet's


def stream(own, others, every):
    """The wallet's lines, with a batch of others' after each `every` of them."""
    for number, line in enumerate(own):
        yield line
        if number % every == 0:
            yield others


def measure(own, others, every):
    start = time.process_time()
    report = sw.recover(stream(own, others, every), WALLET)
    seconds = time.process_time() - start
    assert (report.complete, report.stats.deployments_recovered) == (True, OWN_DEPLOYMENTS)
    # Not ru_maxrss, which a process inherits from its parent.
    peak = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]
    return seconds, int(peak) / 1024


def batch_of(lines):
    return b"".join(lines[:BATCH])


def layouts(lines):
    messages = [json.loads(line) for line in lines]
    page = json.dumps({"messages": messages, "pagination_total": len(messages)}).encode()
    yield "a message a line", b"".join(lines)
    yield "one page", page
    yield "an indented page", json.dumps(json.loads(page), indent=2).encode()
    yield "a page that is cut short", page[:-999]
    yield (
        "lines that are all cut",
        b"".join(line[: line.rindex(b"[") + 1] + b"\n" for line in lines),
    )


def reader_figures(lines):
    """Only the reader: no hash or signature is checked."""

    def reading(data):
        return lambda: sum(1 for _ in read(data, sw.Limits()))

    for (name, small), (_, large) in zip(layouts(lines), layouts(lines * 10), strict=True):
        tenth, whole = cpu_seconds(reading(small), reading(large))
        note = f"{whole / len(lines) / 10 * 1e6:.1f} us a message"
        yield Figure(f"reading ten times as much: {name}", whole / tenth, at_most=12, note=note)


def figures():
    own, theirs = history(OWN_DEPLOYMENTS), history(500, NEIGHBOUR)[11:]
    yield from reader_figures(theirs)
    posts = [line for line in theirs if b'"type":"POST"' in line]

    lines = posts * 100
    export = b"".join(lines)
    ours, loads, empty = cpu_seconds(
        lambda: sw.recover(export, WALLET),
        lambda: all(map(json.loads, lines)),
        lambda: sw.recover(b"", WALLET),
    )
    note = f"{(ours - empty) / len(lines) * 1e6:.1f} us a line"
    name = "another wallet's POST line, over json.loads"
    yield Figure(name, (ours - empty) / loads, at_most=1.5, note=note)

    _, tenth = in_new_process(measure, own, batch_of(posts), 10)
    seconds, peak = in_new_process(measure, own, batch_of(posts), 1)
    note = f"{tenth:.0f} to {peak:.0f} MiB"
    yield Figure("peak memory for ten times their POSTs", peak / tenth, at_most=1.3, note=note)
    yield Figure("a million lines, 1% the wallet's, the rest POSTs", seconds, "s")
    seconds, peak = in_new_process(measure, own, batch_of(theirs), 1)
    yield Figure("the same, a third of the rest STOREs", seconds, "s", note=f"{peak:.0f} MiB")
