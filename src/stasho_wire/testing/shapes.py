"""The JSON that a node gives for a message and for a post."""

from datetime import UTC, datetime, timedelta

from stasho_wire.testing.formats import Json, with_defaults
from stasho_wire.testing.releases import Release
from stasho_wire.testing.stored import ErrorCode, RejectedError, StoredMessage
from stasho_wire.testing.versions import Post

_EPOCH = datetime.fromtimestamp(0, UTC)
_UNCONFIRMED: Json = {"confirmed": False, "confirmations": []}


def iso(seconds: float, zone: str = "+00:00") -> str:
    """A time as a node spells it. Look-ups end it in `Z`."""
    return (_EPOCH + timedelta(seconds=seconds)).isoformat().replace("+00:00", zone)


def message_row(message: StoredMessage, *, with_content: bool) -> Json:
    """A row of `messages.json` for a message that the node has whole. It shows no status."""
    row = message.fields | _UNCONFIRMED | {"size": message.size}
    return row | {"content": message.content} if with_content else row


def summary_row(message: StoredMessage) -> Json:
    """A row of `messages.json` for a message that is forgotten or removed."""
    row = _summary(message) | {"status": message.status}
    return row | {"forgotten_by": message.forgotten_by} if message.forgotten_by else row


def look_up(message: StoredMessage, release: Release) -> Json:
    """The reply of `/messages/<hash>`."""
    received = iso(message.received, "Z")
    reply: Json = {"status": message.status, "item_hash": message.hash, "reception_time": received}
    fields, content = message.fields, message.content or None
    iso_time = {"time": iso(fields["time"], "Z")}  # Other replies give a number.
    match message.status, message.rejection:
        case "pending", _:
            copy = fields | iso_time | {"content": content, "reception_time": received}
            reply["messages"] = [copy]
        case "rejected", RejectedError(code=code, details=details):
            # A node adds these fields only to a message that it could parse.
            added = (
                {} if code == ErrorCode.INVALID_FORMAT else {"origin": "p2p", "content": content}
            )
            reply |= {"message": fields | added, "error_code": code, "details": details}
        case "forgotten", _:
            older = _outer_fields(message) | iso_time
            reply["message"] = _summary(message) if release.has_summaries else older
            reply["forgotten_by"] = message.forgotten_by
        case "removed", _ if release.has_summaries:
            reply["message"] = _summary(message)
            reply |= {"removed_at": message.gone_at, "size": message.file_size}
        case _:
            reply["message"] = fields | {"content": _full_content(message, release)} | _UNCONFIRMED
    if message.status in ("removing", "removed"):
        funds = "credit" if message.payment == "credit" else "balance"
        reply["reason"] = f"{funds}_insufficient"
    return reply


def post_row(post: Post) -> Json:
    """A row of `/api/v1/posts.json`."""
    original, current = post.original, post.current
    return {
        "item_hash": current.hash,
        "content": current.content.get("content"),
        "original_item_hash": original.hash,
        "original_type": original.content["type"],
        "address": original.owner,
        "ref": original.content.get("ref"),
        "channel": original.fields["channel"],
        "created": iso(original.date),
        "last_updated": iso(current.date),
    }


def _full_content(message: StoredMessage, release: Release) -> Json:
    """The content, with a default for each field that it leaves out and the release knows."""
    content = with_defaults(message.type, message.content)
    for name in set(release.unknown_store_fields) - message.content.keys():
        content.pop(name, None)
    return content


def _outer_fields(message: StoredMessage) -> Json:
    return {name: value for name, value in message.fields.items() if name != "item_content"}


def _summary(message: StoredMessage) -> Json:
    """What a node keeps of a message that is forgotten or removed."""
    return _outer_fields(message) | {
        "owner": message.owner,
        "payment_type": message.payment,
        "size": message.file_size,
        f"{message.status}_at": message.gone_at,
    }
