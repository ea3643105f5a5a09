"""`NodeRecovery`: a `NodeFetch` that ends in the report."""

import time
from collections.abc import Callable

from stasho_wire.derivation import DerivationSignature, wallet_of
from stasho_wire.models.message import STASHO_CHANNEL
from stasho_wire.node.fetch import NodeFetch
from stasho_wire.primitives.keys import WalletKey
from stasho_wire.primitives.limits import DEFAULT_LIMITS, Limits
from stasho_wire.history.report import Report
from stasho_wire.rules.grants import DEFAULT_TRUST, Trust


class NodeRecovery(NodeFetch):
    """A `NodeFetch` for the wallet of `key`. Drive it the same way, and then take the `report()`.

    The key is never part of a request. `node_url` and `clock` only label the report.
    Raises `InvalidKeyError` if `key` is no key.
    """

    def __init__(
        self,
        key: WalletKey | DerivationSignature,
        *,
        node_url: str | None = None,
        channel: str | None = STASHO_CHANNEL,
        trust: Trust = DEFAULT_TRUST,
        limits: Limits = DEFAULT_LIMITS,
        clock: Callable[[], float] = time.time,
    ) -> None:
        super().__init__(wallet_of(key), channel=channel, trust=trust, limits=limits)
        self._key = key
        self._node_url = node_url
        self._clock = clock
        self._report: Report | None = None

    def report(self) -> Report:
        """The report of `history()`. Raises `OutOfTurnError` until `done`."""
        if self._report is None:
            history = self.history()
            with self._or_broken():
                self._report = history.report(self._key, node_url=self._node_url, clock=self._clock)
        return self._report
