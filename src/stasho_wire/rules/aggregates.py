"""An aggregate is the shallow merge of its writes, oldest first.

Each top-level value is replaced whole. Null is a value, not a deletion.
"""

from collections.abc import Iterable
from typing import Any

from stasho_wire.errors import MalformedError
from stasho_wire.models.security import SECURITY_KEY
from stasho_wire.signing.verified import VerifiedMessage, oldest_first


def merge_aggregate(writes: Iterable[VerifiedMessage]) -> dict[str, Any]:
    """Merge the writes to one owner's aggregate key into its value.

    A `security` write that its owner did not sign is left out. No other grant is checked:
    `History.aggregate` does that, and is what most callers want.

    Raises `MalformedError` unless all are AGGREGATEs of one owner and one key.
    """
    listed = sorted(writes, key=oldest_first)
    if any(write.type != "AGGREGATE" for write in listed):
        raise MalformedError("writes holds a message that is not an AGGREGATE")
    if len({(write.address.lower(), write.subject) for write in listed}) > 1:
        raise MalformedError("writes mixes owners or keys: pass those of one aggregate")
    merged: dict[str, Any] = {}
    for write in listed:
        body = write.content.get("content")
        is_allowed = write.sender.lower() == write.address.lower() or write.subject != SECURITY_KEY
        if is_allowed and isinstance(body, dict):
            merged.update(body)
    return merged
