"""A message is proven when its content hashes to `item_hash` and its sender signed that.

The content returned is always parsed from the hashed text, never taken from the
unsigned `content` copy.
"""

import json
from collections.abc import Iterator, Mapping
from dataclasses import InitVar, dataclass, field
from hashlib import sha256
from typing import Any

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
from stasho_wire.jsjson import check_nesting, parse_json, stringify
from stasho_wire.keys import keccak256
from stasho_wire.limits import DEFAULT_LIMITS, Limits
from stasho_wire.models.message import IPFS_CID, MAX_TIME, Message
from stasho_wire.signing import (
    DIGEST_TYPES,
    EVM_CHAINS,
    Scheme,
    digest_text,
    network_payload,
    parse_signature,
    signed_by,
)

_PROOF = object()


@dataclass(frozen=True, slots=True)
class VerifiedMessage:
    """What a signature proves. Only `verify_message` makes one."""

    proof: InitVar[object]
    scheme: Scheme
    chain: str
    sender: str
    type: str
    item_hash: str
    channel: str | None  # unsigned under the network scheme
    address: str  # the owner
    time: float
    content: Mapping[str, Any] = field(repr=False, hash=False)

    def __post_init__(self, proof: object) -> None:
        if proof is not _PROOF:
            raise TypeError("a VerifiedMessage comes from verify_message")


def oldest_first(message: VerifiedMessage) -> tuple[float, str]:
    """The one order of messages: by signed time, then by hash, never by arrival."""
    return message.time, message.item_hash


def verify_message(
    message: bytes | str | Mapping[str, Any] | Message,
    *,
    content: bytes | None = None,
    limits: Limits = DEFAULT_LIMITS,
) -> VerifiedMessage:
    """Prove a message, or raise. `content` is the stored bytes of one that is not inline."""
    if isinstance(message, bytes | str):
        _check_size(message, limits)
    given = message if isinstance(message, Message) else Message.parse(message, limits=limits)
    try:
        return _verify(given, content, limits)
    except StashoWireError as error:
        raise type(error)(f"message {quoted(given.item_hash)}: {error}") from None


def _verify(message: Message, stored: bytes | None, limits: Limits) -> VerifiedMessage:
    chain, sender = message.chain or "ETH", message.sender
    if chain not in EVM_CHAINS:
        raise UnsupportedSignatureError(f"chain {quoted(chain)} does not sign as Ethereum does")
    signature = parse_signature(message.signature)
    text, item_hash = _bound_content(message, stored, limits)

    scheme: Scheme = "network"
    payload = network_payload(chain, sender, message.type, item_hash)
    if signed_by(sender, payload, signature):
        if text is None:
            raise ContentUnavailableError(_why_unavailable(message))
        content = _parse_content(text, limits)
        time = content.get("time", message.time)
    elif text and (covered := _covered_by_digest(message, text, signature, limits)) is not None:
        # The digest covers neither the chain nor the outer time.
        scheme, chain, content, time = "digest", "ETH", covered, covered.get("time")
    else:
        raise SignatureError(f"the signature is not that of its sender {quoted(sender)}")

    address = content.get("address", sender)
    if not isinstance(address, str):
        raise MalformedError("content.address is not text")
    return VerifiedMessage(
        _PROOF, scheme, chain, sender, message.type, item_hash, message.channel, address,
        _seconds(time), content,
    )  # fmt: skip


def _bound_content(
    message: Message, stored: bytes | None, limits: Limits
) -> tuple[bytes | None, str]:
    """The bytes that `item_hash` names, if they are at hand, and that hash."""
    for text in _candidate_texts(message, stored, limits):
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


def _candidate_texts(message: Message, stored: bytes | None, limits: Limits) -> Iterator[bytes]:
    if message.item_content is not None:
        yield message.item_content.encode(errors="surrogatepass")
    elif stored is not None:
        yield stored
    elif message.content is not None:
        text = stringify(message.content, exact=False)
        check_nesting(text, limits)
        yield text.encode()
        try:  # Aleph's Python SDK escapes non-ASCII, and keeps 1.0 apart from 1.
            yield json.dumps(message.content, separators=(",", ":")).encode()
        except (TypeError, ValueError, RecursionError):
            return


def _covered_by_digest(
    message: Message, text: bytes, signature: bytes, limits: Limits
) -> dict[str, Any] | None:
    """The content fields inside the digest, if the sender signed it."""
    if message.type not in DIGEST_TYPES:
        return None
    covered = digest_text(message, _parse_content(text, limits)).encode()
    if not signed_by(message.sender, keccak256(covered), signature):
        return None
    content: dict[str, Any] = parse_json(covered, "the digest's text")["content"]
    return content


def _parse_content(text: bytes, limits: Limits) -> dict[str, Any]:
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


def _why_unavailable(message: Message) -> str:
    if IPFS_CID.fullmatch(message.item_hash or ""):
        return "its content is on IPFS, and only SHA-256 item hashes can be checked"
    if message.item_type == "inline":
        return "its content is missing, as in a node's copy of a forgotten message"
    return "its content is stored apart: supply the bytes from /api/v0/storage/raw/<item_hash>"
