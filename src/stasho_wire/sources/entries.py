"""Say what a JSON object is: a message, a page of them, a node's word about one, or no use."""

from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

from stasho_wire.errors import (
    CutShortError,
    LimitError,
    MalformedError,
    StashoWireError,
    UnusableInputError,
)
from stasho_wire.models.message import IPFS_CID, if_hash
from stasho_wire.sources.listings import Page, Row
from stasho_wire.sources.parsing import RepeatedKeys

Raw: TypeAlias = dict[str, Any]

CURL_LINE = (
    "curl -f -o export.json "
    '"https://api2.aleph.im/api/v0/messages.json?owners=ADDRESS&pagination=0"'
)
GAP_KEY = "stasho_wire_gap"

_REPEATED_KEY = "the JSON is damaged: it repeats a key"
_BRING = f"bring the replies of /api/v0/messages.json, or an export of them: {CURL_LINE}"
SERVED = ("processed", "removing")
GONE = ("forgotten", "removed")  # for good, unlike the other statuses
# "unreachable" is no node's word: a backup uses it for a look-up that failed.
NOT_SERVED = ("pending", "rejected", *GONE, "unreachable")
_OTHER_DOCUMENTS = (
    ({"posts"}, "a posts listing, whose rows cannot be verified"),
    ({"original_item_hash"}, "a row of a posts listing, which cannot be verified"),
    ({"address", "data"}, "an aggregates listing, which is unsigned"),
    ({"recoveredAt", "projects"}, "a recovery report, not the messages behind one"),
    ({"deks", "ct"}, "an envelope or a bundle, not a message"),
)


class Notice(NamedTuple):
    """A node's unsigned word that it does not serve a message, or soon will not."""

    item_hash: str
    status: str
    copies: list[Raw]  # those that the node gave
    forgotten_by: tuple[str, ...] = ()


class Gap(NamedTuple):
    """A backup's note that the history it was made from had a loss."""

    code: str
    detail: str
    item_hash: str


class OtherJsonError(MalformedError):
    """The JSON is intact, but it is no message, and no document that a node sends."""


Entry: TypeAlias = Raw | Notice | Page | Gap | StashoWireError


def entries_in(value: object) -> Iterator[Entry]:
    """The entries in a message, a page of them, a node's reply about one, or an array of those."""
    if isinstance(value, list):
        for member in value:
            yield from entries_in(member)
        return
    if not isinstance(value, dict) or "sender" in value or isinstance(value, RepeatedKeys):
        yield _row(value)
        return
    status, listed = value.get("status"), value.get("messages")
    if status in (*SERVED, *NOT_SERVED) or "message" in value:
        yield from _reply(value, listed if isinstance(listed, list) else [value.get("message")])
    elif isinstance(listed, list):
        yield from map(_row, listed)
        yield Page.of(value, [Row.of(row) for row in listed if isinstance(row, dict)])
    elif GAP_KEY in value:
        yield Gap(*(str(value.get(name, "")) for name in (GAP_KEY, "detail", "item_hash")))
    else:
        yield _row(value)


def _reply(reply: dict[str, Any], inner: list[Any]) -> Iterator[Entry]:
    """The entries in a reply of `/api/v0/messages/<hash>`, or in a backup's line in its form."""
    status, item_hash = reply.get("status", "processed"), reply.get("item_hash")
    inner = [message for message in inner if isinstance(message, dict)]
    copies = [message for message in inner if "sender" in message]
    hashes_differ = item_hash and any(m.get("item_hash", item_hash) != item_hash for m in inner)
    if any(isinstance(message, RepeatedKeys) for message in inner):
        yield MalformedError(_REPEATED_KEY)
    elif hashes_differ or "signature" in reply:  # A signature is the tail of another line.
        yield MalformedError("the reply is damaged: its parts are not about one message")
    elif status in NOT_SERVED:
        yield _notice(reply, status, copies)
    elif status == "removing":
        yield from map(_row, copies)
        yield _notice(reply, status, [])
    else:
        yield _row(copies[0] if copies and status == "processed" else reply)


def _row(value: object) -> Entry:
    """A message, or what a listing keeps of one that is gone, or why `value` is neither."""
    if isinstance(value, RepeatedKeys):
        return MalformedError(_REPEATED_KEY)
    if not isinstance(value, dict):
        return OtherJsonError("not a JSON object")
    if "sender" not in value or "original_item_hash" in value:
        for keys, description in _OTHER_DOCUMENTS:
            if keys <= value.keys():
                return OtherJsonError(f"this is {description}")
        if "error" in value:
            return UnusableInputError("this is a node's error reply: download it again")
        return OtherJsonError("not an Aleph message: it has no sender")
    status, has_content = value.get("status"), value.get("item_content") is not None
    if value.get("forgotten_by") and not has_content:  # Older nodes give no status.
        status = "forgotten"
    # The head of a message and the tail of a status line have no signature, or a `message`.
    if status in NOT_SERVED and "signature" in value and "message" not in value:
        return _notice(value, status, [value] if has_content else [])
    return value


def _notice(reply: dict[str, Any], status: str, copies: list[Raw]) -> Notice | MalformedError:
    item_hash, named = reply.get("item_hash"), reply.get("forgotten_by")
    if not if_hash(item_hash) and not IPFS_CID.fullmatch(str(item_hash)):
        return MalformedError(f"the item_hash of a {status} message is missing or damaged")
    forgets = tuple(filter(if_hash, named)) if isinstance(named, list) else ()
    return Notice(str(item_hash), status, copies, forgets)


def nothing_usable(place: str, error: StashoWireError) -> StashoWireError:
    """The error for an input that held no message, and whose first fault was `error`."""
    if isinstance(error, LimitError):
        return LimitError(f"{place}: {error}")
    if isinstance(error, CutShortError):
        return CutShortError(f"{place}: {error}. To fetch the messages: {CURL_LINE}")
    return UnusableInputError(f"no message found ({place}: {error}): {_BRING}")
