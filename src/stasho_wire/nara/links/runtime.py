"""The runtime generation: each message is a POST of its own, answered by an empty 200.

A message counts if it is signed by the peer that posted it, addressed to us, and fresh.
"""

from hashlib import sha256
from typing import ClassVar

from stasho_wire.errors import MalformedError, StashoWireError, VerificationError, quoted
from stasho_wire.nara.confidant import WriteTime
from stasho_wire.nara.events import REFRESH_TOPIC, Publish, Rejected
from stasho_wire.nara.links.link import Link, OpenCall
from stasho_wire.nara.peers import Peer
from stasho_wire.nara.rules import Intent, Operation, Reason
from stasho_wire.nara.wire.mesh import Request, Response
from stasho_wire.nara.wire.message import (
    AckPayload,
    Message,
    Payload,
    RefreshPayload,
    RequestPayload,
    ResponsePayload,
    StorePayload,
)
from stasho_wire.nara.wire.stash import Stash
from stasho_wire.nara.wire.times import SECOND, is_fresh

_PATH = "/mesh/message"
_AT_CAPACITY = "storage limit reached"


class RuntimeLink(Link):
    """The `runtime` dialect."""

    _routes: ClassVar[frozenset[tuple[str, str]]] = frozenset({("POST", _PATH)})
    _tick = 1

    def refresh(self) -> Publish:
        """The broadcast that asks for pushes."""
        me, now = self._context.identity, self._context.clock.wall
        message = Message.create(me, RefreshPayload(owner_id=me.id, owner=me.name), time_ns=now)
        return Publish(REFRESH_TOPIC, message.to_bytes(), qos=1)

    def read_refresh(self, payload: bytes) -> tuple[Peer | None, int]:
        """Who asks for a push, and when. Raises `MalformedError`."""
        message = Message.parse(payload)
        if not isinstance(message.payload, RefreshPayload):
            raise MalformedError(f"{message.kind} is not a broadcast")
        return self._context.peers.get(message.payload.owner_id), message.time_ns

    def _encode(self, intent: Intent, time: int) -> tuple[Request, str]:
        me, stash = self._context.identity, intent.stash
        payload: Payload
        if stash is None:
            payload = RequestPayload(owner_id=me.id)
        elif intent.operation == "push":
            payload = _found(stash, intent.stored_at)
        else:
            payload = StorePayload(
                owner_id=me.id, owner=me.name, nonce=stash.nonce, ciphertext=stash.ciphertext,
                ts=time // SECOND,
            )  # fmt: skip
        message = Message.create(me, payload, to_id=intent.peer.id, time_ns=time)
        return _request(message), message.id

    def _read_response(self, call: OpenCall, response: Response) -> None:
        # A 200 says only that the message arrived. Any call but a push now awaits its reply.
        if call.operation == "push":
            self._confidant.push_arrived(self._close(call))

    def _serve(self, request: Request, sender: Peer, signed_at: int) -> Response:
        try:
            message = Message.parse(request.body)
            self._check(message, sender)
            if not self._is_late_reply(message, sender):
                self._dispatch(message, sender)
        except StashoWireError as error:
            self._context.emit(Rejected(sender.name, str(error)))
        return Response(200)

    def _check(self, message: Message, sender: Peer) -> None:
        message.verify(sender.public_key)
        if message.from_id != sender.id:
            raise _ignored(message, "is not from the peer that posted it")
        if message.to_id != self._context.identity.id:
            raise _ignored(message, "is addressed to another nara")
        if not is_fresh(message.time_ns, self._context.clock.wall):
            raise _ignored(message, "is dated more than 30 seconds from now")

    def _is_late_reply(self, message: Message, sender: Peer) -> bool:
        """Whether a message answers a call that we gave up. That is no fault of the peer's."""
        return message.in_reply_to == self._unanswered.get(sender.id)

    def _dispatch(self, message: Message, sender: Peer) -> None:
        match payload := message.payload:
            case StorePayload():
                self._reply(sender, message, self._store(sender, message, payload))
            case RequestPayload():
                self._reply(sender, message, self._retrieve(sender, payload))
            case AckPayload():
                full = payload.reason == _AT_CAPACITY
                reason = Reason.AT_CAPACITY.value if full else payload.reason
                self._end_store(self._match(message, sender, "store"), payload.success, reason)
            case ResponsePayload() if message.in_reply_to:
                self._close(self._match(message, sender, "retrieve"))
                stash = _stash(payload) if payload.found else None
                self._owner.retrieved(sender, stash, payload.stored_at)
            case ResponsePayload(found=True):
                self._owner.pushed(sender, _stash(payload), payload.stored_at)
            case _:
                raise _ignored(message, "is neither a call, a reply nor a push")

    def _store(self, sender: Peer, message: Message, store: StorePayload) -> AckPayload:
        time = WriteTime.of(message.time_ns, store.ts)
        reason = self._confidant.store(sender, _stash(store), time)
        return AckPayload(
            owner_id=store.owner_id,
            stored_at=self._context.clock.wall // SECOND,
            success=reason is None,
            reason=_AT_CAPACITY if reason is Reason.AT_CAPACITY else str(reason or ""),
        )

    def _retrieve(self, sender: Peer, request: RequestPayload) -> ResponsePayload:
        held = self._confidant.retrieve(sender, request.owner_id)
        if held and held.stash:
            return _found(held.stash, held.stored_at, request.request_id)
        return ResponsePayload(owner_id=request.owner_id, request_id=request.request_id)

    def _reply(self, peer: Peer, call: Message, payload: Payload) -> None:
        time = self._request_stamps.take(peer.id, self._context.clock.wall)
        reply = Message.create(self._context.identity, payload, reply_to=call, time_ns=time)
        self._post(peer, _request(reply), time)

    def _match(self, reply: Message, sender: Peer, operation: Operation) -> OpenCall:
        """The open call that a reply answers. Raises `VerificationError` if there is none."""
        call = self._calls.get(sender.id)
        if call is None or (call.id, call.operation) != (reply.in_reply_to, operation):
            raise _ignored(reply, "answers no open call")
        if reply.payload.owner_id != self._context.identity.id:
            raise _ignored(reply, "is about another owner")
        # `in_reply_to` is unsigned, so an old reply could be relabelled for a new call.
        digest = sha256(reply.payload.to_bytes()).digest()
        if call.last_answer.is_repeated_by(reply.time_ns, digest):
            raise _ignored(reply, "is no later than this peer's last reply")
        self._note_answer(sender, reply.time_ns, digest)
        if call.last_answer.predates_call(reply.time_ns, call.opened_at):
            self._fail(call, "bad response")  # Its clock may have been set back, so ask again.
            raise _ignored(reply, "was signed before the call was made")
        return call


def _ignored(message: Message, why: str) -> VerificationError:
    return VerificationError(f"message {quoted(message.id)} {why}")


def _request(message: Message) -> Request:
    return Request("POST", _PATH, {"Content-Type": "application/json"}, message.to_bytes())


def _stash(payload: StorePayload | ResponsePayload) -> Stash:
    return Stash(owner=payload.owner_id, nonce=payload.nonce, ciphertext=payload.ciphertext)


def _found(stash: Stash, stored_at: int, request_id: str = "") -> ResponsePayload:
    return ResponsePayload(
        owner_id=stash.owner, request_id=request_id, found=True, nonce=stash.nonce,
        ciphertext=stash.ciphertext, stored_at=stored_at,
    )  # fmt: skip
