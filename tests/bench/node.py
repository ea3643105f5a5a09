"""What catching up and writing cost, against a FakeNode."""

import json

import stasho_wire as sw
from stasho_wire.testing import FakeNode
from tests.bench.harness import Figure, cpu_seconds
from tests.bench.history import WALLET, Writer

PROJECT = "proj_000000000000"
IDLE_RUNS = 50  # One takes too little time to measure.


def fetched(node, since=None):
    node.log.clear()
    history = node.run(sw.NodeFetch(WALLET.address, since=since)).history()
    assert history.complete
    return history


def replayed(node, since, times=1):
    """Fetches whose replies are ready, so that the node's own time is left out."""
    replies = {}

    def run():
        for _ in range(times):
            fetch = sw.NodeFetch(WALLET.address, since=since)
            while requests := fetch.next_requests():
                for request in requests:
                    replies[request] = replies.get(request) or node.answer(request)
                    fetch.receive(request, *replies[request])
            assert fetch.history().projects

    run()
    return run


def wallet_of(count):
    """A node on which a wallet has this many projects, each with a live deployment."""
    writer, node = Writer(projects=count), FakeNode()
    lines = writer.opening() + [line for n in range(count) for line in writer.deployment(n)]
    assert set(node.seed(map(json.loads, lines))) == {"processed"}
    return writer, node


def figures():
    wallets = {count: wallet_of(count) for count in (100, 1000)}
    idle, traffic = [], []
    for _, node in wallets.values():
        held = fetched(node)
        idle.append(replayed(node, held, IDLE_RUNS))
        fetched(node, held)
        traffic.append((len(node.log), node.bytes_served))
    (_, small_bytes), (requests, large_bytes) = traffic
    small, large = cpu_seconds(*idle)
    yield Figure("Idle catch-up, 1,000 projects: requests", requests, "", at_most=5)
    note = f"{large_bytes / 1000:.1f} kB"
    yield Figure("Its bytes, over 100 projects", large_bytes / small_bytes, at_most=1.1, note=note)
    note = f"{large / IDLE_RUNS * 1e3:.1f} ms"
    yield Figure("Its CPU, over 100 projects", large / small, at_most=1.2, note=note)

    writer, node = wallets[1000]
    held = fetched(node)
    yield Figure("A whole fetch of those 4,001 messages: requests", len(node.log), "")
    node.seed(map(json.loads, writer.deployment(1000)))
    fetched(node, held)
    yield Figure("Catching up on one deployment: requests", len(node.log), "", at_most=5)
    taken, anew = cpu_seconds(replayed(node, held), replayed(node, None), rounds=3)
    note = f"{taken * 1e3:.0f} ms over {anew * 1e3:.0f} ms"
    yield Figure("Its CPU, over a whole fetch", taken / anew, note=note)

    editor = sw.Editor(fetched(node, held), WALLET, clock=lambda: writer.time + 60)
    editor.set_env(PROJECT, {"A": "1"})
    node.log.clear()
    assert node.run(sw.NodeWrite(editor, WALLET)).all_processed
    note = f"{node.bytes_served / 1000:.0f} kB"
    yield Figure("An uncontested edit: requests", len(node.log), "", at_most=18, note=note)
