"""What a raw message says of itself. Claims choose what to verify, and prove nothing."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from stasho_wire.errors import StashoWireError
from stasho_wire.jsjson import parse_json
from stasho_wire.models.deployment import AMEND_TYPE, DEPLOYMENT_TYPE
from stasho_wire.models.message import subject_of
from stasho_wire.models.project import PROJECTS_KEY
from stasho_wire.models.security import SECURITY_KEY
from stasho_wire.sources.entries import Raw

_STASHO_SUBJECTS = (SECURITY_KEY, PROJECTS_KEY, DEPLOYMENT_TYPE, AMEND_TYPE)
_ESCAPED_ASCII = re.compile(r"\\u00[3-7]")


def may_belong_to(wallet: str, raw: Raw) -> bool:
    """A quick test that passes all of a wallet's messages, and few of anyone else's."""
    copy, text = raw.get("content"), raw.get("item_content")
    if isinstance(copy, dict) and _same(wallet, copy.get("address")):
        return True
    if _same(wallet, raw["sender"]):
        return True
    if not isinstance(text, str):
        return not isinstance(copy, dict)  # Nothing says whose it is.
    return wallet in text.lower() or ("\\" in text and _ESCAPED_ASCII.search(text) is not None)


def claims_owner(wallet: str, raw: Raw) -> bool | None:
    """Whether any part of a message names `wallet` as its owner; None if none names anyone."""
    owners = [content.get("address", raw["sender"]) for content in claimed_contents(raw)]
    if any(_same(wallet, owner) for owner in owners):
        return True
    text = raw.get("item_content")
    if isinstance(text, str) and _parsed(text) is None and wallet in text.lower():
        return True
    return False if owners else _same(wallet, raw["sender"]) or None


def claims_another_app(raw: Raw) -> bool:
    """Whether a message says that it is of a kind that Stasho does not write."""
    kind = raw.get("type")
    if kind not in ("AGGREGATE", "POST"):
        return kind not in ("STORE", "FORGET")
    subjects = {subject_of(kind, content) for content in claimed_contents(raw)}
    return bool(subjects) and subjects.isdisjoint(_STASHO_SUBJECTS)


def claims_aggregate(key: str, raw: Raw) -> bool:
    """Whether a message says that it is a write to the aggregate `key`."""
    return raw.get("type") == "AGGREGATE" and any(
        subject_of("AGGREGATE", content) == key for content in claimed_contents(raw)
    )


def claimed_contents(raw: Raw) -> Iterator[Mapping[str, Any]]:
    """The parsed `item_content`, then the `content` copy, where each is an object."""
    for content in (_parsed(raw.get("item_content")), raw.get("content")):
        if isinstance(content, Mapping):
            yield content


def _parsed(text: object) -> object:
    try:
        return parse_json(text, "item_content") if isinstance(text, str) else None
    except StashoWireError:
        return None


def _same(wallet: str, address: object) -> bool:
    return isinstance(address, str) and address.lower() == wallet
