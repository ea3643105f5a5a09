"""nara's recorded bytes, and a mesh in memory with a clock of its own."""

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
    return nara.Identity.generate(name, random=random.Random(name).randbytes)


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


class Mesh:
    """Nodes that all know each other. What is sent to a name in `silent` is lost."""

    def __init__(self, dialect, names, seed=0):
        self.dialect, self.names = dialect, names.split()
        self.now, self.random = T0, random.Random(seed)
        self.nodes, self.events, self.silent = {}, {}, set()
        for name in self.names:
            self.boot(name)

    def __getitem__(self, name):
        return self.nodes[name]

    def boot(self, name, **options):
        node = self.nodes[name] = nara.Node(
            identity(name), dialect=self.dialect, clock_ns=lambda: self.now, random=self.random,
            **options,
        )  # fmt: skip
        node.observe(*map(peer, self.names))
        self.events[name] = []
        return node

    def deliver(self, sender, send):
        if send.peer.name not in self.silent:
            self[sender].receive_response(send, self[send.peer.name].receive(send.request))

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

    def sent(self, name, wanted):
        return [send.peer.name for send in self.take(name, nara.Send) if operation(send) == wanted]

    def held(self, holder, owner):
        """The data that one node holds for another."""
        for commitment in self[holder].state.commitments:
            if commitment.owner_id == identity(owner).id and commitment.stash:
                plaintext = identity(owner).decrypt(
                    commitment.stash.nonce, commitment.stash.ciphertext
                )
                raw = self.dialect == "runtime"
                return plaintext if raw else nara.Contents.unpack(plaintext).data
        return None

    def holders(self, owner):
        return {name: data for name in self.names if (data := self.held(name, owner))}

    def confidants(self, owner):
        return [confidant.name for confidant in self[owner].status.confidants]
