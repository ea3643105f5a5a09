"""nara's recorded bytes, and a mesh in memory with a clock of its own."""

import gzip
import json
import random
from base64 import b64decode
from functools import cache

from stasho_wire import nara
from tests.support import interop

SECOND = 10**9
T0 = 1_780_000_000 * SECOND
DAY = 24 * 3600
DIALECTS = ["runtime", "http", "http-signed"]
RECORDED = {"runtime": "runtime", "http": "http_headers", "http-signed": "http_signed"}


@cache
def vectors():
    return json.loads(interop("nara/vectors.json").read_text("utf-8"))


def recorded(dialect):
    return vectors()[RECORDED[dialect]]


@cache
def recorded_identities():
    return {
        i["name"]: nara.Identity.from_soul(i["soul"], i["name"]) for i in vectors()["identities"]
    }


def recorded_key(name):
    return next(
        b64decode(i["public_key_b64"]) for i in vectors()["identities"] if i["name"] == name
    )


def recorded_headers(part):
    headers = {name: value for name, value in (part.get("auth") or {}).items() if name != "signed"}
    return headers | ({"Content-Type": part["content_type"]} if part["content_type"] else {})


def recorded_request(exchange):
    part = exchange["request"]
    return nara.Request(part["method"], part["path"], recorded_headers(part), part["body"].encode())


def recorded_response(exchange):
    part = exchange["response"]
    return nara.Response(part["status"], recorded_headers(part), part["body"].encode())


@cache
def identity(name):
    return nara.Identity(random.Random(name).randbytes(32), name)


def address(name):
    return "100.64.{}.{}".format(*random.Random(name).randbytes(2))


def peer(who, **status):
    who = identity(who) if isinstance(who, str) else who
    return nara.Peer(who.name, who.id, who.public_key, **status)


def only(kind, events):
    return [event for event in events if isinstance(event, kind)]


def operation(send):
    """What a request asks, in any dialect."""
    request = send.request
    if request.path != "/mesh/message":
        return "delete" if request.method == "DELETE" else request.path.removeprefix("/stash/")
    message = json.loads(request.body)
    if "in_reply_to" in message:
        return "reply"
    kinds = {"stash:store": "store", "stash:request": "retrieve", "stash:response": "push"}
    return kinds[message["kind"]]


def probe():
    """The plaintext that Go's runtime stores to try a peer out."""
    return b'{"test":"probe","timestamp":%d}' % (T0 // SECOND)


def go_stash(dialect, owner, data, at=T0):
    """A stash as Go seals it, under a nonce that is all random."""
    owner, raw = identity(owner), dialect == "runtime"
    wrapper = b'{"timestamp":%d,"data":%b,"version":1}' % (at // SECOND, data)
    nonce, ciphertext = owner.encrypt(data if raw else gzip.compress(wrapper))
    return nara.Stash(owner=owner.id if raw else owner.name, nonce=nonce, ciphertext=ciphertext)


def go_store(dialect, owner, holder, stash, at):
    """The request by which Go would store a stash."""
    owner = identity(owner)
    if dialect != "runtime":
        call = nara.StoreCall(stash=stash)
        call = call.signed(owner, at // SECOND) if dialect == "http-signed" else call
        return call.to_request().signed(owner, at)
    payload = nara.StorePayload(owner_id=owner.id, nonce=stash.nonce, ciphertext=stash.ciphertext)
    message = nara.Message.create(owner, payload, to_id=identity(holder).id, time_ns=at)
    return nara.Request("POST", "/mesh/message", body=message.to_bytes()).signed(owner, at)


def opened(dialect, owner, stash):
    plaintext = identity(owner).decrypt(stash.nonce, stash.ciphertext)
    return plaintext if dialect == "runtime" else nara.Contents.unpack(plaintext).data


class Mesh:
    """Nodes that all know each other, and hear all presence messages at once.

    What is sent to a name in `silent` is lost, and to a name in `down` fails at once. So does
    what is sent to one of `dead_addresses`. A refresh comes back only to its sender.
    """

    def __init__(self, dialect, names, seed=0):
        self.dialect, self.names = dialect, names.split()
        self.now, self.random = T0, random.Random(seed)
        self.nodes, self.events, self.silent, self.down = {}, {}, set(), set()
        self.dead_addresses, self.has_broker = set(), True
        for name in self.names:
            self.boot(name)

    def __getitem__(self, name):
        return self.nodes[name]

    def boot(self, name, skew=0, knows=None, **options):
        node = self.nodes[name] = nara.Node(
            identity(name), dialect=self.dialect, random=self.random,
            clock_ns=lambda: self.now + round(skew * SECOND), mesh_ip=address(name), **options,
        )  # fmt: skip
        node.observe(*map(peer, self.names if knows is None else knows))
        self.events[name] = []
        return node

    def start(self, name="alice", **options):
        """Boot a node, and let it ask its peers and outlive the writes from before its boot."""
        node = self.boot(name, **options)
        self.wait(62)
        node.recover()
        self.settle()
        self.events[name].clear()
        return node

    def deliver(self, sender, send):
        if send.peer.name in self.down or send.peer.mesh_ip in self.dead_addresses:
            self[sender].receive_response(send, None)
        elif send.peer.name not in self.silent:
            self[sender].receive_response(send, self[send.peer.name].receive(send.request))

    def restart(self, name, **options):
        """Boot a node, and announce it."""
        self.boot(name, **options)
        for node in self.nodes.values():
            node.hey_there(peer(name))
        return self[name]

    def plant(self, holder, data):
        """Have a peer take a copy that Go has just sealed for alice."""
        stash = go_stash(self.dialect, "alice", data, self.now)
        self[holder].receive(go_store(self.dialect, "alice", holder, stash, self.now))
        self[holder].poll()
        assert self.held(holder, "alice") == data

    def store(self, data=b"1"):
        """Have alice write. Returns her confidants."""
        self["alice"].update(data)
        self.settle()
        return self.confidants("alice")

    def settle(self):
        """Deliver until nothing is left to send."""
        busy = True
        while busy:
            busy = False
            for name, node in self.nodes.items():
                events = node.poll()
                self.events[name] += events
                for send in only(nara.Send, events):
                    busy = True
                    self.deliver(name, send)
                for publish in only(nara.Publish, events):
                    busy = True
                    if publish.topic != nara.REFRESH_TOPIC:
                        self.broadcast(publish.topic, publish.payload)
                    elif self.has_broker:
                        node.receive_presence(publish.topic, publish.payload)

    def broadcast(self, topic, payload):
        if self.has_broker:
            for node in self.nodes.values():
                node.receive_presence(topic, payload)

    def wait(self, seconds):
        """Let time pass, waking the nodes only when they ask."""
        end = self.now + round(seconds * SECOND)
        self.settle()
        while self.now < end:
            step = min(node.timeout for node in self.nodes.values())
            self.now = min(end, self.now + round(step * SECOND))
            self.settle()

    def take(self, name, kind):
        """A node's events of one kind since the last look."""
        found = only(kind, self.events[name])
        self.events[name] = [event for event in self.events[name] if not isinstance(event, kind)]
        return found

    def dropped(self):
        return [(event.peer.name, event.reason) for event in self.take("alice", nara.Dropped)]

    def sent(self, name, wanted):
        return [send.peer.name for send in self.take(name, nara.Send) if operation(send) == wanted]

    def times_sent(self, wanted, seconds, name="alice"):
        """Wait, and list the seconds at which a node made one kind of call."""
        times = []
        for second in range(seconds + 1):
            self.wait(min(second, 1))
            times += [second] * len(self.sent(name, wanted))
        return times

    def held(self, holder, owner):
        """The data that one node holds for another."""
        for commitment in self[holder].state.commitments:
            if commitment.owner_id == identity(owner).id and commitment.stash:
                return opened(self.dialect, owner, commitment.stash)
        return None

    def holders(self, owner):
        return {name: data for name in self.names if (data := self.held(name, owner))}

    def confidants(self, owner):
        return [confidant.name for confidant in self[owner].status.confidants]
