"""The HTTP generation: one endpoint a call, with the answer in the response."""

from contextlib import suppress
from hashlib import sha256
from typing import ClassVar

from stasho_wire.errors import MalformedError, SignatureError, StashoWireError, VerificationError
from stasho_wire.nara.confidant import WriteTime
from stasho_wire.nara.events import REFRESH_TOPIC, Publish, Rejected
from stasho_wire.nara.links.link import Link, OpenCall, RefusedError
from stasho_wire.nara.peers import Peer
from stasho_wire.nara.rules import Intent, Operation, Reason
from stasho_wire.nara.wire.calls import (
    Acceptance,
    Answer,
    Call,
    DeleteCall,
    Deletion,
    PushCall,
    Refresh,
    Retrieval,
    RetrieveCall,
    StoreCall,
)
from stasho_wire.nara.wire.mesh import Request, Response
from stasho_wire.nara.wire.times import MILLISECOND, SECOND, is_fresh

_CALLS: dict[tuple[str, str], type[Call]] = {
    (call.method, call.path): call for call in (StoreCall, RetrieveCall, DeleteCall, PushCall)
}
_ANSWERS: dict[Operation, type[Answer]] = {
    "store": Acceptance,
    "retrieve": Retrieval,
    "delete": Deletion,
}


class _ReplayError(VerificationError):
    """A response is the peer's, but does not answer this call."""


class HttpLink(Link):
    """The `http` dialect, in which the mesh headers alone say who calls."""

    _routes: ClassVar[frozenset[tuple[str, str]]] = frozenset(_CALLS)
    _tick = MILLISECOND

    def refresh(self) -> Publish:
        """The broadcast that asks for pushes."""
        now = self._context.clock.wall
        refresh = Refresh(from_name=self._context.identity.name, timestamp=now // SECOND)
        return Publish(REFRESH_TOPIC, refresh.to_bytes(), qos=0)

    def read_refresh(self, payload: bytes) -> tuple[Peer | None, int]:
        """Who asks for a push, and when. Raises `MalformedError`."""
        refresh = Refresh.parse(payload)
        owners = self._context.peers.named(refresh.from_name)
        return next(iter(owners), None), refresh.timestamp * SECOND

    def _encode(self, intent: Intent, time: int) -> tuple[Request, str]:
        return self._call(intent, time).to_request(), ""

    def _call(self, intent: Intent, time: int) -> Call:
        match intent.operation:
            case "store":
                return StoreCall(stash=intent.stash)
            case "retrieve":
                return RetrieveCall()
            case "delete":
                return DeleteCall()
            case "push":
                return PushCall(to_name=intent.peer.name, stash=intent.stash)

    def _serve(self, request: Request, sender: Peer, signed_at: int) -> Response:
        try:
            call = self._read_call(_CALLS[request.method, request.path], request.body, sender)
        except MalformedError:
            raise RefusedError(400, "Invalid JSON") from None
        return self._answer(call, sender, WriteTime.of(signed_at, call.timestamp)).to_response()

    def _read_call(self, kind: type[Call], body: bytes, sender: Peer) -> Call:
        if kind in (RetrieveCall, DeleteCall):
            return kind()
        call = kind.parse(body)
        if isinstance(call, PushCall) and not (call.to_name and call.stash):
            raise RefusedError(400, "to and stash are required")
        return call.model_copy(update={"timestamp": 0})  # unsigned, so it counts for nothing

    def _answer(self, call: Call, sender: Peer, time: WriteTime) -> Answer:
        match call:
            case StoreCall():
                return _acceptance(self._confidant.store(sender, call.stash, time))
            case PushCall() if call.stash:
                if call.to_name != self._context.identity.name:
                    raise RefusedError(400, "Push not intended for this nara")
                return _acceptance(self._owner.pushed(sender, call.stash, 0))
            case DeleteCall():
                return Deletion(deleted=self._confidant.delete(sender, time))
        held = self._confidant.retrieve(sender, sender.name)
        return Retrieval(found=True, stash=held.stash) if held else Retrieval()

    def _read_response(self, call: OpenCall, response: Response) -> None:
        if call.operation == "push":
            # Its bytes are those of a store's acceptance, so remember it against a replay.
            with suppress(VerificationError):
                self._verify_answer(call, response)
            self._confidant.push_arrived(self._close(call))
            return
        try:
            self._verify_answer(call, response)
            answer = _ANSWERS[call.operation].parse(response.body)
        except StashoWireError as error:
            self._context.emit(Rejected(call.send.peer.name, f"response: {error}"))
            # A replay may be a clock that was set back, so another try can succeed.
            self._fail(call, "bad response", retry=isinstance(error, _ReplayError))
            return
        match answer:
            case Acceptance():
                self._end_store(call, answer.accepted, answer.reason)
            case Retrieval():
                self._owner.retrieved(self._close(call), answer.stash if answer.found else None, 0)
            case Deletion():
                self._owner.deleted(self._close(call), answer.deleted)

    def _verify_answer(self, call: OpenCall, response: Response) -> None:
        peer, last = self._context.peers[call.send.peer.id], call.last_answer
        signed_at = response.verify(peer.public_key, self._context.clock.wall)
        digest = sha256(response.body).digest()
        # Noted even if refused: if the peer's clock was set back, its next answer then passes.
        self._note_answer(peer, signed_at, digest)
        if last.is_repeated_by(signed_at, digest) or last.predates_call(signed_at, call.opened_at):
            raise _ReplayError("it was signed before the call was made")


class SignedHttpLink(HttpLink):
    """The `http-signed` dialect, in which the body is signed too, by the same sender."""

    def _call(self, intent: Intent, time: int) -> Call:
        return super()._call(intent, time).signed(self._context.identity, time // SECOND)

    def _read_call(self, kind: type[Call], body: bytes, sender: Peer) -> Call:
        now = self._context.clock.wall
        call = kind.parse(body)
        if isinstance(call, StoreCall) and not (call.from_name and call.stash):
            raise RefusedError(400, "from and stash are required")
        if isinstance(call, PushCall) and not (call.from_name and call.to_name and call.stash):
            raise RefusedError(400, "from, to, and stash are required")
        if not is_fresh(call.timestamp * SECOND, now - now % SECOND):
            raise RefusedError(400, "Invalid or expired timestamp")
        if call.from_name != sender.name:
            raise RefusedError(403, "Unknown sender")
        try:
            call.verify(sender.public_key)
        except SignatureError:
            raise RefusedError(403, "Invalid signature") from None
        return call


def _acceptance(reason: Reason | None) -> Acceptance:
    return Acceptance(reason=reason.value) if reason else Acceptance(accepted=True)
