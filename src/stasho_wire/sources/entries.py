"""Say what a JSON object is: a message, a page of them, a node's word about one, or no use."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple, Self, TypeAlias

from stasho_wire.errors import LimitError, MalformedError, StashoWireError, UnusableInputError
from stasho_wire.models.message import if_hash
from stasho_wire.sources.listings import Page, Row

Raw: TypeAlias = dict[str, Any]

CURL_LINE = (
    "curl -f -o export.json "
    '"https://api2.aleph.im/api/v0/messages.json?owners=ADDRESS&pagination=0"'
)
GAP_KEY = "stasho_wire_gap"

_BRING = f"bring the replies of /api/v0/messages.json, or an export of them: {CURL_LINE}"
_SERVED = ("processed", "removing")
# "unreachable" is no node's word: a backup uses it for a look-up that failed.
NOT_SERVED = ("pending", "rejected", "forgotten", "removed", "unreachable")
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

    @classmethod
    def of(cls, reply: Mapping[str, Any], status: str, copies: list[Raw]) -> Self:
        """The notice in a reply or a row that has an `item_hash`."""
        named = reply.get("forgotten_by")
        forgets = filter(None, map(if_hash, named)) if isinstance(named, list) else ()
        return cls(reply["item_hash"], status, copies, tuple(forgets))


class Gap(NamedTuple):
    """A backup's note that the history it was made from had a loss."""

    code: str
    detail: str
    item_hash: str


class OtherDocumentError(UnusableInputError):
    """The JSON is intact, and is a known kind of document that holds no message."""


class NoSenderError(MalformedError):
    """The JSON is intact, and nothing in it looks like a message."""


class WrongTypeError(UnusableInputError):
    """The caller passed an object that is no input at all."""


class FailedRequestError(UnusableInputError):
    """A node's error was saved in place of its reply."""


Entry: TypeAlias = Raw | Notice | Page | Gap | StashoWireError


def is_message(value: Mapping[str, Any]) -> bool:
    """Whether `value` claims to be a whole message."""
    if "sender" not in value or "original_item_hash" in value:
        return False
    return not (("status" in value or "forgotten_by" in value) and _row_status(value))


def _row_status(row: Mapping[str, Any]) -> str | None:
    """A listing can hold the remains of a message: its outer fields, and why the rest is gone."""
    if not isinstance(row.get("item_hash"), str):
        return None
    if row.get("status") in NOT_SERVED:
        return str(row["status"])
    # Older nodes give no status.
    return "forgotten" if row.get("forgotten_by") and row.get("item_content") is None else None


def unwrap(value: object, earlier_rows: Iterable[Row] = ()) -> Iterator[Entry]:
    """The entries in a message, a page of them, or a node's reply about one.

    `earlier_rows` are a long page's rows, which were read before its other fields.
    """
    if not isinstance(value, Mapping) or "sender" in value:
        yield _message(value)
        return
    listed = value.get("messages")
    inner = listed if isinstance(listed, list) else [value["message"]] if "message" in value else []
    status, item_hash = value.get("status"), value.get("item_hash")
    if status in NOT_SERVED and isinstance(item_hash, str):
        yield Notice.of(value, status, [copy for copy in inner if isinstance(copy, dict)])
    elif isinstance(listed, list):
        yield from map(_message, listed)
        rows = (Row.of(row) for row in listed if isinstance(row, Mapping))
        yield Page.of(value, [*earlier_rows, *rows])
    elif status == "removing" and isinstance(item_hash, str):
        yield from map(_message, inner)
        yield Notice(item_hash, status, [])
    elif inner and isinstance(inner[0], Mapping) and status in (None, *_SERVED):
        yield _message(inner[0])
    elif GAP_KEY in value:
        yield Gap(*(str(value.get(name, "")) for name in (GAP_KEY, "detail", "item_hash")))
    else:
        yield _message(value)


def _message(value: object) -> Entry:
    if not isinstance(value, Mapping):
        return MalformedError("not a JSON object")
    raw = value if type(value) is dict else dict(value)
    if is_message(raw):
        return raw
    if status := _row_status(raw):
        return Notice.of(raw, status, [raw] if raw.get("item_content") else [])
    for keys, description in _OTHER_DOCUMENTS:
        if keys <= raw.keys():
            return OtherDocumentError(f"this is {description}: {_BRING}")
    if "error" in raw:
        return FailedRequestError(f"this is a node's error reply: {_BRING}")
    return NoSenderError("not an Aleph message: it has no sender")


def nothing_usable(place: str, error: StashoWireError) -> StashoWireError:
    """The error for an input that held no message, and whose first fault was `error`."""
    if isinstance(error, LimitError):
        return LimitError(f"{place}: {error}")
    if isinstance(error, MalformedError):
        return UnusableInputError(f"no message found ({place}: {error}): {_BRING}")
    advice = "" if CURL_LINE in str(error) else f". To fetch the messages: {CURL_LINE}"
    return UnusableInputError(f"{place}: {error}{advice}")
