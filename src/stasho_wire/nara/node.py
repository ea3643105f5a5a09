"""A nara is an owner and a confidant at one address. Tell it what happened, then `poll`."""

import json
import time
from collections.abc import Callable
from random import Random, SystemRandom

from stasho_wire.errors import MalformedError, quoted
from stasho_wire.nara.confidant import Confidant, ConfidantState
from stasho_wire.nara.events import Event, Metrics, Rejected, Send
from stasho_wire.nara.gojson import utf8
from stasho_wire.nara.http_link import HttpLink, SignedHttpLink
from stasho_wire.nara.identity import Identity
from stasho_wire.nara.link import Link
from stasho_wire.nara.mesh import Request, Response
from stasho_wire.nara.owner import Owner
from stasho_wire.nara.peers import MEMORY_MODES, Directory, Peer
from stasho_wire.nara.rules import HTTP, RUNTIME, Context, Dialect, Generation
from stasho_wire.nara.runtime_link import RuntimeLink
from stasho_wire.nara.status import ConfidantStatus, Status
from stasho_wire.nara.times import MILLISECOND, SECOND, is_fresh

_DIALECTS: dict[str, tuple[Generation, type[Link]]] = {
    "runtime": (RUNTIME, RuntimeLink),
    "http": (HTTP, HttpLink),
    "http-signed": (HTTP, SignedHttpLink),
}
_MAINTENANCE_INTERVAL = 300 * SECOND
_PUSH_AFTER_HEY_THERE = 2 * SECOND
_PUSH_AFTER_REFRESH = 500 * MILLISECOND


class Node:
    """Both roles of one nara. It is not thread-safe."""

    def __init__(
        self,
        identity: Identity,
        *,
        dialect: Dialect = "runtime",
        memory_mode: str = "medium",
        state: ConfidantState | None = None,
        target: int = 3,
        store_interval: float = 300,
        clock_ns: Callable[[], int] = time.time_ns,
        random: Random | None = None,
    ) -> None:
        for value, choices in ((dialect, _DIALECTS), (memory_mode, MEMORY_MODES)):
            if value not in choices:
                raise MalformedError(f"{quoted(value)} is not one of {', '.join(choices)}")
        if target < 1 or store_interval < 0:
            raise MalformedError("target must be at least 1, and store_interval at least 0")
        generation, link = _DIALECTS[dialect]
        now = clock_ns()
        if not isinstance(now, int):
            raise MalformedError("clock_ns must give whole nanoseconds, as time.time_ns does")
        self.identity = identity
        self._clock = clock_ns
        self._events: list[Event] = []
        self._peers = Directory()
        self._next_maintenance = now + _MAINTENANCE_INTERVAL
        context = Context(identity, generation, self._peers, self._events.append)
        self._owner = Owner(context, target, int(store_interval * SECOND), random or SystemRandom())
        self._confidant = Confidant(context, MEMORY_MODES[memory_mode].capacity, state, now)
        self._link = link(context, self._owner, self._confidant)

    def observe(self, *peers: Peer) -> None:
        """Take the latest status of some peers. Only these are believed or called."""
        now = self._clock()
        for peer in peers:
            if peer.id != self.identity.id:
                self._peers.observe(peer, now)

    def hey_there(self, peer: Peer) -> None:
        """A peer has booted: it may want its stash back, and has lost ours."""
        self.observe(peer)
        self._owner.restarted(peer)
        self._confidant.push_at(peer, self._clock() + _PUSH_AFTER_HEY_THERE)

    def receive(self, request: Request) -> Response:
        """Serve a mesh request. Bad input is refused in the response, never raised."""
        return self._link.receive(request, self._expire_calls())

    def receive_response(self, send: Send, response: Response | None) -> None:
        """Take the result of a `Send`; `None` if the peer could not be reached."""
        self._link.receive_response(send, response, self._expire_calls())

    def receive_refresh(self, payload: bytes) -> None:
        """Take a broadcast on `REFRESH_TOPIC`."""
        now = self._clock()
        try:
            owner, sent_at = self._link.read_refresh(payload)
        except MalformedError as error:
            self._events.append(Rejected("", str(error)))
            return
        if owner and is_fresh(sent_at, now):
            self._confidant.push_at(owner, now + _PUSH_AFTER_REFRESH)
        elif owner:
            self._events.append(Rejected(owner.name, "the refresh is not within 30 seconds of now"))

    def update(self, data: object) -> None:
        """Replace our data. Bytes and text are taken as written; anything else becomes JSON."""
        self._owner.update(_to_bytes(data), self._clock())

    def recover(self) -> None:
        """Ask every peer for our stash, and adopt the newest."""
        self._owner.recover()
        self._events.append(self._link.refresh(self._clock()))

    def delete(self) -> None:
        """Forget our data, and ask every peer to. The runtime dialect cannot."""
        self._owner.delete(self._clock())

    def poll(self) -> list[Event]:
        """Run what is due, and hand over everything that has piled up."""
        now = self._expire_calls()
        maintaining = now >= self._next_maintenance
        if maintaining:
            self._next_maintenance = now + _MAINTENANCE_INTERVAL
            self._owner.maintain()
            self._confidant.maintain(now)
        for intent in self._owner.advance(now) + self._confidant.advance(now):
            self._link.send(intent, now)
        if maintaining:
            self._events.append(self._metrics())
        events = self._events.copy()
        self._events.clear()
        return events

    @property
    def timeout(self) -> float:
        """The seconds until `poll` is next due, if nothing happens before."""
        timers = self._link.timers() + self._owner.timers() + self._confidant.timers()
        return max(min([self._next_maintenance, *timers]) - self._clock(), 0) / SECOND

    @property
    def data(self) -> bytes | None:
        """Our newest data, written here or recovered."""
        return self._owner.copy.data

    @property
    def state(self) -> ConfidantState:
        """What we hold for others. A new `Node` can start from it."""
        return self._confidant.state()

    @property
    def status(self) -> Status:
        copy = self._owner.copy
        confidants = tuple(
            ConfidantStatus(
                name=peer.name, id=peer.id, online=peer.online, memory_mode=peer.memory_mode,
                up_to_date=up_to_date,
            )
            for peer, up_to_date in self._owner.confidants()
        )  # fmt: skip
        return Status(
            has_stash=copy.stash is not None,
            data=None if copy.data is None else copy.data.decode(errors="replace"),
            timestamp=copy.date // 1000,
            size=copy.stash.size if copy.stash else 0,
            recovering=self._owner.recovering,
            confidants=confidants,
            target=self._owner.target,
            metrics=self._metrics(),
            capacity=self._confidant.capacity,
            evictions=self._confidant.evictions,
        )

    def _metrics(self) -> Metrics:
        stashes = self._confidant.stashes()
        return Metrics(
            stash_stored=len(stashes),
            stash_bytes=sum(stash.size for stash in stashes),
            stash_confidants=len(self._owner.confidants()),
        )

    def _expire_calls(self) -> int:
        """The time, once every call that it has outrun is ended."""
        now = self._clock()
        self._link.expire(now)
        return now


def _to_bytes(data: object) -> bytes:
    if isinstance(data, bytes | bytearray | memoryview):
        return bytes(data)
    if not isinstance(data, str):
        try:
            data = json.dumps(data, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
        except (TypeError, ValueError, RecursionError) as error:
            raise MalformedError(f"the stash's data is not a JSON value: {error}") from None
    return utf8(data, "the stash's data")
