"""`recover`: saved messages and a key to a report, in one call."""

import time
from collections.abc import Callable, Mapping

from stasho_wire.derivation import DerivationSignature, wallet_of
from stasho_wire.history import read_history
from stasho_wire.models.message import STASHO_CHANNEL
from stasho_wire.primitives.keys import WalletKey
from stasho_wire.primitives.limits import DEFAULT_LIMITS, Limits
from stasho_wire.recovery.report import Report
from stasho_wire.rules.grants import DEFAULT_TRUST, Trust
from stasho_wire.sources.reading import Data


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
