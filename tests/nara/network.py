"""Naras on a seeded network that loses, repeats, reorders and delivers late.

The Python ones each run a small app. Beside them are confidants that behave as Go's, and a liar.
An app's data is a set of facts that only grows, so any loss shows as a missing fact.

The network checks the promise as it goes. Once a peer has been reported as `Stored`, it holds
those facts until it dies, unless the owner has been handed them in a `Conflict`.
"""

import heapq
import itertools
import json
import random
from collections import Counter, defaultdict
from dataclasses import dataclass, field

from stasho_wire import nara
from tests.nara import go
from tests.nara.support import SECOND, T0, identity, opened, operation, peer

LIAR = "liar"
LIARS_BOAST = {"memory_mode": "hog", "HostStats": {"Uptime": 9999}}  # everybody's first choice


def facts(data):
    return set(json.loads(data or b"[]"))


@dataclass(eq=False)
class Life:
    """One nara from a boot to a crash."""

    name: str
    address: str
    booted_at: int
    is_patient: bool  # whether it puts off writing while a peer that is online has not answered
    node: nara.Node = None
    is_alive: bool = True
    is_on_broker: bool = False
    may_write: bool = False
    promised: dict = field(default_factory=lambda: defaultdict(set))  # the facts, for each owner
    alarm: int = 0


class Network:
    def __init__(self, dialect, seed, owners, gos):
        self.dialect, self.random = dialect, random.Random(f"{dialect} {seed}")
        self.now, self.loss = T0, 0.03
        self.queue, self.serial = [], itertools.count()
        self.lives, self.lies, self.counts = {}, {}, Counter()
        self.has_liar = seed % 2  # It always has a copy to show, so no verdict is empty.
        self.owners = [f"n{n}" for n in range(owners)]
        self.names = self.owners + [f"go{n}" for n in range(gos)]
        self.handed_over = defaultdict(set)  # the facts in each owner's conflicts
        self.cut_off, self.healed_at = set(), 0  # These reach neither the rest nor the broker.
        for name in self.names:
            self.boot(name)

    # What can happen

    def boot(self, name, *, moves=True):
        """Start a nara on a clock of its own, after crashing it if it is running."""
        address = self.lives[name].address if not moves else self.new_address()
        if name in self.lives:
            self.crash(name)
            self.counts["moves"] += moves
        skew = self.random.randrange(-14 * SECOND, 14 * SECOND)
        life = self.lives[name] = Life(name, address, self.now, self.random.random() < 0.5)
        options = {"dialect": self.dialect, "mesh_ip": address, "clock_ns": lambda: self.now + skew}
        if name in self.owners:
            life.node = nara.Node(identity(name), random=self.random, **options)
            self.after(0, life, life.node.recover)
        else:
            life.node = go.GoConfidant(name, **options)
        self.after(self.random.uniform(0, 2), life, lambda: self.connect(life))

    def crash(self, name):
        self.counts["crashes"] += self.lives[name].is_alive
        self.lives[name].is_alive = False

    def restart_broker(self):
        self.counts["broker restarts"] += 1
        for life in self.lives.values():
            life.is_on_broker = False
            self.after(self.random.uniform(5, 40), life, lambda life=life: self.connect(life))

    def heal(self):
        healed, self.cut_off, self.healed_at = self.cut_off, set(), self.now
        for name in sorted(healed):
            life = self.lives[name]
            self.after(self.random.uniform(0, 5), life, lambda life=life: self.connect(life))

    def write(self, name, merged=None):
        life = self.lives[name]
        if life.is_alive and (life.may_write or merged):
            life.node.update(sorted(facts(life.node.data) | (merged or {next(self.serial)})))
            self.pump(life)

    def wait(self, seconds):
        end = self.now + round(seconds * SECOND)
        while self.queue and self.queue[0][0] <= end:
            self.now, _, life, action = heapq.heappop(self.queue)
            if life is None:
                action()
            elif life.is_alive:
                action()
                self.pump(life)
        self.now = end

    # What is true

    def held(self, holder, owner):
        for commitment in holder.node.state.commitments:
            if commitment.owner_id == identity(owner).id:
                return opened(self.dialect, owner, commitment.stash)
        return None

    def holders(self, owner):
        """The living honest peers that have been reported as `Stored`."""
        return [life for life in self.lives.values() if life.is_alive and life.promised[owner]]

    def promised(self, owner):
        """The facts that no owner may lose: `Stored` with a peer that lives, and never shown."""
        stored = set().union(*(life.promised[owner] for life in self.holders(owner)))
        return stored - self.handed_over[owner]

    # The app

    def pump(self, life):
        for event in life.node.poll():
            self.handle(life, event)
        timeout = life.node.timeout
        if life.alarm != (alarm := self.now + round(timeout * SECOND)):
            life.alarm = alarm
            self.after(timeout, life, lambda: None)

    def handle(self, life, event):
        match event:
            case nara.Send():
                self.send(life, event)
            case nara.Publish():
                self.publish(life, event.topic, event.payload)
            case nara.Stored(data=data) if event.peer.name != LIAR:
                holder = self.lives[event.peer.name]
                if self.held(holder, life.name) is not None:  # Or it has died since it answered.
                    holder.promised[life.name] |= facts(data)
                    self.counts["stored"] += 1
            case nara.Conflict(data=data):
                self.handed_over[life.name] |= facts(data)
                if not facts(data) <= facts(life.node.data):
                    self.counts["conflicts"] += 1
                    self.after(0, life, lambda: self.write(life.name, facts(data)))
            case nara.RecoveryFinished(has_stash=has_stash, unanswered=unanswered):
                if not (has_stash or unanswered):
                    self.check_empty_verdict(life)
                if life.is_patient and any(each.online for each in unanswered):
                    self.after(20, life, life.node.recover)
                else:
                    life.may_write = True
                    self.after(0, life, lambda: self.write(life.name))

    def check_empty_verdict(self, life):
        if not self.cut_off and self.healed_at < life.booted_at:
            assert not self.holders(life.name), "silence was taken for nothing"

    # The wires

    def new_address(self):
        return "100.64.{}.{}".format(*divmod(len(self.lives) + self.counts["moves"] + 1, 256))

    def after(self, seconds, life, action):
        """Act later, unless this life ends first."""
        time = self.now + round(seconds * SECOND)
        heapq.heappush(self.queue, (time, next(self.serial), life, action))

    def connect(self, life):
        life.is_on_broker = True
        life.node.announce()

    def hears_broker(self, life):
        return life.is_alive and life.is_on_broker and life.name not in self.cut_off

    def publish(self, sender, topic, payload):
        if sender and not self.hears_broker(sender):
            return
        if topic == go.HEY_THERE and self.has_liar:
            self.publish(None, *go.howdy(LIAR, sender.name, MeshIP="100.65.0.1", **LIARS_BOAST))
        for life in filter(self.hears_broker, self.lives.values()):
            self.after(
                self.random.uniform(0, 2.8 if topic == go.HOWDY else 0.2),
                life,
                lambda life=life: life.node.receive_presence(topic, payload),
            )

    def send(self, sender, send):
        receiver = self.lives.get(send.peer.name)

        def respond(response):
            self.transmit(sender, lambda: sender.node.receive_response(send, response))

        def give_up():
            sender.node.receive_response(send, None)

        if (sender.name in self.cut_off) != (send.peer.name in self.cut_off):
            self.after(0.001, sender, give_up)
        elif receiver is None:
            self.transmit(None, lambda: respond(self.lie(sender, send.request)))
        elif not receiver.is_alive or send.peer.mesh_ip not in ("", receiver.address):
            self.after(self.random.choice([0.001, 10]), sender, give_up)
        elif operation(send) == "store" and self.random.random() < 4 * self.loss:
            self.after(5, sender, give_up)
            self.after(self.random.uniform(5, 55), receiver, lambda: self.serve(sender, send))
        else:
            # TCP delivers a request once. Our own confidants also stand a replay; Go's do not.
            repeats = receiver.name in self.owners
            self.transmit(receiver, lambda: respond(self.serve(sender, send)), repeats)

    def serve(self, sender, send):
        receiver = self.lives[send.peer.name]
        response = receiver.node.receive(send.request)
        if operation(send) == "store" and response.status == 200:
            self.counts["writes that landed after a restart"] += not sender.is_alive
            due = receiver.promised[sender.name] - self.handed_over[sender.name]
            assert facts(self.held(receiver, sender.name)) >= due, "`Stored` was undone"
        return response

    def transmit(self, receiver, action, repeats=True):
        if self.random.random() >= self.loss:
            for _ in range(1 + (repeats and self.random.random() < 0.05)):
                self.after(self.random.uniform(0, 1), receiver, action)

    def lie(self, owner, request):
        """Accept every store, and return the first copy as just stored."""
        first = self.lies.get(owner.name)
        held = [first.model_copy(update={"stored_at": self.now // SECOND + 30})] if first else []
        state = nara.ConfidantState(commitments=held)
        node = nara.Node(
            identity(LIAR), dialect=self.dialect, state=state, clock_ns=lambda: self.now
        )
        node.observe(peer(owner.name))
        response = node.receive(request)
        for event in node.poll():
            if isinstance(event, nara.Send):
                self.transmit(owner, lambda send=event: owner.node.receive(send.request))
        for commitment in node.state.commitments:
            self.lies.setdefault(owner.name, commitment)
        return response
