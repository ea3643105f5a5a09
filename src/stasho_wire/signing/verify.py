"""A message is proven when its content hashes to `item_hash` and its sender signed that.

That takes two steps. `check_hash` is cheap, and says whose message it is. `check_signature` is
costly, so a reader takes it only for the messages that it needs. The content that comes out is
always parsed from the hashed text, never taken from the unsigned `content` copy.
"""

import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from hashlib import sha256
from typing import Any, NamedTuple

from pydantic import BaseModel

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
    Scheme,
    canonical_digest,
    covered_content,
    network_payload,
    parse_signature,
    signed_by,
)
from stasho_wire.signing.verified import VerifiedMessage, plain_form

_TEXT_FIELDS = ("chain", "sender", "type", "channel", "item_type", "item_hash", "item_content")
_TEXT_OR_NONE = frozenset({str, type(None)})


class Unverified(NamedTuple):
    """A message whose hash has been checked, and whose signature has not.

    `text` is what `item_hash` names, or None if that is not at hand. `content` is that text,
    parsed, if `is_content_hashed`. Otherwise it is the unsigned copy, or empty.
    """

    chain: str
    sender: str
    type: str
    channel: str | None
    item_type: str | None
    item_hash: str
    signature: Any
    time: Any
    text: bytes | None
    content: Mapping[str, Any]
    is_content_hashed: bool

    @property
    def owner(self) -> str:
        """The address that `content` names as the owner, or else the sender, in lower case."""
        address = self.content.get("address")
        return (address if isinstance(address, str) else self.sender).lower()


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
    if isinstance(message, bytes | str):
        _check_size(message, limits)
    if not isinstance(message, Message):
        message = Message.parse(plain_form(message), limits=limits)
    try:
        return check_signature(check_hash(vars(message), content, limits), limits)
    except StashoWireError as error:
        raise type(error)(f"message {quoted(message.item_hash)}: {error}") from None


def check_hash(raw: Mapping[str, Any], stored: bytes | None, limits: Limits) -> Unverified:
    """Find the text that a message's `item_hash` names. `stored` is its content, if stored apart.

    Raises `HashMismatchError` if `item_content` or `stored` is another text, and `MalformedError`
    if a field has the wrong type.
    """
    fields = list(map(raw.get, _TEXT_FIELDS))
    are_plain_text = _TEXT_OR_NONE.issuperset(map(type, fields))
    if not (are_plain_text and raw.get("sender") and raw.get("type")):
        # The model is slow, so only an unusual message goes through it. It names the bad field, or
        # makes plain text of an enum.
        fields = list(map(vars(Message.parse(raw)).get, _TEXT_FIELDS))
    chain: Any
    sender: Any
    kind: Any
    chain, sender, kind, channel, item_type, item_hash, item_content = fields
    copy = raw.get("content")
    text, item_hash = _hashed_text(item_hash, item_content, stored, copy, limits)

    content = copy if isinstance(copy, Mapping) else {}
    is_content_hashed = False
    if text is not None:
        # Content that cannot be read is no damage, as its hash holds. `check_signature` says why.
        with suppress(StashoWireError):
            content = _parse_content(text, limits)
            is_content_hashed = True
    outer = chain or "ETH", sender, kind, channel, item_type, item_hash
    return Unverified(
        *outer, raw.get("signature"), raw.get("time"), text, content, is_content_hashed
    )


def check_signature(message: Unverified, limits: Limits) -> VerifiedMessage:
    """Prove that a message's sender signed it. Raises as `verify_message` does."""
    if message.chain not in EVM_CHAINS:
        chain = quoted(message.chain)
        raise UnsupportedSignatureError(f"chain {chain} does not sign as Ethereum does")
    signature = parse_signature(message.signature)
    is_inline = message.item_type in (None, "inline") and not IPFS_CID.fullmatch(message.item_hash)
    if message.text is None and message.content and is_inline:
        # It came with only the `content` copy, and no way of writing that gives its hash.
        raise HashMismatchError("content does not serialise to the bytes of item_hash")

    payload = network_payload(message.chain, message.sender, message.type, message.item_hash)
    if signed_by(message.sender, payload, signature):
        if message.text is None:
            raise ContentUnavailableError(_why_unavailable(message))
        if not message.is_content_hashed:
            _parse_content(message.text, limits)  # It raises what `check_hash` passed over.
        return _verified("network", message, message.text)
    if message.text and _is_digest_signed(message, signature):
        # The digest covers neither the chain, nor the outer time, nor the content's other fields.
        covered = stringify(covered_content(message.content), exact=False).encode()
        content = _parse_content(covered, limits)
        proven = message._replace(chain="ETH", time=None, content=content)
        return _verified("digest", proven, covered)
    raise SignatureError(f"the signature is not that of its sender {quoted(message.sender)}")


def _hashed_text(
    item_hash: str | None, inline: str | None, stored: bytes | None, copy: object, limits: Limits
) -> tuple[bytes | None, str]:
    """The bytes that `item_hash` names, if they are at hand, and that hash."""
    given = stored if inline is None else inline.encode("utf-8", "surrogatepass")
    candidates = _serialisations(copy, limits) if given is None else [bytes(given)]
    for text in candidates:
        text_hash = sha256(text).hexdigest()
        # The specification's examples have no item_hash.
        if item_hash in (text_hash, None):
            return text, text_hash
    if item_hash is None:
        raise MalformedError("it has neither item_hash nor content")
    if inline is not None:
        raise HashMismatchError("item_content does not hash to item_hash")
    if stored is not None and not IPFS_CID.fullmatch(item_hash):
        raise HashMismatchError("the stored bytes do not hash to item_hash")
    return None, item_hash


def _serialisations(copy: object, limits: Limits) -> Iterator[bytes]:
    """The texts that `copy` may have been parsed from: JavaScript's, and Aleph's Python SDK's."""
    if copy is None:
        return
    with suppress(StashoWireError, TypeError, ValueError):
        text = stringify(copy, exact=False)
        check_nesting(text, limits)
        yield text.encode()
        yield json.dumps(copy, separators=(",", ":")).encode()


def _is_digest_signed(message: Unverified, signature: bytes) -> bool:
    if message.type not in DIGEST_TYPES or not message.is_content_hashed:
        return False
    without_channel: dict[str, Any] = {"type": message.type, "content": message.content}
    forms = [without_channel | {"channel": message.channel}]
    # JavaScript leaves out a channel that is absent, and writes one that is null.
    if message.channel is None:
        forms.append(without_channel)
    return any(signed_by(message.sender, canonical_digest(form), signature) for form in forms)


def _verified(scheme: Scheme, given: Unverified, signed_text: bytes) -> VerifiedMessage:
    content = given.content
    address = content.get("address", given.sender)
    if not isinstance(address, str):
        raise MalformedError("content.address is not text")
    body, ref = content.get("content"), content.get("ref")
    deployment_id = body.get("deploymentId") if isinstance(body, dict) else None
    fields = {
        "scheme": scheme,
        "chain": given.chain,
        "sender": given.sender,
        "type": given.type,
        "item_hash": given.item_hash,
        "channel": given.channel,
        "address": address,
        "time": _seconds(content.get("time", given.time)),
        "subject": subject_of(given.type, content),
        "ref": ref if isinstance(ref, str) else None,
        "deployment_id": deployment_id if isinstance(deployment_id, str) else None,
        "_signed_text": signed_text,
        "_hashed_text": given.text,
        "_item_type": given.item_type,
        "_signature": given.signature,
    }
    # The constructor refuses, so that nothing but this function can make one.
    message = object.__new__(VerifiedMessage)
    object.__setattr__(message, "__dict__", fields)
    return message


def _parse_content(text: bytes, limits: Limits) -> dict[str, Any]:
    _check_size(text, limits)
    content = parse_json(text, "its content", limits)
    if not isinstance(content, dict):
        raise MalformedError("its content is not a JSON object")
    return content


def _seconds(time: Any) -> float:
    """A message's time. Nodes take only a number, but the specification's examples give text."""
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


def _why_unavailable(message: Unverified) -> str:
    if IPFS_CID.fullmatch(message.item_hash):
        return "its content is on IPFS, and only SHA-256 item hashes can be checked"
    if message.item_type == "inline":
        return "its content is missing, as in a node's copy of a forgotten message"
    return "its content is stored apart: supply the bytes from /api/v0/storage/raw/<item_hash>"
