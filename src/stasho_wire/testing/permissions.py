"""A node's reading of the `security` aggregate."""

from typing import Any

from stasho_wire.testing.formats import Json
from stasho_wire.testing.stored import ErrorCode, RejectedError, StoredMessage


def authorize(sender: str, message: StoredMessage, security: Json) -> None:
    """Raise `RejectedError` unless `sender` may write `message` under its owner's `security`."""
    if sender.lower() == message.owner.lower():
        return
    try:
        if any(_admits(grant, sender, message) for grant in security.get("authorizations", [])):
            return
    except (AttributeError, TypeError):
        raise RejectedError(
            ErrorCode.INTERNAL_ERROR
        ) from None  # A node checks no shapes, and fails on a null list.
    raise RejectedError(
        ErrorCode.PERMISSION_DENIED,
        f"Sender {sender} is not authorized to post on behalf of address {message.owner}",
    )


def _admits(grant: Any, sender: str, message: StoredMessage) -> bool:
    if grant.get("address", "").lower() != sender.lower():
        return False
    if grant.get("chain") and grant["chain"] != message.fields["chain"]:
        return False
    asked = {"channels": message.fields["channel"], "types": message.type}
    if message.type == "POST":
        asked["post_types"] = message.content["type"]
    elif message.type == "AGGREGATE":
        asked["aggregate_keys"] = message.content["key"]
    # A filter that is missing or empty admits everything.
    return all(
        len(grant.get(name, [])) == 0 or value in grant[name] for name, value in asked.items()
    )
