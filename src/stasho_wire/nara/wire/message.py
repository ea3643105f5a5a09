"""The runtime generation's five messages.

A signature covers the parsed values in Go's spelling, never the bytes received. It leaves
out both names, `version` and `in_reply_to`.
"""

import time
from hashlib import sha256
from typing import Annotated, ClassVar, Self, TypeAlias, get_args

from base58 import b58encode
from pydantic import AfterValidator, Field

from stasho_wire.errors import MalformedError, quoted
from stasho_wire.nara.arguments import check_type
from stasho_wire.nara.wire.gojson import Binary, GoModel, Int64
from stasho_wire.nara.wire.identity import Identity, check_signature
from stasho_wire.nara.wire.times import from_rfc3339, respell_rfc3339, to_rfc3339


class StorePayload(GoModel):
    """An owner asks a confidant to keep a sealed stash. `ts` is in Unix seconds."""

    kind: ClassVar[str] = "stash:store"
    _layout: ClassVar[str] = "owner_id owner? nonce ciphertext ts"

    owner_id: str = ""
    owner: str = ""
    nonce: Binary = None
    ciphertext: Binary = None
    ts: Int64 = 0


class AckPayload(GoModel):
    """The reply to a store. `stored_at` is the confidant's time, in Unix seconds."""

    kind: ClassVar[str] = "stash:ack"
    _layout: ClassVar[str] = "owner_id stored_at success reason?"

    owner_id: str = ""
    stored_at: Int64 = 0
    success: bool = False
    reason: str = ""


class RequestPayload(GoModel):
    """An owner asks for its stash. The reply echoes `request_id`."""

    kind: ClassVar[str] = "stash:request"
    _layout: ClassVar[str] = "owner_id request_id?"

    owner_id: str = ""
    request_id: str = ""


class ResponsePayload(GoModel):
    """The reply to a request, or a push: the owner's sealed stash, if one was `found`."""

    kind: ClassVar[str] = "stash:response"
    _layout: ClassVar[str] = "owner_id request_id? found nonce? ciphertext? stored_at?"

    owner_id: str = ""
    request_id: str = ""
    found: bool = False
    nonce: Binary = None
    ciphertext: Binary = None
    stored_at: Int64 = 0


class RefreshPayload(GoModel):
    """The unsigned broadcast by which an owner asks for pushes."""

    kind: ClassVar[str] = "stash-refresh"
    _layout: ClassVar[str] = "owner_id owner?"

    owner_id: str = ""
    owner: str = ""


Payload: TypeAlias = StorePayload | AckPayload | RequestPayload | ResponsePayload | RefreshPayload

_PAYLOADS: dict[str, type[Payload]] = {payload.kind: payload for payload in get_args(Payload)}
_SIGNED_LAYOUT = "id kind from_id to_id? timestamp payload"
_ID_LENGTH = 16


class Message(GoModel):
    """An envelope and its payload. Parsing proves nothing: call `verify`."""

    _layout: ClassVar[str] = (
        "id content_key? kind version from? from_id to? to_id? timestamp payload"
        " signature? in_reply_to?"
    )

    id: str = ""
    content_key: str = ""
    version: int = Field(ge=1, le=1)
    from_name: str = Field(default="", alias="from")
    from_id: str = ""
    to_name: str = Field(default="", alias="to")
    to_id: str = ""
    timestamp: Annotated[str, AfterValidator(respell_rfc3339)]
    payload: Payload
    signature: Binary = None
    in_reply_to: str = ""

    @classmethod
    def create(
        cls,
        sender: Identity,
        payload: Payload,
        *,
        to_id: str = "",
        reply_to: "Message | None" = None,
        time_ns: int | None = None,
    ) -> Self:
        """Make the message that nara would: with its ID, and signed unless it is a refresh.

        Give `to_id` for a call or a push, and `reply_to` for a reply. `time_ns` is in Unix
        nanoseconds, and defaults to now. Raises `WrongTypeError`.
        """
        check_type("sender", sender, Identity)
        check_type("payload", payload, *_PAYLOADS.values())
        check_type("to_id", to_id, str)
        check_type("reply_to", reply_to, Message, type(None))
        check_type("time_ns", time_ns, int, type(None))
        timestamp = to_rfc3339(time.time_ns() if time_ns is None else time_ns)
        # Go computes a call's ID before it fills in the sender, so there the sender is empty.
        from_id = "" if isinstance(payload, StorePayload | RequestPayload) else sender.id
        digest = sha256(f"{payload.kind}{from_id}{timestamp}".encode() + payload.to_bytes())
        message = cls(
            id=b58encode(digest.digest())[:_ID_LENGTH].decode(),
            version=1,
            from_name=sender.name,
            from_id=sender.id,
            to_name=reply_to.from_name if reply_to else "",
            to_id=reply_to.from_id if reply_to else to_id,
            timestamp=timestamp,
            payload=payload,
            in_reply_to=reply_to.id if reply_to else "",
        )
        if isinstance(payload, RefreshPayload):
            return message
        return message.model_copy(update={"signature": sender.sign(message._spell(_SIGNED_LAYOUT))})

    @classmethod
    def _from_value(cls, value: object) -> Self:
        if isinstance(value, dict):
            kind = value.get("kind")
            if not isinstance(kind, str) or kind not in _PAYLOADS:
                raise MalformedError(f"Message.kind: {quoted(kind)} is not a stash message")
            value["payload"] = _PAYLOADS[kind]._from_value(value.get("payload"))
        return super()._from_value(value)

    @property
    def kind(self) -> str:
        """The payload's kind on the wire, such as `stash:store`."""
        return self.payload.kind

    @property
    def time_ns(self) -> int:
        """`timestamp` in Unix nanoseconds."""
        return from_rfc3339(self.timestamp)

    def verify(self, public_key: bytes | str) -> None:
        """Raise `SignatureError` unless this key, as bytes or base64, signed the message."""
        signed = self._spell(_SIGNED_LAYOUT)
        check_signature(public_key, self.signature, signed, f"message {quoted(self.id)}")
