"""The runtime generation's five messages.

A signature covers the parsed values in Go's spelling, never the bytes received. It leaves
out both names, `version` and `in_reply_to`.
"""

import re
import time
from datetime import UTC, datetime
from hashlib import sha256
from typing import Annotated, ClassVar, Self, TypeAlias, get_args

from base58 import b58encode
from pydantic import AfterValidator, Field, SerializeAsAny

from stasho_wire.errors import MalformedError, quoted
from stasho_wire.nara.wire.go import Binary, GoModel, Int64, OmitEmpty
from stasho_wire.nara.wire.identity import Identity, check_signature
from stasho_wire.nara.wire.mesh import SECOND, spell_fraction


class StorePayload(GoModel):
    """An owner asks a confidant to keep a sealed stash. `ts` is in Unix seconds."""

    kind: ClassVar[str] = "stash:store"

    owner_id: str = ""
    owner: OmitEmpty[str] = ""
    nonce: Binary = None
    ciphertext: Binary = None
    ts: Int64 = 0


class AckPayload(GoModel):
    """The reply to a store. `stored_at` is the confidant's time, in Unix seconds."""

    kind: ClassVar[str] = "stash:ack"

    owner_id: str = ""
    stored_at: Int64 = 0
    success: bool = False
    reason: OmitEmpty[str] = ""


class RequestPayload(GoModel):
    """An owner asks for its stash. The reply echoes `request_id`."""

    kind: ClassVar[str] = "stash:request"

    owner_id: str = ""
    request_id: OmitEmpty[str] = ""


class ResponsePayload(GoModel):
    """The reply to a request, or a push: the owner's sealed stash, if one was `found`."""

    kind: ClassVar[str] = "stash:response"

    owner_id: str = ""
    request_id: OmitEmpty[str] = ""
    found: bool = False
    nonce: OmitEmpty[Binary] = None
    ciphertext: OmitEmpty[Binary] = None
    stored_at: OmitEmpty[Int64] = 0


class RefreshPayload(GoModel):
    """The unsigned broadcast by which an owner asks for pushes."""

    kind: ClassVar[str] = "stash-refresh"

    owner_id: str = ""
    owner: OmitEmpty[str] = ""


Payload: TypeAlias = StorePayload | AckPayload | RequestPayload | ResponsePayload | RefreshPayload

_PAYLOADS: dict[str, type[Payload]] = {payload.kind: payload for payload in get_args(Payload)}
_SIGNED_FIELDS = {"id", "kind", "from_id", "to_id", "timestamp", "payload"}
_ID_LENGTH = 16
# `datetime` stops at microseconds, so the fraction is read apart from the rest.
_RFC_3339 = re.compile(
    r"(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d)(?:\.(\d{1,9})\d*)?(Z|[+-]\d\d:[0-5]\d)", re.ASCII
)


def _parse_time(text: str) -> tuple[datetime, int]:
    """The whole second that an RFC 3339 time names, and the nanoseconds after it."""
    match = _RFC_3339.fullmatch(text)
    if not match:
        raise ValueError("not an RFC 3339 time")
    second, fraction, offset = match.groups("")
    return datetime.fromisoformat(second + offset), int(fraction.ljust(9, "0"))


def _spell_time(second: datetime, nanoseconds: int) -> str:
    """A time as Go writes it, which is the spelling that is signed."""
    text = second.isoformat()
    offset = text[-6:] if second.utcoffset() else "Z"
    return text[:-6] + spell_fraction(nanoseconds) + offset


class Message(GoModel):
    """An envelope and its payload. Parsing proves nothing: call `verify`."""

    id: str = ""
    content_key: OmitEmpty[str] = ""
    kind: str
    version: int = Field(ge=1, le=1)
    from_name: OmitEmpty[str] = Field(default="", alias="from")
    from_id: str = ""
    to_name: OmitEmpty[str] = Field(default="", alias="to")
    to_id: OmitEmpty[str] = ""
    timestamp: Annotated[str, AfterValidator(lambda text: _spell_time(*_parse_time(text)))]
    payload: SerializeAsAny[Payload]  # Trying each kind in turn would be slower.
    signature: OmitEmpty[Binary] = None
    in_reply_to: OmitEmpty[str] = ""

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
        nanoseconds, and defaults to now.
        """
        if time_ns is None:
            time_ns = time.time_ns()
        seconds, nanoseconds = divmod(time_ns, SECOND)
        timestamp = _spell_time(datetime.fromtimestamp(seconds, UTC), nanoseconds)
        # Go computes a call's ID before it fills in the sender, so there the sender is empty.
        from_id = "" if isinstance(payload, StorePayload | RequestPayload) else sender.id
        digest = sha256(f"{payload.kind}{from_id}{timestamp}".encode() + payload.to_bytes())
        message = cls(
            id=b58encode(digest.digest())[:_ID_LENGTH].decode(),
            kind=payload.kind,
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
        signature = sender.sign(message._to_json(_SIGNED_FIELDS))
        return message.model_copy(update={"signature": signature})

    @classmethod
    def _from_value(cls, value: object) -> Self:
        if isinstance(value, dict):  # The envelope's `kind` says how to read the payload.
            kind = value.get("kind")
            if not isinstance(kind, str) or kind not in _PAYLOADS:
                raise MalformedError(f"Message.kind: {quoted(kind)} is not a stash message")
            value["payload"] = _PAYLOADS[kind]._from_value(value.get("payload"))
        return super()._from_value(value)

    @property
    def time_ns(self) -> int:
        """`timestamp` in Unix nanoseconds."""
        second, nanoseconds = _parse_time(self.timestamp)
        return int(second.timestamp()) * SECOND + nanoseconds

    def verify(self, public_key: bytes | str) -> None:
        """Raise `SignatureError` unless this key, as bytes or base64, signed the message."""
        signed = self._to_json(_SIGNED_FIELDS)
        check_signature(public_key, self.signature, signed, f"message {quoted(self.id)}")
