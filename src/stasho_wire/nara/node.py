"""A nara is an owner and a confidant at one address. Tell it what happened, then `poll`."""

import time
from collections.abc import Callable, Iterable
from random import Random, SystemRandom
from typing import Literal

from stasho_wire.errors import MalformedError
from stasho_wire.nara.calls import Calls
from stasho_wire.nara.confidant import Confidant, ConfidantState
from stasho_wire.nara.copies import Generation
from stasho_wire.nara.dialects import Dialect, HttpDialect, RuntimeDialect, SignedHttpDialect
from stasho_wire.nara.events import REFRESH_TOPIC, Context, Event, Rejected, Send
from stasho_wire.nara.owner import Owner
from stasho_wire.nara.peers import CAPACITIES, Directory, Peer, PeerRecord, check_address
from stasho_wire.nara.presence import Presence
from stasho_wire.nara.status import Status, describe, serve_local
from stasho_wire.nara.timers import MAINTENANCE_INTERVAL, Timers
from stasho_wire.nara.wire.go import WrongTypeError, data_bytes
from stasho_wire.nara.wire.identity import Identity
from stasho_wire.nara.wire.mesh import MILLISECOND, SECOND, Request, Response, is_fresh
from stasho_wire.nara.wire.presence import SocialEvent

_DIALECTS: dict[str, type[Dialect]] = {
    "runtime": RuntimeDialect,
    "http": HttpDialect,
    "http-signed": SignedHttpDialect,
}
_PUSH_AFTER_REFRESH = 500 * MILLISECOND


class Node:
    """Both roles of one nara. It does no I/O, and is not thread-safe.

    At boot, call `announce` (or `observe`, with a fixed list of peers) and `recover`, and wait for
    `RecoveryFinished` before `update`. Call `poll` after every other call, and after `timeout`
    seconds without one.

    `mesh_ip` is the address at which peers reach it. `memory_mode` sets how many stashes it holds
    for others, and `state` restores them. `target` is the number of confidants. `store_interval`
    is the least time between two updates going out, in seconds. `clock_ns` gives Unix
    nanoseconds. `random` only chooses confidants, so it may be seeded.

    Raises `MalformedError` for a bad `mesh_ip`, `dialect`, `memory_mode` or `target`.
    """

    def __init__(
        self,
        identity: Identity,
        *,
        mesh_ip: str = "",
        dialect: Literal["runtime", "http", "http-signed"] = "runtime",
        memory_mode: Literal["off", "short", "medium", "hog"] = "medium",
        state: ConfidantState | None = None,
        target: int = 3,
        store_interval: float | None = None,
        clock_ns: Callable[[], int] = time.time_ns,
        random: Random | None = None,
    ) -> None:
        if dialect not in _DIALECTS:
            raise MalformedError(f"dialect must be one of {', '.join(_DIALECTS)}")
        if memory_mode not in CAPACITIES:
            raise MalformedError(f"memory_mode must be one of {', '.join(CAPACITIES)}")
        if target < 1:
            raise MalformedError("target must be at least 1")
        self.identity = identity
        state = state or ConfidantState(commitments=())
        keys = {each.owner_id: each.public_key for each in state.commitments if each.public_key}
        keys[identity.id] = identity.public_key
        generation = Generation(is_runtime=dialect == "runtime")
        interval = int((store_interval or 0) * SECOND)

        self._events: list[Event] = []
        self._timers = Timers(clock_ns)
        self._peers = Directory(keys, self._timers)
        context = Context(identity, generation, self._peers, self._timers, self._emit)
        self._owner = Owner(context, target, interval, random or SystemRandom())
        self._confidant = Confidant(context, CAPACITIES[memory_mode], state)
        self._calls = Calls(context, self._owner, self._confidant)
        self._dialect = _DIALECTS[dialect](context, self._calls, self._owner, self._confidant)
        self._presence = Presence(context, self._calls, check_address(mesh_ip), memory_mode)
        self._maintenance_at = self._timers.now + MAINTENANCE_INTERVAL

    # Joining and leaving

    def announce(self) -> None:
        """Say hey-there. Call this at each connection to the broker, after subscribing.

        Raises `MalformedError` if the node has no `mesh_ip`.
        """
        self._timers.tick()
        self._presence.announce()
        self._owner.discovery.start(again=True)
        for record in self._owner.involved.values():  # We may have missed news of its restart.
            self._owner.ask_again(record)

    def say_goodbye(self) -> None:
        """Say chau, so that owners replace us at once, and send any update that is waiting.

        Go on polling until that update is with the confidants. Raises `MalformedError` if the
        node has no `mesh_ip`.
        """
        self._timers.tick()
        self._owner.send_update_now()
        self._presence.say_goodbye()

    def observe(self, *peers: Peer) -> None:
        """Take the latest status of some peers, from a source other than `receive_presence`.

        A status that gives a known ID another key is ignored, with a `Rejected` event.
        """
        self._timers.tick()
        for peer in peers:
            self._observe(peer, may_have_restarted=False)
        self._forget_surplus_peers()

    def hey_there(self, peer: Peer) -> None:
        """`observe` a peer that may have restarted: it gets its stash back, and ours again."""
        self._timers.tick()
        self._observe(peer, may_have_restarted=True)
        self._forget_surplus_peers()

    # What arrives

    def receive_presence(self, topic: str, payload: bytes | str) -> None:
        """Take an MQTT message on one of `PRESENCE_TOPICS`; any other topic is ignored.

        A bad message gives a `Rejected` event.
        """
        self._timers.tick()
        self._owner.discovery.note_broadcast()
        if topic == REFRESH_TOPIC:
            self.receive_refresh(payload)
            return
        known = len(self._peers)
        self._presence.receive(topic, data_bytes(payload))
        if len(self._peers) > known:  # Where one peer comes from the broker, more may follow.
            self._owner.discovery.start()
        self._forget_surplus_peers()

    def receive_refresh(self, payload: bytes | str) -> None:
        """Take a broadcast on `REFRESH_TOPIC`. A bad one gives a `Rejected` event."""
        self._timers.tick()
        try:
            owner, sent_at = self._dialect.read_refresh(data_bytes(payload))
        except MalformedError as error:
            self._emit(Rejected("", str(error)))
            return
        if owner and is_fresh(sent_at, self._timers.wall):
            self._confidant.push(owner, _PUSH_AFTER_REFRESH)
        elif owner:
            self._emit(Rejected(owner.peer.name, "the refresh is not within 30 seconds of now"))

    def receive(self, request: Request) -> Response:
        """Serve a mesh request. A bad one is refused in the response, and nothing is raised."""
        self._timers.tick()
        if (request.method, request.path) == ("GET", "/ping"):
            return self._presence.pong()
        return self._dialect.receive(request)

    def receive_local(self, request: Request) -> Response:
        """Serve `/api/stash/…`. Any program that can reach this can read and replace the data.

        Pass the request's headers: one whose `Host` or `Origin` is another site's gets 403.
        """
        return serve_local(self, request)

    def receive_response(self, send: Send, response: Response | None) -> None:
        """Take the result of a `Send`; `None` if the peer could not be reached."""
        self._timers.tick()
        self._dialect.receive_response(send, response)

    # Our own stash

    def recover(self) -> None:
        """Ask every peer for our stash, and adopt the newest. Ends in `RecoveryFinished`."""
        self._timers.tick()
        self._owner.recover()
        self._emit(self._dialect.refresh())

    def update(self, data: object) -> None:
        """Replace our data. Each peer that comes to hold it safely gives a `Stored` event.

        Bytes and text are taken as written; anything else becomes JSON. Raises `LimitError` if
        it is too large, and `MalformedError` if it is not JSON where it must be.
        """
        self._timers.tick()
        self._owner.update(data_bytes(data))

    def delete(self) -> None:
        """Forget our data, and have every peer delete it. Ends in `DeletionFinished`.

        Raises `WriteRefusedError` in the runtime dialect, which has no deletion.
        """
        self._timers.tick()
        self._owner.delete()

    def store_with(self, peer: Peer | str, data: object) -> None:
        """`update`, and send the data to this peer at once, whether or not it is a confidant.

        `peer` is a `Peer`, or an observed peer's ID or name. The outcome is a `Stored` or a
        `Failed` event for it. Raises as `update` does, and `MalformedError` for an unknown peer.
        """
        [record] = self._find([peer])
        self.update(data)
        self._owner.send_update_now()
        self._owner.insist_on(record)
        record.store_requested = True

    def request_from(self, peer: Peer | str) -> None:
        """Ask one peer for its copy, and adopt that if it is the newest.

        `peer` is a `Peer`, or an observed peer's ID or name. The outcome is a `Retrieved` or a
        `Failed` event. Raises `MalformedError` for an unknown peer.
        """
        [record] = self._find([peer])
        self._owner.insist_on(record)
        record.copy_requested = True

    def set_confidants(self, peers: Iterable[Peer | str] | None) -> None:
        """Keep the stash with just these peers; or, given `None`, let the node choose again.

        Each is a `Peer`, or an observed peer's ID or name. Raises `MalformedError` for an unknown
        peer, or for none.
        """
        if isinstance(peers, str):  # It would be read letter by letter.
            raise WrongTypeError("peers must be a list of peers, or None")
        records = [] if peers is None else self._find(peers)
        if peers is not None and not records:
            raise MalformedError("peers is empty: pass None to let the node choose")
        self._owner.placement.pinned = frozenset(record.id for record in records)
        for record in records:
            self._owner.insist_on(record)
        for record in self._peers:
            self._timers.wake(record.id)

    # What comes out

    def poll(self) -> list[Event]:
        """Run what is due, and return every event since the last poll, in order."""
        self._timers.tick()
        is_maintenance_due = self._timers.now >= self._maintenance_at
        if is_maintenance_due:
            self._maintain()
        self._timers.alarm = self._maintenance_at  # Whatever waits for less brings it forward.
        self._presence.advance(lambda: self.status.metrics)
        self._advance_due_peers()
        while self._timers.has_due_peers:  # Choosing a confidant makes that peer due.
            self._advance_due_peers()
        is_surveying = self._owner.recovery.is_running or self._owner.deletion.is_running
        if is_surveying and self._owner.discovery.start_broker_test():
            self._emit(self._dialect.refresh())
        if is_maintenance_due:
            self._emit(self.status.metrics)
        self._owner.own.mark_seen()
        events, self._events = self._events, []
        return events

    @property
    def timeout(self) -> float:
        """The seconds until `poll` is next due, if nothing happens before."""
        self._timers.tick()
        if self._timers.has_due_peers:
            return 0
        return self._timers.seconds_left()

    @property
    def data(self) -> bytes | None:
        """Our newest data, written here or recovered; `None` if there is none."""
        return self._owner.own.data

    @property
    def peers(self) -> tuple[Peer, ...]:
        """The latest status of every peer that it knows."""
        return tuple(record.peer for record in self._peers)

    @property
    def state(self) -> ConfidantState:
        """What we hold for others. A new `Node` can start from it."""
        return self._confidant.state()

    @property
    def status(self) -> Status:
        """Both roles at a glance. It holds the plaintext."""
        return describe(self._owner, self._confidant)

    def _advance_due_peers(self) -> None:
        records = [self._peers[peer_id] for peer_id in self._timers.take_due()]
        for record in records:
            self._calls.expire(record)
            self._owner.review(record)
        self._owner.advance()
        for record in records:
            if call := self._calls.open_next(record):
                self._dialect.send(record, call)

    def _maintain(self) -> None:
        self._maintenance_at = self._timers.now + MAINTENANCE_INTERVAL
        self._confidant.maintain()
        for record in self._peers.ghosts():
            if not self._is_needed(record):
                self._forget(record, is_ghost=True)

    def _emit(self, event: Event) -> None:
        self._events.append(event)
        if isinstance(event, SocialEvent):
            self._presence.publish_social(event)

    def _observe(self, peer: Peer, *, may_have_restarted: bool) -> None:
        try:
            self._peers.check_key(peer)
        except MalformedError as error:
            self._emit(Rejected(peer.name, str(error)))
            return
        if peer.id != self.identity.id:
            self._calls.observe(peer, may_have_restarted=may_have_restarted)

    def _find(self, peers: Iterable[Peer | str]) -> list[PeerRecord]:
        """The records of the peers that the caller names. A `Peer` that is new is observed."""
        self._timers.tick()
        found = [self._peers.find(peer) if isinstance(peer, str) else peer for peer in peers]
        for peer in found:
            if peer.id == self.identity.id:
                raise MalformedError("the peer must be another nara, not this one")
            self._peers.check_key(peer)
        return [self._peers.get(peer.id) or self._calls.observe(peer) for peer in found]

    def _is_needed(self, record: PeerRecord) -> bool:
        stash, _ = self._confidant.held_for(record.id)
        return stash is not None or self._owner.needs(record)

    def _forget_surplus_peers(self) -> None:
        for record in self._peers.surplus(self._is_needed):
            self._forget(record, is_ghost=False)

    def _forget(self, record: PeerRecord, *, is_ghost: bool) -> None:
        self._owner.forget(record, is_ghost=is_ghost)
        self._presence.forget(record.id)
        self._peers.forget(record)
