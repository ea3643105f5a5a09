"""The Aleph message that carries every record."""

import re
from collections.abc import Mapping
from typing import Any

from pydantic import Field

from stasho_wire.models.base import WireModel

STASHO_CHANNEL = "STASHO_CHANNEL_V1"
MAX_TIME = 9_223_372_036  # Unix seconds, in the year 2262: 2**63 nanoseconds

ADDRESS = re.compile("0x[0-9a-fA-F]{40}")
ITEM_HASH = re.compile("[0-9a-f]{64}")
IPFS_CID = re.compile("Qm[1-9A-HJ-NP-Za-km-z]{42,44}|bafy[a-z2-7]{55}")


def if_hash(value: object) -> str:
    """`value` if it has the form of a SHA-256 item hash; otherwise empty."""
    return value if isinstance(value, str) and ITEM_HASH.fullmatch(value) else ""


def subject_of(message_type: str, content: Mapping[str, Any]) -> str | None:
    """A POST's type, or an AGGREGATE's key."""
    subject = None
    if message_type == "POST":
        subject = content.get("type")
    elif message_type == "AGGREGATE":
        subject = content.get("key")
        if isinstance(subject, dict):  # Aleph also takes {"name": key}
            subject = subject.get("name")
    return subject if isinstance(subject, str) else None


class Message(WireModel):
    """A message as given. Nothing in it is proven until `verify_message` accepts it.

    `content` is an unsigned copy, which anyone who passed the message on could have changed.
    Read the signed content from `verify_message(message).content`.
    """

    chain: str | None = None
    sender: str
    type: str
    channel: str | None = None
    time: Any = None  # a number, or ISO text in some of a node's replies
    item_type: str | None = None
    item_content: str | None = None
    item_hash: str | None = None
    signature: Any = None  # hex on EVM chains, other shapes elsewhere
    content: Any = Field(
        default=None,
        description="An unsigned copy of the content. Trust only what item_hash covers.",
    )
