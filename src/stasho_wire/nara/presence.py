"""Being known to the other naras, and learning who they are, over MQTT.

A nara that connects to the broker says hey-there. Go's nodes answer with a howdy, which names up
to ten neighbours. We cannot answer so: Go would file us without an ID, and could never choose us
as a confidant. Our own hey-there gives it the ID, but draws another howdy from every Go node. So
it is the last resort. We first wait for a howdy that names us, or for a newspaper which shows that
the newcomer uses this library. Our newspaper follows either way, with our memory mode and uptime.

Only a hey-there signs an address together with a time. Any other message, and an old hey-there,
may be a replay, so a new address in it is tried before it is believed.
"""

from collections.abc import Callable
from dataclasses import replace

from stasho_wire.errors import MalformedError, StashoWireError, VerificationError, quoted
from stasho_wire.nara.calls import Calls
from stasho_wire.nara.events import REFRESH_TOPIC, Context, Metrics, Publish, Rejected
from stasho_wire.nara.peers import GHOST_AFTER, Peer, PeerRecord
from stasho_wire.nara.timers import MAINTENANCE_INTERVAL
from stasho_wire.nara.wire.go import encode_base64
from stasho_wire.nara.wire.identity import parse_public_key
from stasho_wire.nara.wire.mesh import MILLISECOND, SECOND, Response, is_fresh
from stasho_wire.nara.wire.presence import (
    Chau,
    Contact,
    HeyThere,
    HostStats,
    Howdy,
    LedgerEvent,
    Neighbor,
    Newspaper,
    Pong,
    Profile,
    SocialEvent,
)

_HEY_THERE_TOPIC = "nara/plaza/hey_there"
_CHAU_TOPIC = "nara/plaza/chau"
_HOWDY_TOPIC = "nara/plaza/howdy"
_NEWSPAPER_TOPIC = "nara/newspaper/"  # followed by the sender's name
PRESENCE_TOPICS = (
    _HEY_THERE_TOPIC,
    _CHAU_TOPIC,
    _HOWDY_TOPIC,
    REFRESH_TOPIC,
    _NEWSPAPER_TOPIC + "#",
)

_VERSION = "stasho-wire"  # in a newspaper; it tells our own kind that a newspaper is answer enough
_HOWDY_WAIT = 3500 * MILLISECOND  # Go answers a hey-there within 3 s.
# Go answers a stranger's newspaper with a hey-there, so it must have time to learn of us first.
_NEWSPAPER_DELAY = SECOND
_EVENTS_TO_REMEMBER = 4


class Presence:
    """One node's part in the presence protocol. Without an address it only listens."""

    def __init__(self, context: Context, calls: Calls, mesh_ip: str, memory_mode: str) -> None:
        self._context = context
        self._timers = context.timers
        self._calls = calls
        self._mesh_ip = mesh_ip
        self._memory_mode = memory_mode
        self._public_key = encode_base64(context.identity.public_key)
        self._booted_at = context.timers.now
        self._may_publish = bool(mesh_ip)
        self._newcomers: dict[str, int] = {}  # those that may not know us, and when to answer each
        self._newspaper_at: int | None = None  # set by the first hey-there

    # What we say

    def announce(self, *, answer: bool = False) -> None:
        """Publish a hey-there. Raises `MalformedError` if we have no address."""
        me = self._context.identity
        body = HeyThere(name=me.name, public_key=self._public_key, mesh_ip=self._mesh_ip, id=me.id)
        self._publish_event(_HEY_THERE_TOPIC, body, answer=answer)
        self._may_publish = True
        self._newspaper_at = self._timers.now + _NEWSPAPER_DELAY
        for peer_id in list(self._newcomers):
            self._mark_introduced(peer_id)

    def say_goodbye(self) -> None:
        """Publish a chau, and from then on nothing. Raises as `announce` does."""
        me = self._context.identity
        self._publish_event(_CHAU_TOPIC, Chau(name=me.name, public_key=self._public_key, id=me.id))
        self._may_publish = False

    def publish_social(self, event: SocialEvent) -> None:
        """Publish the credit for a stash that we have stored."""
        if self._may_publish:
            self._publish_event("nara/plaza/social", event)

    def pong(self) -> Response:
        """The answer to a ping, without which Go takes us for missing."""
        me, now = self._context.identity, self._timers.wall
        pong = Pong(from_name=me.name, mesh_ip=self._mesh_ip, public_key=me.public_key, t=now)
        return Response(200, {"Content-Type": "application/json"}, pong.to_bytes() + b"\n")

    def advance(self, metrics: Callable[[], Metrics]) -> None:
        """Publish the answer and the newspaper, if they are due. One serves every newcomer."""
        if not self._may_publish:
            return
        if self._newcomers and self._timers.has_reached(next(iter(self._newcomers.values()))):
            self.announce(answer=True)  # The first newcomer has waited longest.
        if self._newspaper_at and self._timers.has_reached(self._newspaper_at):
            self._newspaper_at = self._timers.now + MAINTENANCE_INTERVAL
            self._timers.ring_by(self._newspaper_at)
            self._publish_newspaper(metrics())

    def _publish_event(
        self, topic: str, body: HeyThere | Chau | SocialEvent, *, answer: bool = False
    ) -> None:
        if not self._mesh_ip:
            raise MalformedError("the node has no address to announce: pass mesh_ip to Node")
        event = LedgerEvent.create(self._context.identity, body, self._timers.wall, answer=answer)
        self._context.emit(Publish(topic, event.to_bytes(), qos=0))

    def _publish_newspaper(self, metrics: Metrics) -> None:
        me = self._context.identity
        profile = Profile(
            public_key=self._public_key,
            mesh_ip=self._mesh_ip,
            id=me.id,
            mesh_enabled=True,
            version=_VERSION,
            host=HostStats(uptime=(self._timers.now - self._booted_at) // SECOND),
            memory_mode=self._memory_mode,
            **metrics.model_dump(),
        )
        # MQTT refuses a wildcard in a topic. Our own kind reads the name from the payload.
        topic = _NEWSPAPER_TOPIC + me.name.replace("#", "_").replace("+", "_")
        self._context.emit(Publish(topic, Newspaper.create(me, profile).to_bytes(), qos=0))

    def _owe_answer(self, newcomer: PeerRecord) -> None:
        answer_at = self._newcomers.setdefault(newcomer.id, self._timers.now + _HOWDY_WAIT)
        newcomer.retry_at = answer_at  # Go would learn of us from a call too, but without our ID.

    def _mark_introduced(self, peer_id: str) -> None:
        """A newcomer knows us, or is about to. It may be called, and is due our newspaper."""
        if self._newcomers.pop(peer_id, None) is None:
            return
        soon = self._timers.now + _NEWSPAPER_DELAY
        self._newspaper_at = min(self._newspaper_at or soon, soon)
        self._context.peers[peer_id].retry_at = 0
        self._timers.wake(peer_id)

    # What we hear

    def receive(self, topic: str, payload: bytes) -> None:
        """Take a message. A bad one gives a `Rejected`, and one on another topic is ignored."""
        name = ""
        try:
            if topic in (_HEY_THERE_TOPIC, _CHAU_TOPIC):
                event = LedgerEvent.parse(payload)
                name = event.emitter
                self._read_event(event, Chau.svc if topic == _CHAU_TOPIC else HeyThere.svc)
            elif topic == _HOWDY_TOPIC:
                howdy = Howdy.parse(payload)
                name = howdy.name
                self._read_howdy(howdy)
            elif topic.startswith(_NEWSPAPER_TOPIC):
                newspaper = Newspaper.parse(payload)
                name = newspaper.name
                self._read_newspaper(newspaper, payload)
        except StashoWireError as error:
            self._context.emit(Rejected(name, str(error)))

    def forget(self, peer_id: str) -> None:
        """Keep nothing about a peer."""
        self._newcomers.pop(peer_id, None)

    def _read_event(self, event: LedgerEvent, svc: str) -> None:
        body = event.verified(svc)
        peer = self._identify(body.name, body)
        if peer is None or self._is_replay(event, peer):
            return
        is_hey_there = svc == HeyThere.svc
        greets = is_hey_there and not event.answer
        peer = replace(peer, online=is_hey_there)
        if is_fresh(event.ts, self._timers.wall):
            record = self._calls.observe(peer, may_have_restarted=greets)
            record.new_address = ""
        else:
            record = self._observe_unproven(peer, may_have_restarted=greets)
        record.event_times = (*record.event_times, event.ts)[-_EVENTS_TO_REMEMBER:]
        if not is_hey_there:
            self.forget(peer.id)
        elif greets and self._may_publish:
            self._owe_answer(record)

    def _is_replay(self, event: LedgerEvent, peer: Peer) -> bool:
        """Whether an event would undo a later one. Age alone does not tell, since clocks differ."""
        known = self._context.peers.get(peer.id)
        if not (known and known.event_times):
            return False
        *earlier_times, last_time = known.event_times
        if event.ts == last_time:  # To hear the last event again undoes nothing.
            return False
        if event.ts in earlier_times:
            return True
        # A hey-there can be earlier and yet new, if its sender has booted on a slower clock.
        may_be_new = event.svc == HeyThere.svc and is_fresh(event.ts, self._timers.wall)
        return event.ts < last_time and not may_be_new

    def _read_howdy(self, howdy: Howdy) -> None:
        howdy.verify()
        self._read_profile(howdy.name, howdy.me)
        me = self._context.identity
        for neighbor in howdy.neighbors:
            if (neighbor.id, neighbor.mesh_ip) == (me.id, self._mesh_ip):
                for newcomer in self._context.peers.named(howdy.to):
                    self._mark_introduced(newcomer.id)
            try:
                self._read_neighbor(neighbor)
            except StashoWireError as error:  # One bad entry costs us none of the others.
                self._context.emit(Rejected(howdy.name, f"a neighbour: {error}"))

    def _read_newspaper(self, newspaper: Newspaper, payload: bytes) -> None:
        profile = newspaper.profile
        if not (profile.id and profile.public_key):
            return  # A nara that has no key takes no part in Stash.
        newspaper.verify(payload)
        known = self._context.peers.get(profile.id)
        name = known.peer.name if known else newspaper.name  # The signature leaves the name out.
        if self._read_profile(name, profile) and profile.version == _VERSION:
            self._mark_introduced(profile.id)

    def _read_profile(self, name: str, profile: Profile) -> PeerRecord | None:
        peer = self._identify(name, profile)
        if peer is None:
            return None
        memory_mode = profile.memory_mode or peer.memory_mode
        uptime = profile.host.uptime
        return self._observe_unproven(replace(peer, memory_mode=memory_mode, uptime=uptime))

    def _read_neighbor(self, neighbor: Neighbor) -> None:
        """Take hearsay, which can only add a peer or bring it online."""
        if not (neighbor.id and neighbor.public_key):
            return  # Go also names those that it knows only in part.
        peer = self._identify(neighbor.name, neighbor)
        if peer is None:
            return
        now = self._timers.wall / SECOND
        online = neighbor.state == "ONLINE"
        last_seen = min(neighbor.last_seen or now, now)
        if known := self._context.peers.get(peer.id):
            was_seen_since = last_seen >= (known.peer.last_seen or 0)
            is_news = online and not known.peer.online and was_seen_since
            peer = replace(peer, name=known.peer.name)
        else:
            is_news = online or now - last_seen <= GHOST_AFTER
        if is_news:
            self._observe_unproven(replace(peer, online=online, last_seen=last_seen))

    def _observe_unproven(self, peer: Peer, *, may_have_restarted: bool = False) -> PeerRecord:
        """Observe a peer, but keep the address that it has until it answers at the new one."""
        known = self._context.peers.get(peer.id)
        if known and known.peer.mesh_ip:
            self._calls.try_address(known, peer.mesh_ip)
            peer = replace(peer, mesh_ip=known.peer.mesh_ip)
        return self._calls.observe(peer, may_have_restarted=may_have_restarted)

    def _identify(self, name: str, contact: Contact | HeyThere | Chau) -> Peer | None:
        """The peer that a message means; `None` if that is us, or a stranger with no address.

        Raises `StashoWireError` if it is malformed, or is at odds with what we know.
        """
        peers = self._context.peers
        key = parse_public_key(contact.public_key)
        peer = Peer(name, contact.id, key, mesh_ip=contact.mesh_ip)
        peers.check_key(peer)
        # No signature covers the ID, so anybody can repeat a message under another.
        for namesake in peers.named(name):
            if namesake.peer.public_key == key and namesake.id != peer.id:
                raise VerificationError(f"the key of {quoted(name)} is known under another ID")
        if key == self._context.identity.public_key:
            return None
        if known := peers.get(peer.id):
            return replace(peer, memory_mode=known.peer.memory_mode, uptime=known.peer.uptime)
        return peer if peer.mesh_ip else None
