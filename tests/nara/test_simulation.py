"""Once `Stored` is reported, no outage, restart order or one bad confidant loses it unseen."""

import os

import pytest

from tests.nara.network import LIAR, Network, facts
from tests.nara.support import peer, probe

SEEDS = int(os.environ.get("NARA_SEEDS", 10))
# Python naras, Go confidants, and the seed. A small network is quick, and leaves few spare peers.
RUNS = [(4, 4, seed) for seed in range(SEEDS)] + [(40, 9, seed) for seed in range(0, SEEDS, 10)]


def restart_if_survivable(net, name):
    """No protocol survives the loss of the last copy while its owner has none in memory."""
    for owner in net.owners:
        at_risk = owner == name or not facts(net.lives[owner].node.data) >= net.promised[owner]
        if at_risk and set(net.safe_holders(owner)) <= {name}:
            return
    net.restart(name)


def roll(net, owner):
    """Restart an owner's confidants in turn, then the owner, while others write."""
    for name in net.safe_holders(owner):
        restart_if_survivable(net, name)
        net.reconnect(net.random.choice(net.names))
        for _ in range(2):
            for writer in [owner, *net.random.sample(net.owners, 3)][net.random.randrange(2) :]:
                net.write(writer)
            net.wait(net.random.uniform(0, 8))
        net.wait(net.random.uniform(3, 30))
    net.wait(75)
    holders = net.safe_holders(owner)
    # An owner that wrote in spite of a warning merges the rest at its next maintenance.
    assert holders or net.lives[owner].warned_of, "rolling restarts left no copy"
    restart_if_survivable(net, owner)
    if net.dialect == "runtime":
        for name in holders[1:3]:
            net.plant_probe(owner, name)
    net.wait(net.random.uniform(5, 25))
    restart_if_survivable(net, owner)  # Two lives in a row, on clocks that disagree.
    net.wait(100)


def lose_touch(net, owner):
    """A confidant is replaced while it is away, and comes back with its copy."""
    node = net.lives[owner].node
    for name in [each.name for each in node.status.confidants if each.name != LIAR][:1]:
        net.after(0, owner, lambda node, name=name: node.observe(peer(name, online=False)))
        net.wait(10)
        net.reconnect(name)
        net.wait(15)
    net.write(owner)


@pytest.mark.parametrize(("owners", "gos", "seed"), RUNS)
def test_no_stored_fact_is_lost_unless_its_owner_was_told(dialect, owners, gos, seed):
    net = Network(dialect, seed, owners, gos)
    for name in net.owners:
        net.write(name)
    net.wait(70)
    assert all(net.promised[name] for name in net.owners)
    for owner in net.random.sample(net.owners, 3):
        roll(net, owner)
    net.loss = 0
    for owner in net.random.sample(net.owners, 3):
        lose_touch(net, owner)
    net.wait(640)  # one maintenance to ask again, and one rate limit

    for name in net.owners:
        node = net.lives[name].node
        assert facts(node.data) >= net.promised[name]
        assert [confidant.up_to_date for confidant in node.status.confidants] == [True] * 3
        assert len(net.safe_holders(name)) >= 2
        copies = [net.held(holder, name) for holder in net.names]
        assert node.status.up_to_date <= copies.count(node.data) + 1  # and the liar
        stored_with = net.lives[name].vouched.keys() - {LIAR}
        assert {net.held(holder, name) for holder in stored_with} <= {node.data, None, probe()}
    assert net.counts["restarts"] >= 5
    assert net.counts["repeated hey-theres"] >= 5
    assert net.counts["status 401"] > 0
    assert net.counts["stores held up"] > 0
    assert dialect != "runtime" or net.counts["probes"] > 0
