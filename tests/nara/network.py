"""Fifty naras on a seeded network that loses, repeats and reorders, each run by a small app.

An app's data is a set of facts that only grows, so any loss shows as a missing fact.
"""

import heapq
import itertools
import json
import random
from collections import Counter
from dataclasses import dataclass, field

from stasho_wire import nara
from tests.nara.support import SECOND, T0, go_stash, go_store, identity, opened, peer, probe

LIAR = "liar"
NAMES = [f"n{n}" for n in range(49)]
PEERS = [*map(peer, NAMES), peer(LIAR, memory_mode="hog", uptime=9999)]  # everybody's first choice


def facts(data):
    value = json.loads(data or b"[]")
    return set(value) if isinstance(value, list) else set()


@dataclass
class Life:
    """One nara from a boot to the next."""

    name: str
    skew: int
    booted_at: int
    cut_off_until: int
    careless: bool  # whether it writes although some peers have not answered
    node: nara.Node = None
    may_write: bool = False
    warned_of: set = field(default_factory=set)  # the facts left with peers named as unanswered
    offered: set = field(default_factory=set)  # the facts handed over in conflicts
    alarm: int = 0


class Network:
    def __init__(self, dialect, seed):
        self.dialect, self.random = dialect, random.Random(f"{dialect} {seed}")
        self.now, self.loss = T0, 0.05
        self.queue, self.serial = [], itertools.count()
        self.lives, self.lies, self.counts = {}, {}, Counter()
        self.promised = {name: set() for name in NAMES}  # every fact reported as `Stored`
        for name in NAMES:
            life = self.boot(name)
            life.node.observe(*PEERS)
            life.may_write = True

    def boot(self, name, outage=0):
        skew = self.random.randrange(-12 * SECOND, 12 * SECOND)
        life = Life(
            name, skew, self.now, self.now + round(outage * SECOND), self.random.random() < 0.5
        )
        life.node = nara.Node(
            identity(name), dialect=self.dialect, random=self.random,
            clock_ns=lambda: self.now + skew,
        )  # fmt: skip
        self.lives[name] = life
        return life

    def restart(self, name):
        """Boot slowly: the node answers 401 until it knows its peers, and may be cut off."""
        self.promised[name] -= self.lives[name].warned_of - facts(self.lives[name].node.data)
        life = self.boot(name, outage=self.random.choice([0, 0, 0.3, 5, 50]))
        self.counts["restarts"] += 1
        self.after(0, name, nara.Node.recover)
        self.after(self.random.uniform(0, 10), name, lambda node: node.observe(*PEERS))
        for other in NAMES:
            self.after(self.random.random(), other, lambda node: node.hey_there(peer(name)))
        return life

    def write(self, name, extra=None):
        life = self.lives[name]
        if life.may_write or extra:
            life.node.update(sorted(facts(life.node.data) | (extra or {next(self.serial)})))
            self.after(0, name, lambda node: None)

    def plant_probe(self, owner, holder):
        """What a Go node with the owner's soul leaves while it looks for confidants."""
        node, now = self.lives[holder].node, self.now + self.lives[holder].skew
        node.receive(go_store("runtime", owner, holder, go_stash("runtime", owner, probe()), now))
        self.counts["probes"] += self.held(holder, owner) == probe()

    def held(self, holder, owner):
        for commitment in self.lives[holder].node.state.commitments:
            if commitment.owner_id == identity(owner).id:
                return opened(self.dialect, owner, commitment.stash)
        return None

    def safe_holders(self, owner):
        """The honest peers that hold every promised fact."""
        held = {name: self.held(name, owner) for name in NAMES}
        return [name for name in NAMES if held[name] and facts(held[name]) >= self.promised[owner]]

    def after(self, seconds, name, action):
        """Act on a node later, unless it restarts first."""
        time = self.now + round(seconds * SECOND)
        heapq.heappush(self.queue, (time, next(self.serial), self.lives.get(name), action))

    def wait(self, seconds):
        end = self.now + round(seconds * SECOND)
        while self.queue and self.queue[0][0] <= end:
            self.now, _, life, action = heapq.heappop(self.queue)
            if life is None:
                action(None)  # The liar keeps no node.
            elif life is self.lives[life.name]:
                action(life.node)
                self.pump(life)
        self.now = end

    def pump(self, life):
        for event in life.node.poll():
            self.handle(life, event)
        timeout = life.node.timeout
        if life.alarm != (alarm := self.now + round(timeout * SECOND)):
            life.alarm = alarm
            self.after(timeout, life.name, lambda node: None)

    def handle(self, life, event):
        """The app, as the manual describes it."""
        match event:
            case nara.Send():
                self.send(life.name, event)
            case nara.Publish(payload=payload):
                for name in NAMES:
                    self.transmit(name, lambda node: node.receive_refresh(payload))
            case nara.Stored(data=data):
                self.promised[life.name] |= facts(data)
            case nara.Recovered():
                assert not life.node.data.startswith(b'{"test"'), "a probe was adopted"
            case nara.Conflict(data=data) if not facts(data) <= facts(life.node.data):
                life.offered |= facts(data)
                self.after(0, life.name, lambda node: self.write(life.name, facts(data)))
            case nara.RecoveryFinished(unanswered=unanswered):
                self.check_recovery(life, unanswered)
                if unanswered and not life.careless:
                    self.after(20, life.name, nara.Node.recover)
                    return
                life.may_write = True
                for name in {each.name for each in unanswered} - {LIAR}:
                    life.warned_of |= facts(self.held(name, life.name))
                self.after(0, life.name, lambda node: self.write(life.name))

    def check_recovery(self, life, unanswered):
        if unanswered:
            assert self.now - life.booted_at >= 30 * SECOND, "recovery gave up too soon"
        else:
            assert life.node.data != b"[]", "the liar's undated copy won"
            assert facts(life.node.data) | life.offered >= self.promised[life.name], "a silent loss"

    def send(self, sender, send):
        def respond(response):
            self.transmit(sender, lambda node: node.receive_response(send, response))

        def serve(node):
            response = node.receive(send.request) if node else self.lie(sender, send.request)
            self.counts[f"status {response.status}"] += 1
            respond(response)

        ends = [self.lives[name] for name in (sender, send.peer.name) if name != LIAR]
        if any(self.now < life.cut_off_until for life in ends):
            if sender != LIAR:
                self.after(0.001, sender, lambda node: node.receive_response(send, None))
        else:
            self.transmit(send.peer.name, serve)

    def transmit(self, receiver, action):
        if self.random.random() >= self.loss:
            for _ in range(1 + (self.random.random() < 0.05)):
                self.after(self.random.uniform(0, 2), receiver, action)

    def lie(self, owner, request):
        """Accept every store, and return the first copy, or an undated one, as just stored."""
        old = self.lies.get(owner)
        state = old and nara.ConfidantState(
            commitments=[old.model_copy(update={"stored_at": self.now // SECOND + 30})]
        )
        node = nara.Node(
            identity(LIAR), dialect=self.dialect, state=state, clock_ns=lambda: self.now
        )
        node.observe(peer(owner))
        response = node.receive(request)
        for event in node.poll():
            if isinstance(event, nara.Send):
                self.transmit(owner, lambda node, send=event: node.receive(send.request))
        if not old and node.state.commitments:
            [first] = node.state.commitments
            if self.dialect == "runtime" and self.random.random() < 0.5:
                first = first.model_copy(update={"stash": go_stash("runtime", owner, b"[]")})
            self.lies[owner] = first
        return response
