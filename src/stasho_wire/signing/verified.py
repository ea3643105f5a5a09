"""`VerifiedMessage`, which holds what a signature proves, and its conversions to plain data."""

import json
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel
from pydantic_core import core_schema

from stasho_wire.models.base import WireModel
from stasho_wire.signing.signatures import (
    Scheme,
    network_payload,
    parse_signature,
    recover_public_key,
)


class _ParsedOnDemand:
    """Parses a message's text anew at each use, so that nobody can alter what was proven."""

    def __get__(self, message: "VerifiedMessage | None", _: type) -> dict[str, Any]:
        # `message` is None when `dataclass` reads the attribute on the class, to find its default.
        return json.loads(message._signed_text.decode()) if message else {}


@dataclass(frozen=True, init=False)
class VerifiedMessage:
    """What a signature proves. Only verification makes one; the constructor raises `TypeError`.

    `address` is the owner, and `time` the signed time in Unix seconds. `content` is parsed from
    the hashed text. `subject` is a POST's type or an AGGREGATE's key, and `ref` is the hash that
    an amend names. `channel` is as given: the network's signature does not cover it.
    """

    scheme: Scheme
    chain: str
    sender: str
    type: str
    item_hash: str
    channel: str | None
    address: str
    time: float
    subject: str | None
    ref: str | None
    deployment_id: str | None
    content: _ParsedOnDemand = field(default=_ParsedOnDemand(), repr=False, compare=False)

    if TYPE_CHECKING:  # These are not fields, so that no serialiser writes them.
        _signed_text: bytes = field(init=False)  # less than was hashed, under the digest scheme
        _hashed_text: bytes = field(init=False)
        _item_type: str | None = field(init=False)
        _signature: bytes | str = field(init=False)

    def __init__(self, *_: object, **__: object) -> None:
        raise TypeError("a VerifiedMessage comes from verify_message")

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: object) -> core_schema.CoreSchema:
        """In a pydantic model it is written with its content, and never read from plain data."""
        as_dict = core_schema.plain_serializer_function_ser_schema(
            asdict, return_schema=core_schema.dict_schema()
        )
        return core_schema.is_instance_schema(cls, serialization=as_dict)


def oldest_first(message: VerifiedMessage) -> tuple[float, str]:
    """The sort key for messages: by signed time, then by hash, and never by arrival."""
    return message.time, message.item_hash


def signature_of(message: VerifiedMessage) -> str:
    """The signature in hex, spelled as it was given."""
    signature = message._signature
    return "0x" + signature.hex() if isinstance(signature, bytes) else signature


def wire_form(message: VerifiedMessage) -> dict[str, Any]:
    """The message as JSON fields, with its content inline. It can be verified again."""
    wire = {
        "chain": message.chain,
        "sender": message.sender,
        "type": message.type,
        "channel": message.channel,
        "time": message.time,
        "item_type": message._item_type,
        "item_content": message._hashed_text.decode(),
        "item_hash": message.item_hash,
        "signature": signature_of(message),
    }
    return {name: value for name, value in wire.items() if value is not None}


def sender_public_key(message: VerifiedMessage) -> bytes | None:
    """The sender's public key, which its signature gives away. None under the digest scheme."""
    if message.scheme != "network":
        return None
    payload = network_payload(message.chain, message.sender, message.type, message.item_hash)
    return recover_public_key(payload, parse_signature(message._signature))


def plain_form(value: object) -> object:
    """A message object as a mapping: ours, or any pydantic model, such as aleph-message's."""
    if isinstance(value, VerifiedMessage):
        return wire_form(value)
    if isinstance(value, WireModel):
        return value.to_wire()
    return value.model_dump(mode="json") if isinstance(value, BaseModel) else value
