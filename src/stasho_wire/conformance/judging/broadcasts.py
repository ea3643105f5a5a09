"""Whether a node takes a message. It is stricter than a reader, and often fails in silence."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any
from urllib.parse import unquote

import stasho_wire as sw
from stasho_wire.conformance.adapter.arguments import Json
from stasho_wire.conformance.judging.comparing import (
    Difference,
    WrongAnswerError,
    member,
    require,
)

_TEXT_FIELDS = ("chain", "sender", "type", "channel", "item_content", "item_hash", "signature")
_SIGNATURE = re.compile("0x[0-9a-f]{128}1[bc]")
_LONE_SURROGATE = re.compile("[\ud800-\udfff]")
_MAX_INLINE = 200_000
_MAX_HASHES = 1000
_CREDIT_ONLY_FROM = 1_798_761_600  # 2027-01-01
# Beside `address` and `time`: the fields that content must have, and those that it may.
_CONTENT: dict[str, tuple[dict[str, type], set[str]]] = {
    "AGGREGATE": ({"key": str, "content": dict}, set()),
    "POST": ({"type": str, "content": dict}, {"ref"}),
    "STORE": ({"item_type": str, "item_hash": str}, {"payment", "size", "content_type"}),
    "FORGET": ({"hashes": list}, {"reason"}),
}


def taken(
    message: Any, path: str, history: sw.History, held: Mapping[str, sw.VerifiedMessage]
) -> sw.VerifiedMessage:
    """`message`, verified. Raises `WrongAnswerError` unless a node with `held` would take it."""
    _check_outside(message, path)
    try:
        proven = sw.verify_message(message)
        require(proven.scheme == "network", f"{path}.signature", "the network's", proven.scheme)
        _check_content(proven, f"{path}.item_content", history.address)
        require(message.get("time") == proven.time, f"{path}.time", "its content's", message)
        for target in _targets(proven, f"{path}.item_content", held):
            sw.check_authorization(proven, history.security, target=target)
    except sw.StashoWireError as error:
        wanted = "a message that verifies, from a sender that may write it"
        raise WrongAnswerError(Difference(path, wanted, str(error))) from None
    return proven


def _check_outside(message: Any, path: str) -> None:
    for name in _TEXT_FIELDS:
        member(message, name, str, path)
    text, signature, kind = message["item_content"], message["signature"], message["type"]
    is_inline = message.get("item_type") == "inline" and len(text) <= _MAX_INLINE
    require(is_inline, f"{path}.item_type", '"inline"', message.get("item_type"))
    require(kind in _CONTENT, f"{path}.type", " or ".join(_CONTENT), kind)
    require(_SIGNATURE.fullmatch(signature), f"{path}.signature", "0x, r, s and v", signature)
    require("\\u0000" not in text, f"{path}.item_content", "no NUL", text)
    require(_outlasts_decoding(message), path, "one that URL-decoding leaves intact", message)


def _outlasts_decoding(message: Json) -> bool:
    """A node URL-decodes the whole message. It has no use for the `content` copy."""
    try:
        decoded = json.loads(unquote(json.dumps(message, default=repr)))
    except ValueError:
        return False
    return all(decoded.get(name) == message[name] for name in _TEXT_FIELDS)


def _check_content(message: sw.VerifiedMessage, path: str, wallet: str) -> None:
    content, (needed, optional) = message.content, _CONTENT[message.type]
    for name, kind in needed.items():
        member(content, name, kind, path)
    unknown = sorted(content.keys() - {"address", "time", *needed, *optional})
    require(not unknown, path, "no field that a node does not know", unknown)
    address, time = content.get("address"), content.get("time")
    require(address == wallet, f"{path}.address", f"{wallet}, in that spelling", address)
    require(isinstance(time, int | float), f"{path}.time", "a number", time)
    is_unicode = not _LONE_SURROGATE.search(json.dumps(content, ensure_ascii=False))
    require(is_unicode, path, "no lone surrogate", content)
    if message.type == "STORE" and message.time >= _CREDIT_ONLY_FROM:
        payment = content.get("payment")
        require(payment == {"type": "credit"}, f"{path}.payment", '{"type": "credit"}', payment)


def _targets(
    message: sw.VerifiedMessage, path: str, held: Mapping[str, sw.VerifiedMessage]
) -> Iterator[sw.VerifiedMessage | None]:
    """What a node judges the sender's right by: each message named, or else the message alone."""
    if message.type == "FORGET":
        field, names = "hashes", message.content["hashes"]
        require(0 < len(names) <= _MAX_HASHES, f"{path}.hashes", "1 to 1,000", len(names))
    elif (message.type, message.subject) == ("POST", "amend"):
        field, names = "ref", [message.ref]
    else:
        yield None
        return
    for name in names:
        require(str(name) in held, f"{path}.{field}", "a message of the history", name)
        yield held[name]
