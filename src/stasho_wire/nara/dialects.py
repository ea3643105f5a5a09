"""Calls and answers as each dialect puts them on the wire.

Nothing reaches the roles unauthenticated, with one exception. A push that opens under our key
proves itself, so it counts whoever carries it: after a broker restarts, our confidants may call
before we have learned who they are.
"""

import secrets
from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import replace
from typing import ClassVar

from stasho_wire.errors import (
    MalformedError,
    SignatureError,
    StashoWireError,
    VerificationError,
    quoted,
)
from stasho_wire.nara.calls import Calls
from stasho_wire.nara.confidant import Confidant, WriteTime
from stasho_wire.nara.events import REFRESH_TOPIC, Context, Publish, Reason, Rejected, Send
from stasho_wire.nara.owner import Owner
from stasho_wire.nara.peers import Call, Peer, PeerRecord
from stasho_wire.nara.wire import http, runtime
from stasho_wire.nara.wire.http import Stash
from stasho_wire.nara.wire.mesh import (
    MAX_BODY_BYTES,
    MILLISECOND,
    SECOND,
    HttpError,
    Request,
    Response,
    is_fresh,
)

_RUNTIME_PATH = "/mesh/message"
_RUNTIME_AT_CAPACITY = "storage limit reached"
_HTTP_ANSWERS: dict[str, type[http.Answer]] = {
    "store": http.Acceptance,
    "retrieve": http.Retrieval,
    "delete": http.Deletion,
}


class Dialect(ABC):
    """What the dialects share: authenticating a request, routing it, and signing ours."""

    _routes: ClassVar[frozenset[tuple[str, str]]]  # method and path
    _time_step: ClassVar[int]  # the least difference between two times that the wire can show

    def __init__(self, context: Context, calls: Calls, owner: Owner, confidant: Confidant) -> None:
        self._context = context
        self._me = context.identity
        self._timers = context.timers
        self._calls = calls
        self._owner = owner
        self._confidant = confidant

    @abstractmethod
    def refresh(self) -> Publish:
        """The broadcast that asks our confidants to push our stash."""

    @abstractmethod
    def read_refresh(self, payload: bytes) -> tuple[PeerRecord | None, int]:
        """Who asks for a push, and when. Raises `MalformedError`."""

    @abstractmethod
    def _encode(self, record: PeerRecord, call: Call, time: int) -> Request:
        """The request for a call, still without mesh headers."""

    @abstractmethod
    def _read_response(self, record: PeerRecord, call: Call, response: Response) -> None:
        """Take the 200 for an open call that is not a push."""

    @abstractmethod
    def _serve(self, request: Request, sender: PeerRecord, signed_at: int) -> Response:
        """Answer an authenticated request to one of `_routes`."""

    @abstractmethod
    def _serve_stranger(self, request: Request) -> Response | None:
        """Answer a request that is not authenticated, if it is a push of our own stash."""

    def send(self, record: PeerRecord, call: Call) -> None:
        """Emit the `Send` for a call that has just been opened."""
        time = self._next_signing_time(record)
        call.request = self._encode(record, call, time).signed(self._me, time)
        peer = record.peer
        if call.new_address:
            peer = replace(peer, mesh_ip=call.new_address)
        self._context.emit(Send(peer, call.request))

    def receive_response(self, send: Send, response: Response | None) -> None:
        """Take the result of a `Send`. That of a reply, or of a call that has ended, is ignored."""
        record = self._context.peers.get(send.peer.id)
        if not (record and record.call and record.call.request == send.request):
            return
        if response is None:
            self._calls.failed(record, record.call, "unreachable")
        elif response.status != 200:
            may_land = response.status >= 500  # A proxy's 504 does not stop the request.
            self._calls.failed(record, record.call, f"status {response.status}", may_land=may_land)
        elif record.call.operation == "push":
            self._calls.push_arrived(record)
        else:
            self._read_response(record, record.call, response)

    def receive(self, request: Request) -> Response:
        """Authenticate and serve a request."""
        try:
            sender, signed_at = self._authenticate(request)
        except VerificationError as error:
            with suppress(StashoWireError):
                self._check_route(request)
                if response := self._serve_stranger(request):
                    return response.signed(self._me, self._timers.wall)
            return self._refuse(request, HttpError(401, f"Authentication failed: {error}"))
        self._calls.note_alive(sender)
        try:
            self._check_route(request)
            response = self._serve(request, sender, signed_at)
        except HttpError as error:
            response = self._refuse(request, error)
        return response.signed(self._me, self._next_signing_time(sender))

    def _authenticate(self, request: Request) -> tuple[PeerRecord, int]:
        error = SignatureError("unknown sender" if request.sender else "missing auth headers")
        # A newcomer with a known name must not lock out the peer that had it first.
        for sender in self._context.peers.named(request.sender):
            try:
                return sender, request.verify(sender.peer.public_key, self._timers.wall)
            except SignatureError as failure:
                error = failure
        raise error

    def _check_route(self, request: Request) -> None:
        if all(request.path != path for _, path in self._routes):
            raise HttpError(404, "404 page not found")
        if (request.method, request.path) not in self._routes:
            raise HttpError(405, "Method not allowed")
        if len(request.body) > MAX_BODY_BYTES:
            raise HttpError(413, f"Body is over {MAX_BODY_BYTES} bytes")

    def _refuse(self, request: Request, error: HttpError) -> Response:
        # Two refusals are not worth an event: Go's calls for its ledger, and a call from a peer
        # that we are still to meet.
        is_about_stash = request.path.startswith(("/stash/", _RUNTIME_PATH))
        is_known = bool(self._context.peers.named(request.sender))
        if is_about_stash and (is_known or self._owner.discovery.has_waited()):
            self._context.emit(Rejected(request.sender, str(error)))
        return error.to_response()

    def _next_signing_time(self, record: PeerRecord) -> int:
        """Now, but later than our last signature for this peer, or it would look like a replay."""
        now = self._timers.wall
        following = record.signed_at + self._time_step
        record.signed_at = max(now, following) if is_fresh(following, now) else now
        return record.signed_at


class HttpDialect(Dialect):
    """The `http` dialect: one endpoint for each call, and the answer in the response."""

    _routes = frozenset(http.CALLS)
    _time_step = MILLISECOND

    def refresh(self) -> Publish:
        now = self._timers.wall // SECOND
        refresh = http.Refresh(from_name=self._me.name, timestamp=now)
        return Publish(REFRESH_TOPIC, refresh.to_bytes(), qos=0)

    def read_refresh(self, payload: bytes) -> tuple[PeerRecord | None, int]:
        refresh = http.Refresh.parse(payload)
        owners = self._context.peers.named(refresh.from_name)
        return next(iter(owners), None), refresh.timestamp * SECOND

    def _encode(self, record: PeerRecord, call: Call, time: int) -> Request:
        return self._body(record, call, time).to_request()

    def _body(self, record: PeerRecord, call: Call, time: int) -> http.Call:
        match call.operation:
            case "store":
                return http.StoreCall(stash=self._owner.own.stash)
            case "retrieve":
                return http.RetrieveCall()
            case "delete":
                return http.DeleteCall()
            case "push":
                stash, _ = self._confidant.held_for(record.id)
                return http.PushCall(to_name=record.peer.name, stash=stash)

    def _read_response(self, record: PeerRecord, call: Call, response: Response) -> None:
        try:
            signed_at = response.verify(record.peer.public_key, self._timers.wall)
            answer = _HTTP_ANSWERS[call.operation].parse(response.body)
        except StashoWireError as error:
            self._context.emit(Rejected(record.peer.name, f"response: {error}"))
            self._calls.failed(record, call, "bad response")
            return
        match answer:
            case http.Retrieval():
                self._calls.retrieved(record, call, answer.stash if answer.found else None, 0)
            case http.Acceptance(accepted=True) | http.Deletion(deleted=True):
                self._calls.acknowledged(record, call, "", signed_at)
            case http.Acceptance(reason=reason) if reason:
                self._calls.acknowledged(record, call, reason, signed_at)
            case _:
                self._calls.acknowledged(record, call, "refused", signed_at)

    def _serve(self, request: Request, sender: PeerRecord, signed_at: int) -> Response:
        call = self._read_call(request, sender.peer)
        return self._answer(call, sender, WriteTime.of(signed_at, call.timestamp)).to_response()

    def _serve_stranger(self, request: Request) -> Response | None:
        if request.path == http.PushCall.path:
            stash = http.PushCall.parse(request.body).stash
            if stash and self._owner.pushed_by_stranger(stash):
                return _acceptance(None).to_response()
        return None

    def _read_call(self, request: Request, sender: Peer) -> http.Call:
        return http.read_call(request)

    def _answer(self, call: http.Call, sender: PeerRecord, time: WriteTime) -> http.Answer:
        match call:
            case http.StoreCall():
                return _acceptance(self._confidant.store(sender.peer, call.stash, time))
            case http.PushCall() if call.stash:
                if call.to_name != self._me.name:
                    raise HttpError(400, "Push not intended for this nara")
                return _acceptance(self._owner.pushed(sender, call.stash, 0))
            case http.DeleteCall():
                return http.Deletion(deleted=self._confidant.delete(sender.peer, time))
        stash, _ = self._confidant.held_for(sender.id)  # What is left is a `RetrieveCall`.
        return http.Retrieval(found=stash is not None, stash=stash)


class SignedHttpDialect(HttpDialect):
    """The `http-signed` dialect, in which the body is signed too, by the same sender."""

    def _body(self, record: PeerRecord, call: Call, time: int) -> http.Call:
        return super()._body(record, call, time).signed(self._me, time // SECOND)

    def _read_call(self, request: Request, sender: Peer) -> http.Call:
        return http.read_signed_call(request, sender.public_key, self._timers.wall)


class RuntimeDialect(Dialect):
    """The `runtime` dialect: each message, call or reply, is a POST that gets an empty 200."""

    _routes = frozenset({("POST", _RUNTIME_PATH)})
    _time_step = 1

    def refresh(self) -> Publish:
        payload = runtime.RefreshPayload(owner_id=self._me.id, owner=self._me.name)
        message = runtime.Message.create(self._me, payload, time_ns=self._timers.wall)
        return Publish(REFRESH_TOPIC, message.to_bytes(), qos=1)

    def read_refresh(self, payload: bytes) -> tuple[PeerRecord | None, int]:
        message = runtime.Message.parse(payload)
        if not isinstance(message.payload, runtime.RefreshPayload):
            raise MalformedError(f"{message.kind} is not a broadcast")
        return self._context.peers.get(message.payload.owner_id), message.time_ns

    def _encode(self, record: PeerRecord, call: Call, time: int) -> Request:
        payload: runtime.Payload
        if call.operation == "push":
            payload = self._held_for(record.id, request_id="")
        elif call.operation == "store" and (stash := self._owner.own.stash):
            payload = runtime.StorePayload(
                owner_id=self._me.id,
                owner=self._me.name,
                nonce=stash.nonce,
                ciphertext=stash.ciphertext,
                ts=time // SECOND,
            )
        else:
            call.request_id = secrets.token_hex(12)
            payload = runtime.RequestPayload(owner_id=self._me.id, request_id=call.request_id)
        message = runtime.Message.create(self._me, payload, to_id=record.id, time_ns=time)
        call.message_id = message.id
        return _post(message)

    def _read_response(self, record: PeerRecord, call: Call, response: Response) -> None:
        """A 200 says only that the message arrived. The call stays open until its reply comes."""

    def _serve(self, request: Request, sender: PeerRecord, signed_at: int) -> Response:
        try:
            message = runtime.Message.parse(request.body)
            self._verify(message, sender.peer)
        except StashoWireError as error:
            with suppress(MalformedError):  # A push of our stash counts however it is signed.
                if response := self._serve_stranger(request):
                    return response
            self._context.emit(Rejected(sender.peer.name, str(error)))
        else:
            self._dispatch(message, sender)
        return Response(200)

    def _serve_stranger(self, request: Request) -> Response | None:
        payload = runtime.Message.parse(request.body).payload
        if not (isinstance(payload, runtime.ResponsePayload) and payload.found):
            return None
        return Response(200) if self._owner.pushed_by_stranger(_stash_in(payload)) else None

    def _verify(self, message: runtime.Message, sender: Peer) -> None:
        message.verify(sender.public_key)
        what = f"message {quoted(message.id)}"
        if message.from_id != sender.id:
            raise VerificationError(f"{what} is not from the peer that posted it")
        if message.to_id != self._me.id:
            raise VerificationError(f"{what} is addressed to another nara")
        if not is_fresh(message.time_ns, self._timers.wall):
            raise VerificationError(f"{what} is dated more than 30 seconds from now")

    def _dispatch(self, message: runtime.Message, sender: PeerRecord) -> None:
        """Act on a verified message. A reply to a call that has ended is no fault, and no news."""
        call = self._call_answered_by(message, sender)
        match payload := message.payload:
            case runtime.StorePayload():
                self._reply(sender, message, self._store(sender.peer, message, payload))
            case runtime.RequestPayload():
                self._reply(sender, message, self._retrieve(sender.peer, payload))
            case runtime.AckPayload() if call:
                refusal = "" if payload.success else payload.reason or "refused"
                if refusal == _RUNTIME_AT_CAPACITY:
                    refusal = Reason.AT_CAPACITY.value
                self._calls.acknowledged(sender, call, refusal, message.time_ns)
            case runtime.ResponsePayload() if call:
                sender.echoes_request_id = bool(payload.request_id)
                stash = _stash_in(payload) if payload.found else None
                self._calls.retrieved(sender, call, stash, payload.stored_at)
            case runtime.ResponsePayload(found=True):
                self._owner.pushed(sender, _stash_in(payload), payload.stored_at)

    def _call_answered_by(self, reply: runtime.Message, sender: PeerRecord) -> Call | None:
        call, payload = sender.call, reply.payload
        if call is None or reply.in_reply_to != call.message_id or payload.owner_id != self._me.id:
            return None
        if isinstance(payload, runtime.ResponsePayload) and call.operation == "retrieve":
            # `in_reply_to` is unsigned, so anybody could put it on an old reply. The specification
            # has no `request_id`, so a peer that has never echoed one is not held to it.
            must_echo = payload.request_id or sender.echoes_request_id
            return None if must_echo and payload.request_id != call.request_id else call
        if isinstance(payload, runtime.AckPayload) and call.operation == "store":
            return call
        return None

    def _store(
        self, sender: Peer, message: runtime.Message, store: runtime.StorePayload
    ) -> runtime.AckPayload:
        time = WriteTime.of(message.time_ns, store.ts)
        reason = self._confidant.store(sender, _stash_in(store), time)
        return runtime.AckPayload(
            owner_id=store.owner_id,
            stored_at=self._timers.wall // SECOND,
            success=reason is None,
            reason=_RUNTIME_AT_CAPACITY if reason is Reason.AT_CAPACITY else str(reason or ""),
        )

    def _retrieve(self, sender: Peer, request: runtime.RequestPayload) -> runtime.ResponsePayload:
        if request.owner_id == sender.id:
            return self._held_for(sender.id, request.request_id)
        self._context.emit(Rejected(sender.name, Reason.NOT_OWNER.value))
        return runtime.ResponsePayload(owner_id=request.owner_id, request_id=request.request_id)

    def _held_for(self, owner_id: str, request_id: str) -> runtime.ResponsePayload:
        stash, stored_at = self._confidant.held_for(owner_id)
        return runtime.ResponsePayload(
            owner_id=owner_id,
            request_id=request_id,
            found=stash is not None,
            nonce=stash.nonce if stash else None,
            ciphertext=stash.ciphertext if stash else None,
            stored_at=stored_at,
        )

    def _reply(self, to: PeerRecord, call: runtime.Message, payload: runtime.Payload) -> None:
        time = self._next_signing_time(to)
        reply = runtime.Message.create(self._me, payload, reply_to=call, time_ns=time)
        self._context.emit(Send(to.peer, _post(reply).signed(self._me, time)))


def _acceptance(reason: Reason | None) -> http.Acceptance:
    return http.Acceptance(reason=reason.value) if reason else http.Acceptance(accepted=True)


def _post(message: runtime.Message) -> Request:
    return Request("POST", _RUNTIME_PATH, {"Content-Type": "application/json"}, message.to_bytes())


def _stash_in(payload: runtime.StorePayload | runtime.ResponsePayload) -> Stash:
    return Stash(owner=payload.owner_id, nonce=payload.nonce, ciphertext=payload.ciphertext)
