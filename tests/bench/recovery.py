"""Recovery against the cost of its cryptography, the last release, and other libraries."""

import stasho_wire as sw
from tests.bench import baselines, released
from tests.bench.harness import Figure, cpu_seconds, in_new_process
from tests.bench.history import NEIGHBOUR, WALLET, history, rotating


def recovery(lines):
    data = b"".join(lines)
    deployments = data.count(b'"type":"STORE"')

    def run():
        report = sw.recover(data, WALLET)
        assert (report.stats.deployments_recovered, len(report.warnings)) == (deployments, 1)

    return run


def against_others(lines):
    others = baselines.floor(lines), lambda: baselines.with_eth_account(lines)
    return cpu_seconds(recovery(lines), *others, rounds=7)


def extending(lines):
    earlier, whole = sw.read_history(lines[:-3], WALLET.address), b"".join(lines)

    def use(history):
        assert (len(history.deployments), history.complete) == (2000, True)

    return cpu_seconds(
        lambda: use(sw.read_history(whole, WALLET.address)),
        lambda: use(earlier.extended(b"".join(lines[-3:]))),
    )


def against_the_release(lines):
    page = b'{"messages":[%b],"pagination_total":%d}' % (b",".join(lines), len(lines))
    inputs = {
        "2,000 deployments": b"".join(lines),
        "the same, on one page": page,
        "20 deployments": b"".join(history(20)),
        "600, with session keys rotated": b"".join(rotating(600)),
        "200, among 2,000 of another wallet": b"".join(history(200) + history(2000, NEIGHBOUR)),
    }
    for name, ours, theirs in released.recovery_seconds(inputs, baselines.SECRET, rounds=9):
        note = f"{ours * 1e3:.0f} ms over {theirs * 1e3:.0f} ms"
        yield Figure(f"over 0.3.0: {name}", ours / theirs, at_most=1.1, note=note)


def figures():
    lines = history(2000)
    yield from against_the_release(lines)
    ours, floor, eth_account = in_new_process(against_others, lines)
    note = f"{ours / 2000 * 1e6:.0f} us over {floor / 2000 * 1e6:.0f} us a deployment"
    yield Figure("2,000 deployments, over the floor", ours / floor, note=note)
    anew, extended = in_new_process(extending, lines)
    note = f"{extended * 1e3:.0f} ms"
    yield Figure("extended by a deployment, over reading anew", extended / anew, note=note)
    yield Figure("speed against eth-account + ecies.decrypt", eth_account / ours)
    tiny = history(200)
    [ours_tiny], in_node = cpu_seconds(recovery(tiny), rounds=15), baselines.seconds_in_node(tiny)
    note = f"{in_node / 200 * 1e3:.1f} ms a deployment in Node"
    yield Figure("speed against ethers + eciesjs", in_node / ours_tiny, note=note)
