"""The Aleph message that carries every record."""

import re
from typing import Any

from stasho_wire.models.base import WireModel

STASHO_CHANNEL = "STASHO_CHANNEL_V1"
MAX_TIME = 9_223_372_036

ITEM_HASH = re.compile("[0-9a-f]{64}")
IPFS_CID = re.compile("Qm[1-9A-HJ-NP-Za-km-z]{42,44}|bafy[a-z2-7]{55}")


def if_hash(value: object) -> str:
    """`value` if it has the form of a SHA-256 item hash; otherwise empty."""
    return value if isinstance(value, str) and ITEM_HASH.fullmatch(value) else ""


class Message(WireModel):
    """A message as given. Nothing in it is proven until `verify_message` accepts it."""

    chain: str | None = None
    sender: str
    type: str
    channel: str | None = None
    time: Any = None  # a number, or ISO text in some of a node's replies
    item_type: str | None = None
    item_content: str | None = None
    item_hash: str | None = None
    signature: Any = None  # hex on EVM chains, other shapes elsewhere
    content: Any = None  # an unsigned copy
