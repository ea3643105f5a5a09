"""No data that was reported `Stored` is lost or rolled back without a `Conflict`."""

import os
from collections import Counter

from tests.nara.network import LIAR, Network, facts

SEEDS = int(os.environ.get("NARA_SEEDS", 4))


def restart_owner(net, owner):
    """The owner crashes with stores on their way, and writes again as soon as it may."""
    for _ in range(2):
        net.write(owner)
        net.wait(net.random.uniform(0, 3))
        net.boot(owner, moves=net.random.random() < 0.3)
        net.wait(net.random.uniform(8, 25))


def restart_broker(net, owner):
    """The owner is back on the broker long before the peers that hold its stash."""
    net.restart_broker()
    net.boot(owner, moves=False)
    net.boot(net.random.choice(net.names), moves=False)


def crash_peer(net, owner):
    """A holder dies without a word, and stays away for a while."""
    name = net.random.choice([life.name for life in net.holders(owner)] or net.names)
    net.crash(name)
    net.write(owner)
    net.wait(net.random.uniform(0, 120))
    net.boot(name, moves=False)


def move_peer(net, owner):
    """A peer returns at a new address while the broker is away, so some miss its hey-there."""
    net.restart_broker()
    net.boot(net.random.choice(net.names))


def split(net, owner):
    """The holders are cut off. The owner boots without them, writes, and may boot again."""
    holders = [life.name for life in net.holders(owner)]
    net.cut_off = set(holders[net.random.randrange(2) :])
    if net.random.random() < 0.5:  # It goes on with other peers, and then loses those instead.
        net.write(owner)
        net.wait(110)
        others = {life.name for life in net.holders(owner)} - net.cut_off
        net.heal()
        net.cut_off = others
    net.boot(owner, moves=False)
    net.wait(net.random.uniform(60, 130))
    if net.random.random() < 0.7:
        net.crash(owner)
    net.heal()
    if not net.lives[owner].is_alive:
        net.boot(owner, moves=False)


def simulate(dialect, seed, owners=3, gos=4):
    net = Network(dialect, seed, owners, gos)
    net.wait(170)
    troubles = [restart_owner, restart_broker, crash_peer, move_peer, split]
    for trouble in net.random.sample(troubles * 2, 8):
        trouble(net, net.random.choice(net.owners))
        for _ in range(3):
            net.write(net.random.choice(net.owners))
            net.wait(net.random.uniform(0, 45))
    net.loss = 0
    net.wait(700)  # Long enough for the slowest retry, and for a newspaper from everybody.

    for name in net.owners:
        node = net.lives[name].node
        assert facts(node.data) >= net.promised(name)
        # The liar is found out at each check, and is behind until it has been stored with again.
        confidants = node.status.confidants
        assert [each.up_to_date or each.name == LIAR for each in confidants] == [True] * 3
        assert len(net.holders(name)) >= 2
        assert {net.held(holder, name) for holder in net.holders(name)} == {node.data}
        for peer in node.peers:
            assert peer.name == LIAR or peer.mesh_ip == net.lives[peer.name].address
    return net.counts


def test_no_stored_fact_is_lost_unless_its_owner_was_shown_it(dialect):
    counts = Counter()
    for seed in range(SEEDS):
        print("seed", seed)
        counts += simulate(dialect, seed)
    print(counts)
    happened = {"broker restarts", "crashes", "moves", "writes that landed after a restart"}
    assert counts.keys() == happened | {"stored", "conflicts"}
