"""What catching up and writing cost, against a FakeNode."""

import json

import stasho_wire as sw
from stasho_wire.testing import FakeNode
from tests.bench.harness import Figure, cpu_seconds
from tests.bench.history import WALLET, Writer

PROJECT = "proj_000000000000"


def fetched(node, since=None):
    node.log.clear()
    history = node.run(sw.NodeFetch(WALLET.address, since=since)).history()
    assert history.complete
    return history


def replayed(node, since):
    """A fetch whose replies are ready, so that the node's own time is left out."""
    replies = {}

    def run():
        fetch = sw.NodeFetch(WALLET.address, since=since)
        while requests := fetch.next_requests():
            for request in requests:
                replies[request] = replies.get(request) or node.answer(request)
                fetch.receive(request, *replies[request])
        assert fetch.history().complete

    run()
    return run


def traffic(name, node, requests, kilobytes):
    yield Figure(f"{name}: requests", len(node.log), "", at_most=requests)
    yield Figure(f"{name}: replies", node.bytes_served / 1000, "kB", at_most=kilobytes)


def figures():
    for count in (1000, 10_000):
        writer, node = Writer(projects=1), FakeNode()
        lines = writer.opening() + [line for n in range(count) for line in writer.deployment(n)]
        node.seed(map(json.loads, lines))
        held, before = fetched(node), len(node.log)
        for name, new, limits in (
            ("nothing new", [], (6, 20)),
            ("one new deployment", writer.deployment(count), (8, 40)),
        ):
            node.seed(map(json.loads, new))
            fetched(node, held)
            yield from traffic(f"{count:,}, {name}", node, *limits)
            taken, anew = cpu_seconds(replayed(node, held), replayed(node, None), rounds=3)
            note = f"1/{anew / taken:.0f}: {taken * 1e3:.0f} ms"
            yield Figure(
                f"{count:,}, {name}: CPU over reading anew", taken / anew, at_most=0.1, note=note
            )

        editor = sw.Editor(
            fetched(node, held), WALLET, clock=lambda writer=writer: writer.time + 60
        )
        editor.set_env(PROJECT, {"A": "1"})
        node.log.clear()
        assert node.run(sw.NodeWrite(editor, WALLET)).all_processed
        yield from traffic(f"{count:,}, an uncontested edit", node, 18, 60)
        editor.delete_project(PROJECT)
        assert node.run(sw.NodeWrite(editor, WALLET)).all_processed
        fetched(node)
        name, note = (
            f"{count:,}, requests of a full fetch, after deleting",
            f"{len(node.log)} over {before}",
        )
        yield Figure(name, len(node.log) / before, at_most=1.5, note=note)
