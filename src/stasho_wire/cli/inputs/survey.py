"""A look over an input that checks no signature: whose messages it says it holds."""

from collections import Counter
from contextlib import suppress
from typing import NamedTuple

from stasho_wire.errors import StashoWireError
from stasho_wire.history.combining import refusing_the_unusable
from stasho_wire.models.message import ADDRESS
from stasho_wire.primitives.limits import DEFAULT_LIMITS
from stasho_wire.signing.verify import check_hash
from stasho_wire.sources.reading import Data, read


class Survey(NamedTuple):
    """Lowercase addresses, which are only claims. `wallets` are the `owners` of aggregates."""

    owners: list[str]
    wallets: list[str]


def survey(data: Data, channel: str) -> Survey | None:
    """Find the owners of the messages on `channel`, or of all if it has none, busiest first.

    Returns None if the input has no message at all.
    Raises `UnusableInputError` or `LimitError` if the input holds damage and nothing else.
    """
    on_channel, elsewhere = Counter[str](), Counter[str]()
    has_message = False
    wallets = set()
    for _, _, entry in refusing_the_unusable(read(data, DEFAULT_LIMITS)):
        if not isinstance(entry, dict):
            continue
        has_message = True
        with suppress(StashoWireError):  # A damaged line says nothing of its owner.
            message = check_hash(entry, None, DEFAULT_LIMITS)
            if ADDRESS.fullmatch(message.owner):  # An owner on another chain has another form.
                counts = on_channel if message.channel == channel else elsewhere
                counts[message.owner] += 1
                if message.type == "AGGREGATE":
                    wallets.add(message.owner)
    if not has_message:
        return None
    owners = [owner for owner, _ in (on_channel or elsewhere).most_common()]
    return Survey(owners, [owner for owner in owners if owner in wallets])
