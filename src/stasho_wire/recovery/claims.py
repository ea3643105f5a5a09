"""What a raw message says of itself. Claims choose what to verify, and prove nothing."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from stasho_wire.errors import StashoWireError
from stasho_wire.jsjson import parse_json
from stasho_wire.recovery.reading import Raw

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
