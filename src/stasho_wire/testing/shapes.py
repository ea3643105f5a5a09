"""The JSON that a node gives for a message, a post and an aggregate."""

from datetime import UTC, datetime, timedelta

from stasho_wire.testing.formats import Json, with_defaults
from stasho_wire.testing.record import LISTED, Record
from stasho_wire.testing.releases import Release
from stasho_wire.testing.versions import Aggregate, Post

_EPOCH = datetime.fromtimestamp(0, UTC)
_UNCONFIRMED: Json = {"confirmed": False, "confirmations": []}


def iso(seconds: float, zone: str = "+00:00") -> str:
    """A time as a node spells it. Look-ups end it in `Z`."""
    return (_EPOCH + timedelta(seconds=seconds)).isoformat().replace("+00:00", zone)


def listing_row(record: Record, *, with_content: bool = True) -> Json:
    """A row of `messages.json`."""
    if record.status in LISTED:
        row = record.fields | _UNCONFIRMED | {"size": record.size}
        return row | {"content": record.content} if with_content else row
    row = _remains(record) | {"status": record.status}
    return row | {"forgotten_by": record.forgotten_by} if record.status == "forgotten" else row


def look_up(record: Record, release: Release) -> Json:
    """The reply of `/messages/<hash>`."""
    received = iso(record.received, "Z")
    reply: Json = {"status": record.status, "item_hash": record.hash, "reception_time": received}
    fields = record.fields
    if record.status == "pending":
        more = {"time": iso(fields["time"], "Z"), "content": record.content or None}
        reply["messages"] = [fields | more | {"reception_time": received}]
    elif record.status == "rejected" and (rejection := record.rejection):
        was_read = rejection.code != 0
        more = {"origin": "p2p", "content": record.content or None} if was_read else {}
        reply |= {"message": fields | more, "error_code": rejection.code}
        reply["details"] = rejection.details
    elif record.status in LISTED:
        content = with_defaults(record.type, record.content)
        for name in release.unknown_store_fields:
            if name not in record.content:
                content.pop(name, None)
        reply["message"] = fields | {"content": content} | _UNCONFIRMED
    elif record.status == "forgotten":
        older = _outer_fields(record) | {"time": iso(fields["time"], "Z")}
        reply["message"] = _remains(record) if release.describes_forgotten else older
        reply["forgotten_by"] = record.forgotten_by
    else:
        reply |= {"message": _remains(record), "removed_at": record.gone_at}
        reply["size"] = record.file_size
    if record.status in ("removing", "removed"):
        reply["reason"] = f"{'credit' if record.payment == 'credit' else 'balance'}_insufficient"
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


def aggregate_info(aggregate: Aggregate) -> Json:
    """What `with_info` adds. Both hashes name the last revision, as on a node."""
    last = aggregate.last_revision
    return {
        "created": iso(aggregate.created),
        "last_updated": iso(last.date),
        "original_item_hash": last.hash,
        "last_update_item_hash": last.hash,
    }


def _outer_fields(record: Record) -> Json:
    return {name: value for name, value in record.fields.items() if name != "item_content"}


def _remains(record: Record) -> Json:
    """What a node keeps of a message that is forgotten or removed."""
    return _outer_fields(record) | {
        "owner": record.owner,
        "payment_type": record.payment,
        "size": record.file_size,
        f"{record.status}_at": record.gone_at,
    }
