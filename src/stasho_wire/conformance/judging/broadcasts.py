"""Broadcast a writer's messages to a `FakeNode`, which says whether a real node would take them."""

from typing import Any

import stasho_wire as sw
from stasho_wire.conformance.adapter.arguments import Json
from stasho_wire.conformance.judging.comparing import Difference, WrongAnswerError, member, require
from stasho_wire.testing import FakeNode

_TEXT_FIELDS = (
    "chain", "sender", "type", "channel", "item_type", "item_content", "item_hash", "signature",
)  # fmt: skip


def node_before(writer: Json, wanted: Json) -> FakeNode:
    """A node that holds the history that the writer was given, and the files that it names."""
    node = FakeNode(now=writer["now"])
    node.seed(writer["lines"], files=[text.encode() for text in wanted.get("files", ())])
    return node


def broadcast(node: FakeNode, message: Any, path: str) -> sw.VerifiedMessage:
    """Send `message`, and return it verified. Raises `WrongAnswerError` unless it is processed."""
    for name in _TEXT_FIELDS:
        member(message, name, str, path)
    try:
        proven = sw.verify_message(message)
    except sw.StashoWireError as error:
        raise WrongAnswerError(Difference(path, "a message that verifies", str(error))) from None
    is_new = node.status(proven.item_hash) == "unknown"
    require(is_new, f"{path}.item_hash", "a message that the node does not have", proven.item_hash)
    require(message.get("time") == proven.time, f"{path}.time", "its content's", message)
    [status] = node.seed([message])
    require(status == "processed", path, 'a message that a node calls "processed"', status)
    return proven
