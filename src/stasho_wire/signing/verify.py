"""A message is proven when its content hashes to `item_hash` and its sender signed that.

The content returned is always parsed from the hashed text, never taken from the
unsigned `content` copy.
"""

import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from hashlib import sha256
from typing import Any, NamedTuple, TypeAlias

from pydantic import BaseModel

from stasho_wire.arguments import require
from stasho_wire.errors import (
    ContentUnavailableError,
    HashMismatchError,
    LimitError,
    MalformedError,
    SignatureError,
    StashoWireError,
    UnsupportedSignatureError,
    quoted,
)
from stasho_wire.models.message import IPFS_CID, MAX_TIME, Message, subject_of
from stasho_wire.primitives.jsjson import check_nesting, parse_json, stringify
from stasho_wire.primitives.limits import DEFAULT_LIMITS, Limits
from stasho_wire.signing.signatures import (
    DIGEST_TYPES,
    EVM_CHAINS,
    canonical_digest,
    covered_content,
    network_payload,
    parse_signature,
    signed_by,
    signers_of,
)
from stasho_wire.signing.verified import VerifiedMessage, plain_form, wire_form

Proof: TypeAlias = VerifiedMessage | StashoWireError

_TEXT_OR_NONE = frozenset({str, type(None)})
_ANY_SIZE = Limits(message_bytes=1 << 40)


class Unproven(NamedTuple):
    """The fields of a message that verification reads, unchecked."""

    chain: Any
    sender: Any
    type: Any
    channel: Any
    item_type: Any
    item_hash: Any
    item_content: Any
    signature: Any
    time: Any
    content: Any

    @classmethod
    def of(cls, raw: Mapping[str, Any]) -> "Unproven":
        """Pick the fields from `raw`. The `content` copy is kept only where it stands alone."""
        get, text = raw.get, raw.get("item_content")
        outer = get("chain"), get("sender"), get("type"), get("channel"), get("item_type")
        copy = get("content") if text is None else None
        return cls(*outer, get("item_hash"), text, get("signature"), get("time"), copy)


# A message whose hash holds: the payload of a network signature, the parsed signature, the
# message, its text if that is at hand, and its hash.
_Bound: TypeAlias = tuple[bytes, bytes, Unproven, bytes | None, str]


def verify_message(
    message: bytes | str | Mapping[str, Any] | BaseModel | VerifiedMessage,
    *,
    content: bytes | None = None,
    limits: Limits = DEFAULT_LIMITS,
) -> VerifiedMessage:
    """Prove one message, given as JSON, a mapping, a `Message` or an aleph-message object.

    `content` is the stored bytes of a message that is not inline. This does not check that the
    sender may write for the owner: `read_history` does.

    Raises a `VerificationError` if the message is not proven, `MalformedError` if it is no
    message, and `LimitError` past one of the `limits`.
    """
    require(content, bytes | bytearray | memoryview | None, "content")
    require(limits, Limits, "limits")
    if isinstance(message, bytes | str):
        _check_size(message, limits)
    if not isinstance(message, Message):
        message = Message.parse(plain_form(message), limits=limits)
    stored = None if content is None else bytes(content)
    [proof] = prove_each([(Unproven.of(vars(message)), stored)], limits)
    if isinstance(proof, StashoWireError):
        raise proof
    return proof


def as_if_signed(message: Unproven) -> VerifiedMessage:
    """What a draft will prove once it is signed. An `Editor` uses it, and never hands it out."""
    content = _parse_content(message.item_content, DEFAULT_LIMITS)
    return _verified("network", message, message.item_hash, message.item_content, content)


def prove_each(messages: Iterable[tuple[Unproven, bytes | None]], limits: Limits) -> list[Proof]:
    """`verify_message` for fields that are picked out, and stored bytes. Errors are returned."""
    bound = [_bind(message, stored, limits) for message, stored in messages]
    signers = iter(signers_of([b[:2] for b in bound if isinstance(b, tuple)]))
    return [_prove(b, next(signers), limits) if isinstance(b, tuple) else b for b in bound]


def _about(message: Unproven, error: StashoWireError) -> StashoWireError:
    """A new error, since a traceback would keep the caller's objects alive."""
    return type(error)(f"message {quoted(message.item_hash)}: {error}")


def _bind(message: Unproven, stored: bytes | None, limits: Limits) -> _Bound | StashoWireError:
    try:
        if not (
            message.sender and message.type and _TEXT_OR_NONE.issuperset(map(type, message[:7]))
        ):
            # The model names the bad field, or makes plain text of an enum.
            message = Unproven.of(vars(Message.parse(message._asdict())))
        if (chain := message.chain or "ETH") not in EVM_CHAINS:
            raise UnsupportedSignatureError(f"chain {quoted(chain)} does not sign as Ethereum does")
        signature = parse_signature(message.signature)
        text, item_hash = _bound_content(message, stored, limits)
    except StashoWireError as error:
        return _about(message, error)
    payload = network_payload(chain, message.sender, message.type, item_hash)
    return payload, signature, message, text, item_hash


def _prove(bound: _Bound, signer: str | None, limits: Limits) -> Proof:
    _, signature, message, text, item_hash = bound
    try:
        if signer == message.sender.lower():
            if text is None:
                raise ContentUnavailableError(_why_unavailable(message))
            scheme, signed_text = "network", text
        elif text and (covered := _covered_by_digest(message, text, signature, limits)):
            # The digest covers neither the chain nor the outer time.
            message = message._replace(chain="ETH", time=None)
            scheme, signed_text = "digest", covered
        else:
            raise SignatureError(
                f"the signature is not that of its sender {quoted(message.sender)}"
            )
        content = _parse_content(signed_text, limits)
        if message.item_content is None:
            message = message._replace(item_content=text.decode(), content=None)
        kept = message.item_content if scheme == "network" else signed_text
        return _verified(scheme, message, item_hash, kept, content)
    except StashoWireError as error:
        return _about(message, error)


def _verified(
    scheme: str, given: Unproven, item_hash: str, text: bytes | str, content: dict[str, Any]
) -> VerifiedMessage:
    address = content.get("address", given.sender)
    if not isinstance(address, str):
        raise MalformedError("content.address is not text")
    body, ref = content.get("content"), content.get("ref")
    deployment_id = body.get("deploymentId") if isinstance(body, dict) else None
    fields = {
        "scheme": scheme,
        "chain": given.chain or "ETH",
        "sender": given.sender,
        "type": given.type,
        "item_hash": item_hash,
        "channel": given.channel,
        "address": address,
        "time": _seconds(content.get("time", given.time)),
        "subject": subject_of(given.type, content),
        "ref": ref if isinstance(ref, str) else None,
        "deployment_id": deployment_id if isinstance(deployment_id, str) else None,
        "_text": text,
        "_item_type": given.item_type,
        "_item_content": given.item_content,
        "_signature": given.signature,
    }
    message = object.__new__(VerifiedMessage)
    object.__setattr__(message, "__dict__", fields)
    return message


def is_repeat(given: Unproven, known: VerifiedMessage) -> bool:
    """Whether proving `given` would only give `known` again."""
    is_alike = given._replace(time=known.time) == Unproven.of(wire_form(known))
    # The outer time counts only where the content has none.
    return is_alike and (given.time == known.time or "time" in known.content)


def is_signed(message: Unproven, stored: bytes | None) -> bool:
    """Whether its hash and its network signature hold, whatever its content is."""
    try:
        text, item_hash = _bound_content(message, stored, _ANY_SIZE)
        payload = network_payload(message.chain or "ETH", message.sender, message.type, item_hash)
        return bool(text) and signed_by(message.sender, payload, parse_signature(message.signature))
    except (StashoWireError, AttributeError, TypeError):  # Its fields can be of any type.
        return False


def hash_fails(message: Unproven, limits: Limits) -> bool:
    """Whether the content at hand is not what `item_hash` names. It checks no signature."""
    if not (isinstance(message.item_hash, str) and isinstance(message.item_content, str | None)):
        return True
    try:
        _bound_content(message, None, limits)
    except StashoWireError:
        return True
    return False


def _bound_content(
    message: Unproven, stored: bytes | None, limits: Limits
) -> tuple[bytes | None, str]:
    """The bytes that `item_hash` names, if they are at hand, and that hash."""
    texts: Iterable[bytes]
    if message.item_content is not None:
        texts = [message.item_content.encode("utf-8", "surrogatepass")]
    else:
        texts = _serialisations(message.content, limits) if stored is None else [stored]
    for text in texts:
        _check_size(text, limits)
        text_hash = sha256(text).hexdigest()
        # The specification's examples have no item_hash.
        if text_hash == message.item_hash or message.item_hash is None:
            return text, text_hash
    if message.item_hash is None:
        raise MalformedError("it has neither item_hash nor content")
    if message.item_content is not None:
        raise HashMismatchError("item_content does not hash to item_hash")
    if not IPFS_CID.fullmatch(message.item_hash):
        if stored is not None:
            raise HashMismatchError("the stored bytes do not hash to item_hash")
        if message.content is not None and message.item_type in (None, "inline"):
            raise HashMismatchError("content does not serialise to the bytes of item_hash")
    return None, message.item_hash


def _serialisations(copy: object, limits: Limits) -> Iterator[bytes]:
    """As JavaScript writes it; then as Aleph's Python SDK does, which escapes non-ASCII."""
    if copy is None:
        return
    text = stringify(copy, exact=False)
    check_nesting(text, limits)
    yield text.encode()
    with suppress(TypeError, ValueError, RecursionError):
        yield json.dumps(copy, separators=(",", ":")).encode()


def _covered_by_digest(
    message: Unproven, text: bytes, signature: bytes, limits: Limits
) -> bytes | None:
    """The content, cut down to the fields inside the digest, if the sender signed it."""
    if message.type not in DIGEST_TYPES:
        return None
    content = _parse_content(text, limits)
    given = {"type": message.type, "content": content}
    with_channel = given | {"channel": message.channel}
    # JavaScript leaves out a channel that is absent, and writes one that is null.
    for fields in [with_channel, given] if message.channel is None else [with_channel]:
        if signed_by(message.sender, canonical_digest(fields), signature):
            return stringify(covered_content(content), exact=False).encode()
    return None


def _parse_content(text: bytes | str, limits: Limits) -> dict[str, Any]:
    content = parse_json(text, "its content", limits)
    if not isinstance(content, dict):
        raise MalformedError("its content is not a JSON object")
    return content


def _seconds(time: Any) -> float:
    """Nodes take only numbers; the specification's examples quote them."""
    try:
        seconds = float(time)
    except (TypeError, ValueError, OverflowError):
        seconds = -1
    if isinstance(time, bool) or not 0 <= seconds <= MAX_TIME:
        raise MalformedError(f"content.time is not Unix seconds from 0 to {MAX_TIME}")
    return seconds


def _check_size(data: bytes | str, limits: Limits) -> None:
    if len(data) > limits.message_bytes:
        raise LimitError(f"longer than {limits.message_bytes} bytes (Limits.message_bytes)")


def _why_unavailable(message: Unproven) -> str:
    if IPFS_CID.fullmatch(message.item_hash or ""):
        return "its content is on IPFS, and only SHA-256 item hashes can be checked"
    if message.item_type == "inline":
        return "its content is missing, as in a node's copy of a forgotten message"
    return "its content is stored apart: supply the bytes from /api/v0/storage/raw/<item_hash>"
