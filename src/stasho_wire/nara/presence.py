"""Being known to the other naras, and learning who they are.

- A hey-there is answered with our own, or its sender may never know us. A howdy would not do:
  Go then files us without an ID. Ours is marked as an answer, and an answer gets none.
- A howdy proves little, so it moves no address that a hey-there signed. What it says of a third
  nara can only add that peer, or bring it online.
- A replayed event undoes no later one. Its age alone does not condemn it: clocks differ.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from stasho_wire.errors import MalformedError, StashoWireError, VerificationError, quoted
from stasho_wire.nara.events import REFRESH_TOPIC, Publish, Rejected
from stasho_wire.nara.peers import Peer
from stasho_wire.nara.rules import Context
from stasho_wire.nara.timing import Pace
from stasho_wire.nara.wire.identity import parse_public_key
from stasho_wire.nara.wire.mesh import Response
from stasho_wire.nara.wire.presence import (
    CHAU,
    HEY_THERE,
    Contact,
    Farewell,
    Howdy,
    LedgerEvent,
    Neighbor,
    Pong,
)
from stasho_wire.nara.wire.times import GHOST_AFTER, SECOND, is_fresh

_TOPICS = {HEY_THERE: "nara/plaza/hey_there", CHAU: "nara/plaza/chau"}
_SERVICES = {topic: svc for svc, topic in _TOPICS.items()}
_HOWDY_TOPIC = "nara/plaza/howdy"
PRESENCE_TOPICS = (*_TOPICS.values(), _HOWDY_TOPIC, REFRESH_TOPIC)

_ANSWER_INTERVAL = 2 * SECOND  # well inside the time for which a newcomer waits
_EVENTS_TO_REMEMBER = 4


class Sighting(NamedTuple):
    """A peer's new status. If it `greets`, it has booted or reconnected."""

    peer: Peer
    greets: bool = False


class Presence:
    """One node's part in the presence protocol. Without an address it only listens."""

    def __init__(self, context: Context, mesh_ip: str) -> None:
        self._context = context
        self._mesh_ip = mesh_ip
        self._has_left = False
        self._owes_answer = False
        self._answers = Pace(_ANSWER_INTERVAL)
        self._event_times: dict[str, tuple[int, ...]] = {}  # each peer's latest, in order

    def say(self, svc: str, *, answer: bool = False) -> None:
        """Publish a hey-there or a chau. Raises `MalformedError` if we have no address."""
        if not self._mesh_ip:
            raise MalformedError("the node has no address to announce: pass mesh_ip to Node")
        me, now = self._context.identity, self._context.clock.wall
        event = LedgerEvent.create(me, svc, self._mesh_ip, now, answer=answer)
        self._context.emit(Publish(_TOPICS[svc], event.to_bytes(), qos=0))
        self._has_left, self._owes_answer = svc == CHAU, False

    def pong(self) -> Response:
        """The answer to a ping, without which Go takes us for missing."""
        me, now = self._context.identity, self._context.clock.wall
        pong = Pong(from_name=me.name, mesh_ip=self._mesh_ip, public_key=me.public_key, t=now)
        return Response(200, {"Content-Type": "application/json"}, pong.to_bytes() + b"\n")

    def read(self, topic: str, payload: bytes) -> Iterator[Sighting]:
        """What a message tells us. A bad one gives a `Rejected`; other topics give nothing."""
        name = ""
        try:
            if topic == _HOWDY_TOPIC:
                howdy = Howdy.parse(payload)
                name = howdy.name
                yield from self._read_howdy(howdy)
            elif topic in _SERVICES:
                event = LedgerEvent.parse(payload)
                name = event.emitter
                yield from self._read_event(event, _SERVICES[topic])
        except StashoWireError as error:
            self._context.emit(Rejected(name, str(error)))

    def advance(self) -> None:
        """Publish the answer that is due. One serves every peer that has greeted since the last."""
        now = self._context.clock.steady
        if self._owes_answer and now >= self._answers.ready_at:
            self._answers.take(now)
            self.say(HEY_THERE, answer=True)

    def timers(self) -> list[int]:
        """When an answer may next be due."""
        return [self._answers.ready_at] if self._owes_answer else []

    def forget(self, peer_id: str) -> None:
        """Keep nothing about a peer."""
        self._event_times.pop(peer_id, None)

    def _read_event(self, event: LedgerEvent, svc: str) -> Iterator[Sighting]:
        body = event.verified(svc)
        peer = self._peer(body.name, body)
        if peer is None:
            return
        times = self._event_times.get(peer.id, ())
        # Only a hey-there can be earlier and yet new: its sender has booted on a slower clock.
        may_be_new = svc == HEY_THERE and is_fresh(event.ts, self._context.clock.wall)
        if times and event.ts != times[-1]:
            is_outdated = event.ts < times[-1] and not may_be_new
            if is_outdated or event.ts in times:
                return
        self._event_times[peer.id] = (*times, event.ts)[-_EVENTS_TO_REMEMBER:]
        greets = svc == HEY_THERE and not event.answer
        self._owes_answer |= greets and bool(self._mesh_ip) and not self._has_left
        yield Sighting(replace(peer, online=svc == HEY_THERE), greets)

    def _read_howdy(self, howdy: Howdy) -> Iterator[Sighting]:
        howdy.verify()
        if peer := self._peer(howdy.name, howdy.me):
            peer = replace(peer, memory_mode=howdy.me.memory_mode or peer.memory_mode)
            yield Sighting(self._unmoved(replace(peer, uptime=howdy.me.host.uptime)))
        for neighbor in howdy.neighbors:
            try:
                yield from self._read_neighbor(neighbor)
            except StashoWireError as error:  # It costs us none of the others.
                self._context.emit(Rejected(howdy.name, f"a neighbour: {error}"))

    def _read_neighbor(self, neighbor: Neighbor) -> Iterator[Sighting]:
        if not (neighbor.id and neighbor.public_key):
            return  # Go also names those that it knows only in part.
        peer, seen = self._peer(neighbor.name, neighbor), neighbor.observation
        if peer is None:
            return
        now, online = self._context.clock.wall / SECOND, seen.online == "ONLINE"
        last_seen = min(seen.last_seen or now, now)
        if known := self._context.peers.get(peer.id):
            is_news = online and not known.online and last_seen >= (known.last_seen or 0)
            peer = replace(peer, name=known.name)
        else:
            is_news = online or now - last_seen <= GHOST_AFTER
        if is_news:
            yield Sighting(self._unmoved(replace(peer, online=online, last_seen=last_seen)))

    def _peer(self, name: str, contact: Contact | Farewell) -> Peer | None:
        """The peer that a message means; `None` if that is us, or a stranger with no address.

        Raises `StashoWireError` if it is malformed, or is at odds with what we know.
        """
        peers = self._context.peers
        key = parse_public_key(contact.public_key)
        peer = Peer(name, contact.id, key, mesh_ip=contact.mesh_ip)
        if objection := peers.objection(peer):
            raise VerificationError(objection)
        # No signature covers the ID, so anybody can repeat a message under another.
        if any(p.public_key == key and p.id != peer.id for p in peers.named(name)):
            raise VerificationError(f"the key of {quoted(name)} is known under another ID")
        if key == self._context.identity.public_key:
            return None
        if known := peers.get(peer.id):
            return replace(peer, memory_mode=known.memory_mode, uptime=known.uptime)
        return peer if peer.mesh_ip else None

    def _unmoved(self, peer: Peer) -> Peer:
        """The peer without its address, if the directory is to keep the one that it signed."""
        known = self._context.peers.get(peer.id)
        is_signed = known and known.online and peer.id in self._event_times
        return replace(peer, mesh_ip="") if is_signed else peer
