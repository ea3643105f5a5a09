"""A nara is an owner and a confidant at one address. Tell it what happened, then `poll`."""

import time
from collections.abc import Callable, Iterable
from random import Random, SystemRandom

from stasho_wire.errors import MalformedError
from stasho_wire.nara.arguments import (
    BYTES,
    WrongTypeError,
    check_address,
    check_callable,
    check_choice,
    check_number,
    check_type,
)
from stasho_wire.nara.confidant import Confidant, ConfidantState
from stasho_wire.nara.events import REFRESH_TOPIC, Event, Rejected, Send
from stasho_wire.nara.links.http import HttpLink, SignedHttpLink
from stasho_wire.nara.links.link import Link
from stasho_wire.nara.links.runtime import RuntimeLink
from stasho_wire.nara.owner.owner import Owner
from stasho_wire.nara.peers import MEMORY_MODES, Directory, Peer
from stasho_wire.nara.presence import Presence
from stasho_wire.nara.rules import HTTP, RUNTIME, Context, Dialect, Generation
from stasho_wire.nara.status import Status, describe, serve_local
from stasho_wire.nara.timing import Clock
from stasho_wire.nara.wire.gojson import data_bytes
from stasho_wire.nara.wire.identity import Identity
from stasho_wire.nara.wire.mesh import Request, Response
from stasho_wire.nara.wire.presence import CHAU, HEY_THERE
from stasho_wire.nara.wire.times import MILLISECOND, SECOND, is_fresh

_DIALECTS: dict[str, tuple[Generation, type[Link]]] = {
    "runtime": (RUNTIME, RuntimeLink),
    "http": (HTTP, HttpLink),
    "http-signed": (HTTP, SignedHttpLink),
}
_MAINTENANCE_INTERVAL = 300 * SECOND
_PUSH_AFTER_HEY_THERE = 2 * SECOND
_PUSH_AFTER_REFRESH = 500 * MILLISECOND


class Node:
    """Both roles of one nara. It does no I/O, and is not thread-safe.

    At boot, call `announce` (or `observe`, with a fixed list of peers) and `recover`, and wait for
    `RecoveryFinished` before `update`. Call `poll` after every other call, and after `timeout`
    seconds without one.

    `mesh_ip` is the address at which peers reach it. `memory_mode` sets how many stashes it holds
    for others, and `state` restores them. `target` is the number of confidants. `store_interval`
    is the least time between two updates going out, in seconds: by default 0 in the runtime
    dialect and 300 in the others. `clock_ns` gives Unix nanoseconds. `random` only chooses
    confidants, so it may be seeded.

    The constructor raises `MalformedError` for a bad option. It and every method raise
    `WrongTypeError` for an argument of the wrong type.
    """

    def __init__(
        self,
        identity: Identity,
        *,
        mesh_ip: str = "",
        dialect: Dialect = "runtime",
        memory_mode: str = "medium",
        state: ConfidantState | None = None,
        target: int = 3,
        store_interval: float | None = None,
        clock_ns: Callable[[], int] = time.time_ns,
        random: Random | None = None,
    ) -> None:
        check_type("identity", identity, Identity)
        check_address("mesh_ip", mesh_ip)
        check_choice("dialect", dialect, _DIALECTS)
        check_choice("memory_mode", memory_mode, MEMORY_MODES)
        check_type("state", state, ConfidantState, type(None))
        check_type("target", target, int)
        check_number("target", target, at_least=1)
        check_callable("clock_ns", clock_ns)
        check_type("random", random, Random, type(None))
        generation, link = _DIALECTS[dialect]
        if store_interval is None:
            store_interval = generation.store_interval
        check_number("store_interval", store_interval, at_least=0)
        self.identity = identity
        self._clock = Clock(clock_ns)
        self._events: list[Event] = []
        held = state.commitments if state else ()
        keys = {each.owner_id: each.public_key for each in held if each.public_key}
        self._peers = Directory(keys | {identity.id: identity.public_key})
        self._polled_at = 0
        self._next_maintenance = self._clock.steady + _MAINTENANCE_INTERVAL
        context = Context(identity, generation, self._peers, self._clock, self._events.append)
        self._presence = Presence(context, mesh_ip)
        self._owner = Owner(
            context, int(target), int(store_interval * SECOND), random or SystemRandom()
        )
        self._confidant = Confidant(context, MEMORY_MODES[memory_mode].capacity, state)
        self._link = link(context, self._owner, self._confidant)

    def announce(self) -> None:
        """Say hey-there. Call this at each connection to the broker, after subscribing.

        Raises `MalformedError` if the node has no `mesh_ip`.
        """
        self._clock.tick()
        self._presence.say(HEY_THERE)
        self._owner.announced()

    def say_goodbye(self) -> None:
        """Say chau, so that owners replace us at once. Raises as `announce` does."""
        self._clock.tick()
        self._presence.say(CHAU)

    def receive_presence(self, topic: str, payload: bytes) -> None:
        """Take an MQTT message on one of `PRESENCE_TOPICS`; any other topic is ignored.

        A bad message gives a `Rejected` event.
        """
        check_type("topic", topic, str)
        check_type("payload", payload, *BYTES, str)
        if topic == REFRESH_TOPIC:
            self.receive_refresh(payload)
            return
        self._clock.tick()
        for peer, greets in self._presence.read(topic, payload):
            self._observe(peer, greets=greets)
        self._forget_surplus_peers()

    def observe(self, *peers: Peer) -> None:
        """Take the latest status of some peers, from a source other than `receive_presence`.

        A status that gives a known ID another key is ignored, with a `Rejected` event.
        """
        for peer in peers:
            check_type("each of peers", peer, Peer)
        self._clock.tick()
        for peer in peers:
            self._observe(peer)
        self._forget_surplus_peers()

    def hey_there(self, peer: Peer) -> None:
        """`observe` a peer that may have restarted: it gets its stash back, and ours again."""
        check_type("peer", peer, Peer)
        self._clock.tick()
        self._observe(peer, greets=True)
        self._forget_surplus_peers()

    def receive(self, request: Request) -> Response:
        """Serve a mesh request. A bad one is refused in the response, and nothing is raised."""
        check_type("request", request, Request)
        self._catch_up()
        if (request.method, request.path) == ("GET", "/ping"):
            return self._presence.pong()
        return self._link.receive(request)

    def receive_local(self, request: Request) -> Response:
        """Serve `/api/stash/…`. Whoever can reach this can read and replace the data."""
        check_type("request", request, Request)
        return serve_local(self, request)

    def receive_response(self, send: Send, response: Response | None) -> None:
        """Take the result of a `Send`; `None` if the peer could not be reached."""
        check_type("send", send, Send)
        check_type("response", response, Response, type(None))
        self._catch_up()
        self._link.receive_response(send, response)

    def receive_refresh(self, payload: bytes) -> None:
        """Take a broadcast on `REFRESH_TOPIC`. A bad one gives a `Rejected` event."""
        check_type("payload", payload, *BYTES, str)
        self._clock.tick()
        try:
            owner, sent_at = self._link.read_refresh(payload)
        except MalformedError as error:
            self._events.append(Rejected("", str(error)))
            return
        if owner and is_fresh(sent_at, self._clock.wall):
            self._confidant.push(owner.id, _PUSH_AFTER_REFRESH)
        elif owner:
            self._events.append(Rejected(owner.name, "the refresh is not within 30 seconds of now"))

    def update(self, data: object) -> None:
        """Replace our data. Each confidant that takes it gives a `Stored` event.

        Bytes and text are taken as written; anything else becomes JSON. Raises `LimitError` if
        it is too large, and `MalformedError` if it is not JSON where it must be.
        """
        self._clock.tick()
        self._owner.update(data_bytes(data))

    def store_with(self, peer: Peer | str, data: object) -> None:
        """`update`, and send the data to this peer at once, whether or not it is a confidant.

        `peer` is a `Peer`, or an observed peer's ID or name. The outcome is a `Stored` or a
        `Failed` event for it. Raises as `update` does, and `MalformedError` for an unknown peer.
        """
        [peer_id] = self._identify("peer", [peer])
        self.update(data)
        self._owner.store_with(peer_id)

    def request_from(self, peer: Peer | str) -> None:
        """Ask one peer for its copy, and adopt that if it is the newest.

        `peer` is as for `store_with`. The outcome is a `Retrieved` or a `Failed` event. Raises
        `MalformedError` for an unknown peer.
        """
        self._owner.request_from(*self._identify("peer", [peer]))

    def set_confidants(self, peers: Iterable[Peer | str] | None) -> None:
        """Keep the stash with just these peers; or, given `None`, let the node choose again.

        Each is as for `store_with`. Raises `MalformedError` for an unknown peer, or for none.
        """
        if isinstance(peers, (str, *BYTES)) or not isinstance(peers, Iterable | None):
            raise WrongTypeError.of("peers", peers, "a list of peers or None")
        chosen = [] if peers is None else self._identify("each of peers", list(peers))
        if peers is not None and not chosen:
            raise MalformedError("peers is empty: pass None to let the node choose")
        self._owner.pin(chosen)

    def recover(self) -> None:
        """Ask every peer for our stash, and adopt the newest. Ends in `RecoveryFinished`."""
        self._clock.tick()
        self._owner.recover()
        self._events.append(self._link.refresh())

    def delete(self) -> None:
        """Forget our data, and have every peer delete it. Ends in `DeletionFinished`.

        Raises `WriteRefusedError` in the runtime dialect, which has no deletion.
        """
        self._clock.tick()
        self._owner.delete()

    def poll(self) -> list[Event]:
        """Run what is due, and return every event since the last poll, in order."""
        self._catch_up()
        self._polled_at = self._clock.steady
        maintaining = self._polled_at >= self._next_maintenance
        if maintaining:
            self._next_maintenance = self._polled_at + _MAINTENANCE_INTERVAL
            self._confidant.maintain()
            self._forget(self._peers.ghosts(self._clock.wall, self._needs))
            self._owner.maintain()
        self._presence.advance()
        for intent in self._owner.advance() + self._confidant.advance():
            self._link.send(intent)
        if maintaining:
            self._events.append(self.status.metrics)
        events = self._events.copy()
        self._events.clear()
        return events

    @property
    def timeout(self) -> float:
        """The seconds until `poll` is next due, if nothing happens before."""
        self._clock.tick()
        parts = self._link, self._owner, self._confidant, self._presence
        ahead = (timer for part in parts for timer in part.timers() if timer > self._polled_at)
        return max(min([self._next_maintenance, *ahead]) - self._clock.steady, 0) / SECOND

    @property
    def data(self) -> bytes | None:
        """Our newest data, written here or recovered; `None` if there is none."""
        return self._owner.state.copy.data

    @property
    def peers(self) -> tuple[Peer, ...]:
        """The latest status of every peer that it knows."""
        return tuple(self._peers)

    @property
    def state(self) -> ConfidantState:
        """What we hold for others. A new `Node` can start from it."""
        return self._confidant.state()

    @property
    def status(self) -> Status:
        """Both roles at a glance. It holds the plaintext."""
        return describe(self._owner.state, self._confidant)

    def _catch_up(self) -> None:
        self._clock.tick()
        self._link.expire()

    def _observe(self, peer: Peer, *, greets: bool = False) -> None:
        if objection := self._peers.objection(peer):
            self._events.append(Rejected(peer.name, objection))
            return
        if peer.id == self.identity.id:
            return
        before = self._peers.observe(peer, self._clock.wall)
        if before is None:
            self._owner.meet(peer.id)
        elif peer.online and not before.online:
            self._owner.came_online(peer.id)
        if greets:
            self._link.abandon_calls(peer.id)
            self._owner.greeted(peer.id)
            self._confidant.abandon_push(peer.id)
            self._confidant.push(peer.id, _PUSH_AFTER_HEY_THERE)

    def _identify(self, name: str, peers: list[Peer | str]) -> list[str]:
        """The IDs of the peers that the caller names. A `Peer` that is new is observed."""
        for peer in peers:
            check_type(name, peer, Peer, str)
        found = [self._peers.find(peer) if isinstance(peer, str) else peer for peer in peers]
        if any(peer.id == self.identity.id for peer in found):
            raise MalformedError(f"{name} must be another nara, not this one")
        strangers = [peer for peer in found if not self._peers.get(peer.id)]
        if objection := next(filter(None, map(self._peers.objection, strangers)), ""):
            raise MalformedError(objection)
        self._clock.tick()
        for peer in strangers:
            self._observe(peer)
        return [peer.id for peer in found]

    def _needs(self, peer: Peer) -> bool:
        return self._owner.state.needs(peer) or self._confidant.holds_for(peer.id)

    def _forget_surplus_peers(self) -> None:
        self._forget(self._peers.surplus(self._needs))

    def _forget(self, peers: list[Peer]) -> None:
        for peer in peers:
            self._owner.state.forget(peer)
            self._presence.forget(peer.id)
            self._confidant.abandon_push(peer.id)
            self._link.forget(peer.id)
            self._peers.forget(peer)
