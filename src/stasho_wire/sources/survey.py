"""A look over an input that verifies nothing: whose messages it says it holds."""

from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from stasho_wire.errors import InvalidKeyError, StashoWireError
from stasho_wire.primitives.jsjson import parse_json
from stasho_wire.primitives.keys import typed_hex
from stasho_wire.primitives.limits import DEFAULT_LIMITS
from stasho_wire.sources.entries import Raw, nothing_usable
from stasho_wire.sources.listings import Page
from stasho_wire.sources.reading import Data, read


class Survey(NamedTuple):
    """Lowercase addresses, which are only claims. `wallets` are the `owners` of aggregates."""

    owners: list[str]
    wallets: list[str]
    is_empty_listing: bool


def survey(data: Data, channel: str | None) -> Survey:
    """Find the owners of the messages on `channel`, or of all if it has none, busiest first.

    Raises `UnusableInputError` or `LimitError` if the input holds damage and nothing else.
    """
    on_channel, elsewhere = Counter[str](), Counter[str]()
    kinds: set[type] = set()
    wallets = set()
    fault = None
    for label, number, entry in read(data, DEFAULT_LIMITS):
        if isinstance(entry, StashoWireError):
            fault = fault or nothing_usable(f"{label}{number}", entry)
            continue
        kinds.add(type(entry))
        if isinstance(entry, dict) and (owner := _claimed_owner(entry)):
            (on_channel if entry.get("channel") == channel else elsewhere)[owner] += 1
            wallets.update([owner] if entry.get("type") == "AGGREGATE" else [])
    if fault and kinds <= {Page}:
        raise fault
    owners = [owner for owner, _ in (on_channel or elsewhere).most_common()]
    return Survey(owners, [owner for owner in owners if owner in wallets], kinds == {Page})


def _claimed_owner(raw: Raw) -> str | None:
    content: Any = raw.get("content")
    if not isinstance(content, Mapping) and isinstance(text := raw.get("item_content"), str):
        with suppress(StashoWireError):
            content = parse_json(text, "item_content")
    owner = content.get("address", raw["sender"]) if isinstance(content, Mapping) else raw["sender"]
    try:
        return "0x" + typed_hex(owner, "the owner", 20).hex()
    except InvalidKeyError:  # another chain's
        return None
