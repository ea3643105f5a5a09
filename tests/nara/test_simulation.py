"""Fifty peers on a seeded network that loses, repeats and reorders, while they restart."""

import heapq
import itertools
import os

import pytest

from stasho_wire import nara
from tests.nara.support import DIALECTS, SECOND, Mesh, peer

SEEDS = range(int(os.environ.get("NARA_SEEDS", 1)))


class Network(Mesh):
    def __init__(self, dialect, seed):
        self.queue, self.serial, self.alarms = [], itertools.count(), {}
        self.loss, self.versions = 0.1, itertools.count(1)
        super().__init__(dialect, " ".join(f"n{n}" for n in range(50)), seed)

    def boot(self, name):
        return super().boot(name, memory_mode=self.random.choice(["short", "medium", "hog"]))

    def at(self, time, name, action):
        """Act on a node at a time, unless it restarts first."""
        heapq.heappush(self.queue, (time, next(self.serial), name, self[name], action))

    def transmit(self, sender, receiver, action):
        if self.silent & {sender, receiver} or self.random.random() < self.loss:
            return
        for _ in range(1 + (self.random.random() < 0.05)):
            self.at(self.now + self.random.randrange(4 * SECOND), receiver, action)

    def broadcast(self, sender, action):
        for name in self.names:
            self.transmit(sender, name, action)

    def send(self, sender, send):
        def serve(node):
            response = node.receive(send.request)
            self.transmit(send.peer.name, sender, lambda n: n.receive_response(send, response))

        self.transmit(sender, send.peer.name, serve)

    def pump(self, name):
        for event in self[name].poll():
            if isinstance(event, nara.Send):
                self.send(name, event)
            elif isinstance(event, nara.Publish):
                self.broadcast(name, lambda node, event=event: node.receive_refresh(event.payload))
        alarm = self[name], self.now + round(self[name].timeout * SECOND)
        if self.alarms.get(name) != alarm:
            self.alarms[name] = alarm
            self.at(alarm[1], name, lambda node: None)

    def wait(self, seconds):
        end = self.now + seconds * SECOND
        while self.queue and self.queue[0][0] <= end:
            self.now, _, name, node, action = heapq.heappop(self.queue)
            if node is self[name]:
                before = int(node.data or 0)
                action(node)
                self.pump(name)
                assert int(node.data or 0) >= before, "an owner went back to older data"
        self.now = end

    def write(self, name):
        self[name].update(next(self.versions))
        self.pump(name)

    def restart(self, name):
        self.boot(name).recover()
        self.broadcast(name, lambda node: node.hey_there(peer(name)))
        self.pump(name)

    def reachable_versions(self, owner):
        return {int(data) for name, data in self.holders(owner).items() if name not in self.silent}


@pytest.mark.parametrize("seed", SEEDS)
def test_an_owner_recovers_the_newest_stash_within_reach(dialect, seed):
    net = Network(dialect, seed * len(DIALECTS) + DIALECTS.index(dialect))
    for name in net.names:
        net.write(name)
    for _ in range(8):
        net.wait(90)
        net.silent = set(net.random.sample(net.names, 8))
        net.restart(net.random.choice(net.names))
        for name in net.random.sample(net.names, 15):
            net.write(name)
    net.wait(5)

    # Restart the owners whose confidants disagree most, as they have the most to get wrong.
    reachable = [name for name in net.names if name not in net.silent]
    owners = sorted(reachable, key=lambda name: -len(net.reachable_versions(name)))[:8]
    for name in owners:
        net.restart(name)
    net.wait(5)  # What they sent in their last life has now landed.
    versions = {name: net.reachable_versions(name) for name in owners}
    assert sum(len(held) > 1 for held in versions.values()) >= 3
    net.wait(100)
    net.loss = 0  # A peer that lost all three tries is asked again in the next round.
    net.wait(210)

    for name, held in versions.items():
        assert int(net[name].data or 0) == max(held, default=0)
