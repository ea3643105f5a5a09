"""What a node takes for a message, and how it checks the signature."""

import json
import re
from hashlib import sha256
from typing import Annotated, Any, Literal, NoReturn, TypeAlias

from pydantic import BaseModel, ConfigDict, Field

from stasho_wire.errors import LimitError
from stasho_wire.primitives.jsjson import check_nesting
from stasho_wire.primitives.limits import Limits
from stasho_wire.signing.signatures import EVM_CHAINS, network_payload, signed_by

Json: TypeAlias = dict[str, Any]

_DEEPEST = Limits(nesting=1000)  # where Python stops on a node
HASH = re.compile(r"[0-9a-f]{64}|Qm\w{42,44}|bafy\w{55}")

_Hash = Annotated[str, Field(pattern=f"^({HASH.pattern})$")]
_Time = Annotated[float, Field(ge=0, le=9_223_372_036)]
_SIGNATURE = re.compile("(?:0[xX])?([0-9a-fA-F]{129,130})")
_LONGEST_INLINE = 200_000


class _OuterFields(BaseModel, strict=True):
    chain: str
    sender: str
    type: Literal["AGGREGATE", "FORGET", "POST", "STORE"]
    item_hash: _Hash
    item_type: Literal["inline", "storage", "ipfs"] | None = None
    item_content: str | None = None
    signature: str
    time: _Time
    channel: str | None = None


class _Content(BaseModel, strict=True, extra="forbid"):
    address: str
    time: _Time


class _Aggregate(_Content):
    key: str | dict[Literal["name"], str]
    content: Json


class _Post(_Content):
    content: Any = None
    ref: str | None = None
    type: str


class _Payment(BaseModel):
    chain: str | None = None
    receiver: str | None = None
    type: Literal["hold", "superfluid", "credit"]


class _Store(_Content):
    model_config = ConfigDict(extra="allow")

    item_type: Literal["storage", "ipfs"]
    item_hash: _Hash
    size: int | None = None
    content_type: str | None = None
    ref: str | None = None
    tags: list[str] | None = None
    metadata: Json | None = None
    payment: _Payment | None = None


class _Forget(_Content):
    hashes: Annotated[list[_Hash], Field(max_length=1000)]
    aggregates: list[_Hash] = []
    reason: Annotated[str, Field(max_length=1000)] | None = None


_CONTENTS: dict[str, type[_Content]] = {
    "AGGREGATE": _Aggregate,
    "FORGET": _Forget,
    "POST": _Post,
    "STORE": _Store,
}


def parse_message(given: object) -> tuple[Json, Json | None]:
    """The fields that a node keeps, and the content if it is inline. Raises `ValueError`."""
    fields = _OuterFields.model_validate(given).model_dump()
    item_hash, text = fields["item_hash"], fields["item_content"]
    item_type = "storage" if len(item_hash) == 64 else "ipfs"
    if text is not None:
        item_type = "inline"
    if fields["item_type"] not in (None, item_type):
        raise ValueError("'item_type' does not fit 'item_content' and 'item_hash'")
    fields["item_type"] = item_type
    fields["time"] = round(fields["time"], 6)  # A node's database keeps microseconds.
    if text is None:
        return fields, None
    if len(text) > _LONGEST_INLINE:
        raise ValueError("'item_content' is too long")
    if (expected := sha256(text.encode()).hexdigest()) != item_hash:
        raise ValueError(f"'item_hash' does not match 'sha256(item_content)', expecting {expected}")
    return fields, parse_content(fields["type"], text)


def parse_content(message_type: str, text: str) -> Json:
    """The content as it was written. Raises `ValueError` unless it fits the type."""
    content: Json = parse_json(text)
    _CONTENTS[message_type].model_validate(content)
    json.dumps(content, ensure_ascii=False).encode()  # A lone surrogate fails here.
    if message_type == "AGGREGATE" and not isinstance(content["content"].get("tags", []), list):
        raise ValueError("'tags' must be a list")
    return content


def parse_json(text: str | bytes) -> Any:
    """Parse JSON as a node does. Raises `ValueError`, also for NaN and for too deep a nesting."""
    try:
        check_nesting(text if isinstance(text, str) else text.decode(), _DEEPEST)
        return json.loads(text, parse_constant=_not_json)
    except (LimitError, RecursionError):
        raise ValueError("the JSON is nested too deep") from None


def with_defaults(message_type: str, content: Json) -> Json:
    """The content as a look-up gives it, with every field that it left out."""
    return _CONTENTS[message_type].model_validate(content).model_dump()


def is_signed(fields: Json) -> bool:
    """Whether the sender signed the message, in a spelling that a node accepts."""
    spelled = _SIGNATURE.fullmatch(fields["signature"])
    if not spelled or fields["chain"] not in EVM_CHAINS:
        return False
    signature = bytes.fromhex(spelled[1].zfill(130))
    v = signature[64]
    if v not in (0, 1, 27, 28) and v < 35:
        return False
    # From 27 on, an odd v stands for the parity 0.
    parity = v if v < 2 else 1 - v % 2
    payload = network_payload(*(fields[name] for name in ("chain", "sender", "type", "item_hash")))
    return signed_by(fields["sender"], payload, signature[:64] + bytes([parity]))


def _not_json(constant: str) -> NoReturn:
    raise ValueError(f"{constant} is not JSON")
