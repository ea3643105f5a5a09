"""Naras on a seeded network that loses, repeats, reorders and delivers late.

The Python ones each run a small app. Beside them are confidants that behave as Go's, and a liar.
An app's data is a set of facts that only grows, so any loss shows as a missing fact.
"""

import heapq
import itertools
import json
import random
from collections import Counter
from dataclasses import dataclass, field

from stasho_wire import nara
from tests.nara import go
from tests.nara.support import (
    SECOND,
    T0,
    address,
    go_stash,
    go_store,
    identity,
    opened,
    operation,
    peer,
    probe,
)

LIAR = "liar"
LIARS_BOAST = {"memory_mode": "hog", "HostStats": {"Uptime": 9999}}  # everybody's first choice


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
    vouched: dict = field(default_factory=dict)  # each peer's last `Stored`, and when it came
    alarm: int = 0


class Network:
    def __init__(self, dialect, seed, owners, gos):
        self.dialect, self.random = dialect, random.Random(f"{dialect} {seed}")
        self.now, self.loss = T0, 0.05
        self.queue, self.serial = [], itertools.count()
        self.lives, self.lies, self.counts = {}, {}, Counter()
        self.owners = [f"n{n}" for n in range(owners)]
        self.names = self.owners + [f"go{n}" for n in range(gos)]
        self.promised = {name: set() for name in self.names}  # every fact reported as `Stored`
        self.stragglers = []  # the stores held up: the life that sent each, and its receiver
        peers = [*map(peer, self.names), peer(LIAR, memory_mode="hog", uptime=9999)]
        for name in self.names:
            life = self.boot(name)
            if name in self.owners:
                life.node.observe(*peers)
                life.may_write = True

    def boot(self, name, outage=0):
        skew = self.random.randrange(-12 * SECOND, 12 * SECOND)
        life = Life(
            name, skew, self.now, self.now + round(outage * SECOND), self.random.random() < 0.5
        )
        options = {"dialect": self.dialect, "clock_ns": lambda: self.now + skew}
        if name in self.owners:
            life.node = nara.Node(
                identity(name), mesh_ip=address(name), random=self.random, **options
            )
        else:
            life.node = go.GoConfidant(name, **options)
        self.lives[name] = life
        return life

    def restart(self, name):
        """Boot slowly: the node meets its peers one by one, and its HTTP may be cut off."""
        if name in self.owners:
            old = self.lives[name]
            self.promised[name] -= old.warned_of - facts(old.node.data)
        self.boot(name, outage=self.random.choice([0, 0, 0.3, 5, 50]))
        self.counts["restarts"] += 1
        if name in self.owners:
            self.after(0, name, nara.Node.recover)
        self.after(self.random.uniform(0, 2), name, lambda node: node.announce())

    def reconnect(self, name):
        """Say hey-there again, a few times, with nothing lost."""
        for repeat in range(self.random.randint(1, 3)):
            self.counts["repeated hey-theres"] += 1
            self.after(5 * repeat, name, lambda node: node.announce())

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
        """The honest peers that hold every promised fact.

        The owner cannot know of a store that it sent before its last boot, so a peer that still
        has one of those to come does not count.
        """
        now = self.lives[owner]
        haunted = {to for life, to in self.stragglers if life.name == owner and life is not now}
        held = {name: self.held(name, owner) for name in self.names if name not in haunted}
        return [name for name, data in held.items() if data and facts(data) >= self.promised[owner]]

    def after(self, seconds, name, action):
        """Act on a node later, unless it restarts first."""
        time = self.now + round(seconds * SECOND)
        heapq.heappush(self.queue, (time, next(self.serial), self.lives.get(name), action))

    def wait(self, seconds):
        end = self.now + round(seconds * SECOND)
        while self.queue and self.queue[0][0] <= end:
            self.now, _, life, action = heapq.heappop(self.queue)
            if life is None:
                action(None)  # The liar keeps no node, nor does the network.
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
                self.send(life, event)
            case nara.Publish():
                self.publish(life.name, event.topic, event.payload)
            case nara.Stored(data=data):
                life.vouched[event.peer.name] = self.now, data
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

    def publish(self, sender, topic, payload):
        is_answer = topic == go.HOWDY or b'"answer"' in payload
        if topic == go.HEY_THERE and not is_answer:
            self.publish(LIAR, *go.howdy(LIAR, sender, **LIARS_BOAST))
        for name, life in self.lives.items():
            # To save time, an answer goes only to those that can learn from it.
            if not is_answer or self.now - life.booted_at < 15 * SECOND:
                delay = self.random.uniform(0, 2.8 if is_answer else 0.2)
                self.after(delay, name, lambda node: node.receive_presence(topic, payload))

    def send(self, life, send):
        sender, receiver, sent_at = life.name, send.peer.name, self.now
        is_store = operation(send) == "store"
        to_go = receiver.startswith("go")

        def serve(node):
            response = node.receive(send.request) if node else self.lie(sender, send.request)
            self.counts[f"status {response.status}"] += 1
            if to_go and is_store and response.status == 200:
                self.check_store(life, receiver, sent_at)
            self.transmit(sender, lambda node: node.receive_response(send, response))

        def give_up(node):
            node.receive_response(send, None)

        ends = [self.lives[name] for name in (sender, receiver) if name != LIAR]
        if any(self.now < end.cut_off_until for end in ends):
            self.after(0.001, sender, give_up)
        elif is_store and self.random.random() < 2 * self.loss:
            delay = self.random.uniform(5, 45)
            self.counts["stores held up"] += 1
            self.stragglers.append((life, receiver))
            self.after(5, sender, give_up)
            self.after(delay, receiver, serve)
            self.after(delay, None, lambda _: self.stragglers.remove((life, receiver)))
        else:
            # TCP delivers a request once. Our own confidants also stand a replay; Go's do not.
            self.transmit(receiver, serve, repeats=not to_go)

    def check_store(self, life, holder, sent_at):
        vouched_at, data = life.vouched.get(holder, (0, None))
        assert vouched_at <= sent_at or self.held(holder, life.name) == data, "`Stored` was undone"

    def transmit(self, receiver, action, repeats=True):
        if self.random.random() >= self.loss:
            for _ in range(1 + (repeats and self.random.random() < 0.05)):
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
