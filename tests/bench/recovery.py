"""Recovery against the cost of its cryptography, and against other libraries."""

import stasho_wire as sw
from tests.bench import baselines
from tests.bench.harness import Figure, cpu_seconds, in_new_process
from tests.bench.history import NEIGHBOUR, PROJECTS, WALLET, history, rotating


def recovery(lines):
    data = b"".join(lines)
    deployments = data.count(b'"type":"STORE"')

    def run():
        report = sw.recover(data, WALLET)
        assert (report.stats.deployments_recovered, len(report.warnings)) == (deployments, 1)

    return run


def opening(lines, deployments):
    return lines[: 1 + PROJECTS + 3 * deployments]


def at_2000(lines):
    others = baselines.floor(lines), lambda: baselines.with_eth_account(lines)
    return cpu_seconds(recovery(lines), *others, rounds=15)


def at_20000(lines):
    # Ten small runs in a row take as long as a large one, and so meet as much noise.
    small = recovery(opening(lines, 2000))
    return cpu_seconds(recovery(lines), lambda: [small() for _ in range(10)], rounds=5)


def with_rotation(small, large):
    run_small = recovery(small)
    return cpu_seconds(recovery(large), lambda: [run_small() for _ in range(10)], rounds=5)


def catching_up(lines):
    """Read anew; or add a deployment's three messages, or three of which one is a grant."""
    earlier, whole = sw.read_history(lines[:-3], WALLET.address), b"".join(lines)
    editor = sw.Editor(earlier, WALLET)
    editor.grant(sw.delegate_grant(NEIGHBOUR.address))
    with_grant = b"".join(lines[-3:-1]) + editor.drafts[0].sign(WALLET).to_json().encode()

    def use(history):
        assert (len(history.deployments), history.complete) == (2000, True)

    return cpu_seconds(
        lambda: use(sw.read_history(whole, WALLET.address)),
        lambda: use(earlier.extended(b"".join(lines[-3:]))),
        lambda: use(earlier.extended(with_grant)),
        rounds=9,
    )


def figures():
    lines = history(20_000)
    ours, floor, eth_account = in_new_process(at_2000, opening(lines, 2000))
    note = f"{ours / 2000 * 1e6:.0f} us over {floor / 2000 * 1e6:.0f} us a deployment"
    yield Figure("2,000 deployments, over the floor", ours / floor, at_most=2.0, note=note)
    ours_large, ten_small = in_new_process(at_20000, lines)
    yield Figure("time for ten times the history", 10 * ours_large / ten_small, at_most=11.5)
    large, ten_small = in_new_process(with_rotation, rotating(1000), rotating(10_000))
    yield Figure("the same, with session keys rotated", 10 * large / ten_small, at_most=11.5)
    anew, *extending = in_new_process(catching_up, opening(lines, 2000))
    for name, taken in zip(("a deployment", "three with a grant"), extending, strict=True):
        note = f"1/{anew / taken:.0f}: {taken * 1e3:.1f} ms"
        yield Figure(
            f"extended by {name}, over reading anew", taken / anew, at_most=0.25, note=note
        )
    yield Figure("speed against eth-account + ecies.decrypt", eth_account / ours)
    tiny = opening(lines, 200)
    [ours_tiny], in_node = cpu_seconds(recovery(tiny), rounds=15), baselines.seconds_in_node(tiny)
    note = f"{in_node / 200 * 1e3:.1f} ms a deployment in Node"
    yield Figure("speed against ethers + eciesjs", in_node / ours_tiny, at_least=50, note=note)
