"""From saved messages to a wallet's history, to every wallet's, or to a report."""

import time
from collections.abc import Callable, Mapping
from dataclasses import replace

from stasho_wire.derivation import DerivationSignature, wallet_of
from stasho_wire.history.combining import add_saved, cured_by_pages, refusing_the_unusable
from stasho_wire.history.history import History
from stasho_wire.history.inbox import Inbox, Settings
from stasho_wire.history.inbox_reader import InboxReader
from stasho_wire.history.report import Report
from stasho_wire.models.message import ADDRESS, STASHO_CHANNEL
from stasho_wire.primitives.keys import WalletKey, checksum_address
from stasho_wire.primitives.limits import DEFAULT_LIMITS, Limits
from stasho_wire.rules.grants import DEFAULT_TRUST, Trust
from stasho_wire.sources.reading import Data, read


def read_history(
    data: Data,
    address: str,
    *,
    channel: str | None = STASHO_CHANNEL,
    trust: Trust = DEFAULT_TRUST,
    contents: Mapping[str, bytes] | None = None,
    limits: Limits = DEFAULT_LIMITS,
) -> History:
    """Read the current state of the wallet at `address` from saved messages. It needs no key.

    `data` is bytes, a str, an open file, a message, or an iterable of chunks, of messages or of
    `Source`s. `channel=None` reads every channel. `contents` gives, by item hash, the bytes of
    messages that are stored apart.

    Damage becomes a warning. Raises `UnusableInputError` or `LimitError` only if the input holds
    something but no message at all, and `InvalidKeyError` if `address` is not an address.
    """
    settings = Settings(checksum_address(address), channel, trust, limits)
    return History(add_saved(Inbox(), data, settings, contents), settings)


def read_histories(
    data: Data,
    *,
    channel: str | None = STASHO_CHANNEL,
    trust: Trust = DEFAULT_TRUST,
    contents: Mapping[str, bytes] | None = None,
    limits: Limits = DEFAULT_LIMITS,
) -> dict[str, History]:
    """Read every wallet that owns a message in `data`, in one pass. The keys are EIP-55 addresses.

    Each history is what `read_history` gives for that address, and this takes the same arguments
    and raises the same errors. A damaged line could be anyone's, so it makes all incomplete.
    """
    reader = InboxReader(contents or {}, limits, wallet=None)
    reader.add(refusing_the_unusable(read(data, limits)))
    shared = replace(reader.shared(), is_saved=True)
    owners = sorted(filter(ADDRESS.fullmatch, reader.owners))
    histories = {}
    for owner in owners:
        inbox = reader.inbox_of(owner, shared)
        if len(owners) == 1:  # Only then can a listing be this wallet's alone.
            inbox = cured_by_pages(inbox, shared.listings.pages)
        settings = Settings(checksum_address(owner), channel, trust, limits)
        histories[settings.wallet] = History(inbox, settings)
    return histories


def recover(
    data: Data,
    key: WalletKey | DerivationSignature,
    *,
    channel: str | None = STASHO_CHANNEL,
    trust: Trust = DEFAULT_TRUST,
    contents: Mapping[str, bytes] | None = None,
    limits: Limits = DEFAULT_LIMITS,
    clock: Callable[[], float] = time.time,
) -> Report:
    """Rebuild a wallet's projects and deployments from saved messages.

    This is `read_history(data, key.address, ...).report(key)`; see those for the arguments.
    Damage becomes a warning, so check the report's `complete`.

    Raises `UnusableInputError` or `LimitError` if the input holds something but no message at
    all, and `InvalidKeyError` if `key` is no key.
    """
    history = read_history(
        data, wallet_of(key), channel=channel, trust=trust, contents=contents, limits=limits
    )
    return history.report(key, clock=clock)
