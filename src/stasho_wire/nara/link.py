"""A link joins the roles to one dialect. Nothing reaches them unauthenticated.

The owner has at most one call open with a peer. It ends with a verified answer, a
transport failure, or 30 seconds of silence.
"""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

from stasho_wire.errors import SignatureError, StashoWireError, VerificationError
from stasho_wire.nara.confidant import Confidant
from stasho_wire.nara.events import Publish, Rejected, Send
from stasho_wire.nara.mesh import Request, Response, plain_error
from stasho_wire.nara.owner import Owner
from stasho_wire.nara.peers import Peer
from stasho_wire.nara.rules import Context, Intent, Operation
from stasho_wire.nara.times import SECOND, is_fresh

_CALL_TIMEOUT = 30 * SECOND
_MAX_BODY_BYTES = 2 * 2**20


class RefusedError(StashoWireError):
    """Ends the serving of a request with an HTTP error."""

    def __init__(self, status: int, text: str) -> None:
        super().__init__(text)
        self.status = status


class OpenCall(NamedTuple):
    send: Send
    operation: Operation
    id: str
    deadline: int


class Link(ABC):
    _routes: ClassVar[frozenset[tuple[str, str]]]  # method and path
    _tick: ClassVar[int]  # the least step between two signed times

    def __init__(self, context: Context, owner: Owner, confidant: Confidant) -> None:
        self._context, self._owner, self._confidant = context, owner, confidant
        self._calls: dict[str, OpenCall] = {}
        self._last_stamps: dict[str, int] = {}

    @abstractmethod
    def refresh(self, now: int) -> Publish:
        """The broadcast that asks for pushes."""

    @abstractmethod
    def read_refresh(self, payload: bytes) -> tuple[Peer | None, int]:
        """Who asks for a push, and when."""

    @abstractmethod
    def _encode(self, intent: Intent, time: int) -> tuple[Request, str]:
        """The request, and the ID that a reply will name."""

    @abstractmethod
    def _serve(self, request: Request, sender: Peer, signed_at: int, now: int) -> Response:
        """Answer an authenticated request to one of `_routes`."""

    @abstractmethod
    def _read_response(self, call: OpenCall, response: Response, now: int) -> None:
        """Take a 200 for an open call."""

    def send(self, intent: Intent, now: int) -> None:
        time = self._stamp(intent.peer, now)
        request, call_id = self._encode(intent, time)
        send = self._post(intent.peer, request, time)
        if intent.operation != "push":
            self._calls[intent.peer.id] = OpenCall(
                send, intent.operation, call_id, now + _CALL_TIMEOUT
            )

    def receive(self, request: Request, now: int) -> Response:
        try:
            sender, signed_at = self._authenticate(request, now)
        except VerificationError as error:
            return self._refuse(request, 401, f"Authentication failed: {error}")
        try:
            self._check_route(request)
            response = self._serve(request, sender, signed_at, now)
        except RefusedError as error:
            response = self._refuse(request, error.status, str(error))
        return response.signed(self._context.identity, now)

    def receive_response(self, send: Send, response: Response | None, now: int) -> None:
        call = self._calls.get(send.peer.id)
        if call is None or call.send != send:
            return  # A push, a reply, or a call that has ended.
        if response is None:
            self._fail(send.peer, "unreachable", now)
        elif response.status != 200:
            self._fail(send.peer, f"status {response.status}", now)
        else:
            self._read_response(call, response, now)

    def expire(self, now: int) -> None:
        for call in [call for call in self._calls.values() if call.deadline <= now]:
            self._fail(call.send.peer, "timeout", now)

    def timers(self) -> list[int]:
        return [call.deadline for call in self._calls.values()]

    def _authenticate(self, request: Request, now: int) -> tuple[Peer, int]:
        sender = self._context.peers.named(request.sender)
        if sender is None:
            raise SignatureError("unknown sender" if request.sender else "missing auth headers")
        return sender, request.verify(sender.public_key, now)

    def _check_route(self, request: Request) -> None:
        if all(request.path != path for _, path in self._routes):
            raise RefusedError(404, "404 page not found")
        if (request.method, request.path) not in self._routes:
            raise RefusedError(405, "Method not allowed")
        if len(request.body) > _MAX_BODY_BYTES:
            raise RefusedError(413, f"Body is over {_MAX_BODY_BYTES} bytes")

    def _refuse(self, request: Request, status: int, text: str) -> Response:
        self._context.emit(Rejected(request.sender, text))
        return plain_error(status, text)

    def _stamp(self, peer: Peer, now: int) -> int:
        """A time later than the last one signed for this peer, or it would look like a replay."""
        following = self._last_stamps.get(peer.id, 0) + self._tick
        stamp = following if now < following and is_fresh(following, now) else now
        self._last_stamps[peer.id] = stamp
        return stamp

    def _post(self, peer: Peer, request: Request, time: int) -> Send:
        send = Send(peer, request.signed(self._context.identity, time))
        self._context.emit(send)
        return send

    def _fail(self, peer: Peer, reason: str, now: int) -> None:
        del self._calls[peer.id]
        self._owner.failed(self._context.peers[peer.id], reason, now)

    def _end_store(self, peer: Peer, accepted: bool, reason: str, now: int) -> None:
        if accepted:
            del self._calls[peer.id]
            self._owner.stored(peer)
        else:
            self._fail(peer, reason or "refused", now)
