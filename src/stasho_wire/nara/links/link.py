"""A link joins the roles to one dialect. Nothing reaches them unauthenticated.

Each role has at most one call open with a peer. A call ends with an answer, a transport
failure, or 30 seconds of silence.
"""

from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from stasho_wire.errors import SignatureError, StashoWireError, VerificationError
from stasho_wire.nara.confidant import Confidant
from stasho_wire.nara.events import Publish, Rejected, Send
from stasho_wire.nara.owner.owner import Owner
from stasho_wire.nara.peers import Peer
from stasho_wire.nara.rules import Context, Intent, Operation
from stasho_wire.nara.wire.mesh import MAX_BODY_BYTES, Request, Response, plain_error
from stasho_wire.nara.wire.times import SECOND, is_fresh

_CALL_TIMEOUT = 30 * SECOND
_STASH_PATHS = ("/stash/", "/mesh/message")  # in any dialect
_DRIFT_ALLOWANCE = 2 * SECOND


class RefusedError(StashoWireError):
    """Ends the serving of a request with an HTTP error."""

    def __init__(self, status: int, text: str) -> None:
        super().__init__(text)
        self.status = status


@dataclass(frozen=True, slots=True)
class LastAnswer:
    """The latest time that a peer has signed an answer at, in nanoseconds by its own clock.

    No signature ties an answer to its call. But a peer's clock runs forward, so an answer that is
    older than one that had arrived before the call was made is a replay.
    """

    signed_at: int = 0
    digests: frozenset[bytes] = frozenset()  # Several answers can share a millisecond.
    received_at: int | None = None  # by our steady clock

    def is_repeated_by(self, signed_at: int, digest: bytes) -> bool:
        """Whether an answer is this one again, or an older one."""
        return signed_at < self.signed_at or (
            signed_at == self.signed_at and digest in self.digests
        )

    def predates_call(self, signed_at: int, called_at: int) -> bool:
        """Whether an answer was signed before the call, going by the time that has passed.

        This catches answers that we never saw, such as those given to another owner.
        """
        if self.received_at is None:
            return False
        return signed_at < self.signed_at + (called_at - self.received_at) - _DRIFT_ALLOWANCE

    def followed_by(self, signed_at: int, digest: bytes, now: int) -> "LastAnswer":
        """The record once another answer has arrived."""
        if self.is_repeated_by(signed_at, digest):
            return self
        same_time = self.digests if signed_at == self.signed_at else frozenset()
        return LastAnswer(signed_at, same_time | {digest}, now)


class OpenCall(NamedTuple):
    """A request that awaits its answer."""

    send: Send
    operation: Operation
    id: str  # what a runtime reply will name
    opened_at: int
    last_answer: LastAnswer  # as it stood then


class Stamps:
    """Times to sign at, each later than the last for that peer, or it would look like a replay."""

    def __init__(self, step: int) -> None:
        self._step = step
        self._last: dict[str, int] = {}

    def take(self, peer_id: str, now: int) -> int:
        """The next time for this peer: `now`, or as little after it as will do."""
        following = self._last.get(peer_id, 0) + self._step
        stamp = following if now < following and is_fresh(following, now) else now
        self._last[peer_id] = stamp
        return stamp

    def forget(self, peer_id: str) -> None:
        """Keep nothing about a peer."""
        self._last.pop(peer_id, None)


class Link(ABC):
    """What the dialects share: authentication, routing, and the open calls."""

    _routes: ClassVar[frozenset[tuple[str, str]]]  # method and path
    _tick: ClassVar[int]  # the least step between two signed times

    def __init__(self, context: Context, owner: Owner, confidant: Confidant) -> None:
        self._context, self._owner, self._confidant = context, owner, confidant
        self._calls: dict[str, OpenCall] = {}  # the owner's
        self._pushes: dict[str, OpenCall] = {}  # the confidant's
        self._unanswered: dict[str, str] = {}  # the ID of the last call that ended so
        self._last_answers: dict[str, LastAnswer] = {}
        self._request_stamps, self._response_stamps = Stamps(self._tick), Stamps(self._tick)

    @abstractmethod
    def refresh(self) -> Publish:
        """The broadcast that asks for pushes."""

    @abstractmethod
    def read_refresh(self, payload: bytes) -> tuple[Peer | None, int]:
        """Who asks for a push, and when. Raises `MalformedError`."""

    @abstractmethod
    def _encode(self, intent: Intent, time: int) -> tuple[Request, str]:
        """The request, and the ID that a reply will name."""

    @abstractmethod
    def _serve(self, request: Request, sender: Peer, signed_at: int) -> Response:
        """Answer an authenticated request to one of `_routes`."""

    @abstractmethod
    def _read_response(self, call: OpenCall, response: Response) -> None:
        """Take a 200 for an open call, and end the call if that is its answer."""

    def send(self, intent: Intent) -> None:
        """Open a call, and emit its `Send`."""
        peer, clock = intent.peer, self._context.clock
        time = self._request_stamps.take(peer.id, clock.wall)
        request, call_id = self._encode(intent, time)
        send = self._post(peer, request, time)
        call = OpenCall(send, intent.operation, call_id, clock.steady, self._last_answer(peer))
        self._table(call)[peer.id] = call

    def receive(self, request: Request) -> Response:
        """Authenticate and serve a request."""
        try:
            sender, signed_at = self._authenticate(request)
        except VerificationError as error:
            return self._refuse(request, 401, f"Authentication failed: {error}")
        try:
            self._check_route(request)
            response = self._serve(request, sender, signed_at)
        except RefusedError as error:
            response = self._refuse(request, error.status, str(error))
        time = self._response_stamps.take(sender.id, self._context.clock.wall)
        return response.signed(self._context.identity, time)

    def receive_response(self, send: Send, response: Response | None) -> None:
        """Take the result of a `Send`. That of a reply, or of a call that has ended, is ignored."""
        for call in (self._calls.get(send.peer.id), self._pushes.get(send.peer.id)):
            if call is None or call.send != send:
                continue
            if response is None:
                self._fail(call, "unreachable")
            elif response.status != 200:
                # A proxy's 504 does not say that the request will not arrive.
                self._fail(call, f"status {response.status}", answered=response.status < 500)
            else:
                self._read_response(call, response)

    def expire(self) -> None:
        """Fail the calls that have waited too long."""
        for call in [*self._calls.values(), *self._pushes.values()]:
            if call.opened_at + _CALL_TIMEOUT <= self._context.clock.steady:
                self._fail(call, "timeout")

    def timers(self) -> list[int]:
        """When the open calls time out."""
        calls = *self._calls.values(), *self._pushes.values()
        return [call.opened_at + _CALL_TIMEOUT for call in calls]

    def abandon_calls(self, peer_id: str) -> None:
        """Stop waiting for a peer, without telling the roles."""
        if call := self._calls.pop(peer_id, None):
            self._unanswered[peer_id] = call.id
        self._pushes.pop(peer_id, None)

    def forget(self, peer_id: str) -> None:
        """Keep nothing about a peer."""
        self.abandon_calls(peer_id)
        self._unanswered.pop(peer_id, None)
        self._last_answers.pop(peer_id, None)
        self._request_stamps.forget(peer_id)
        self._response_stamps.forget(peer_id)

    def _authenticate(self, request: Request) -> tuple[Peer, int]:
        namesakes, now = self._context.peers.named(request.sender), self._context.clock.wall
        if not namesakes:
            raise SignatureError("unknown sender" if request.sender else "missing auth headers")
        for sender in namesakes[:-1]:  # A newcomer with a known name must not lock its holder out.
            with suppress(SignatureError):
                return sender, request.verify(sender.public_key, now)
        return namesakes[-1], request.verify(namesakes[-1].public_key, now)

    def _check_route(self, request: Request) -> None:
        if all(request.path != path for _, path in self._routes):
            raise RefusedError(404, "404 page not found")
        if (request.method, request.path) not in self._routes:
            raise RefusedError(405, "Method not allowed")
        if len(request.body) > MAX_BODY_BYTES:
            raise RefusedError(413, f"Body is over {MAX_BODY_BYTES} bytes")

    def _refuse(self, request: Request, status: int, text: str) -> Response:
        # Go also calls for its ledger, and pushes to a booting owner before it says howdy.
        is_early = self._owner.state.is_meeting and not self._context.peers.named(request.sender)
        if request.path.startswith(_STASH_PATHS) and not is_early:
            self._context.emit(Rejected(request.sender, text))
        return plain_error(status, text)

    def _post(self, peer: Peer, request: Request, time: int) -> Send:
        send = Send(peer, request.signed(self._context.identity, time))
        self._context.emit(send)
        return send

    def _last_answer(self, peer: Peer) -> LastAnswer:
        return self._last_answers.get(peer.id) or LastAnswer()

    def _note_answer(self, peer: Peer, signed_at: int, digest: bytes) -> None:
        now = self._context.clock.steady
        self._last_answers[peer.id] = self._last_answer(peer).followed_by(signed_at, digest, now)

    def _table(self, call: OpenCall) -> dict[str, OpenCall]:
        return self._pushes if call.operation == "push" else self._calls

    def _close(self, call: OpenCall) -> Peer:
        """End a call. Returns its peer, with the latest status."""
        del self._table(call)[call.send.peer.id]
        return self._context.peers[call.send.peer.id]

    def _fail(
        self, call: OpenCall, reason: str, *, answered: bool = False, retry: bool = True
    ) -> None:
        if call.operation == "push":
            self._confidant.push_failed(self._close(call), reason)
        else:
            self._unanswered[call.send.peer.id] = call.id
            self._owner.failed(self._close(call), reason, answered=answered, retry=retry)

    def _end_store(self, call: OpenCall, accepted: bool, reason: str) -> None:
        if accepted:
            self._owner.stored(self._close(call))
        else:
            self._owner.refused(self._close(call), reason or "refused")
