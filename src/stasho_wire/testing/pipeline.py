"""A node's own time, and the way of a message from its arrival to its verdict."""

import heapq
import itertools
import json
from collections.abc import Callable
from functools import partial
from typing import Protocol
from urllib.parse import unquote

from stasho_wire.testing.formats import Json, parse_json, parse_message
from stasho_wire.testing.ledger import Ledger
from stasho_wire.testing.record import Record, RejectedError

_SYNC_WAIT = 30
_LONGEST_PAUSE = 300  # between two tries of one message; the pauses double from 1 second
_REMOVING_FOR = 25 * 3600


class Options(Protocol):
    """The options that `FakeNode` describes. They are read as each message arrives."""

    lag: float
    retry_for: float
    echoes: bool


class Pipeline:
    """Work that is due at some time. Time moves only through `wait`."""

    def __init__(self, ledger: Ledger, options: Options, now: float) -> None:
        self.now = now
        self._options = options
        self._ledger = ledger
        self._due: list[tuple[float, int, Callable[[], None]]] = []
        self._turns = itertools.count()
        self._seen: set[tuple[str, str, str]] = set()

    def wait(self, seconds: float) -> None:
        """Move time on, and do the work that falls due."""
        until = self.now + seconds
        while self._due and self._due[0][0] <= until:
            self.now, _, work = heapq.heappop(self._due)
            work()
        self.now = until

    def broadcast(self, message: Json, *, sync: bool) -> str:
        """Queue a message, and give the status that a node answers. Raises `ValueError`."""
        record = self._admit(message)
        if record is not None:
            judge = partial(self._judge, record, self._options.retry_for, 1)
            self._at(self.now + self._options.lag, judge)
        if not sync:
            self.wait(0)
            return "pending"
        # The reply waits for news of this hash, and none comes of a message that is settled.
        record = self._ledger.records.get(message["item_hash"])
        deadline = self.now + _SYNC_WAIT
        if record and record.status == "pending":
            before = record.rejection
            while self._due and self._due[0][0] <= deadline:
                self.wait(self._due[0][0] - self.now)
                if record.status != "pending" or record.rejection is not before:
                    if _is_announced(record):
                        return record.status
                    break
        self.wait(deadline - self.now)
        return "pending"

    def decide(self, message: Json) -> None:
        """Take a message and judge it at once, with no retry. Raises `ValueError`."""
        if record := self._admit(message):
            self._judge(record, 0, 0)

    def start_removing(self, store: Record) -> None:
        """Mark a STORE as about to go."""
        due = self.now + _REMOVING_FOR

        def remove() -> None:
            if (store.status, store.gone_at) == ("removing", due):
                self._ledger.move(store, "removed", due)

        self._ledger.move(store, "removing", due)
        self._at(due, remove)

    def _at(self, time: float, work: Callable[[], None]) -> None:
        heapq.heappush(self._due, (time, next(self._turns), work))

    def _admit(self, message: Json) -> Record | None:
        """The new pending record, unless the message is a repeat or is garbled on its way in."""
        fields, content = parse_message(message)
        identity = fields["sender"], fields["item_hash"], fields["signature"]
        known = self._ledger.records.get(fields["item_hash"])
        is_dropped = identity in self._seen and not self._options.echoes
        if known and (known.status != "rejected" or is_dropped):
            return None
        self._seen.add(identity)
        record = Record(fields, content or {}, self.now)
        if "%" in (text := json.dumps(message, default=str)):
            try:
                decoded = parse_json(unquote(text))
            except ValueError:
                return None
            try:
                record.fields, _ = parse_message(decoded)
            except ValueError as error:
                record.fields, record.status = decoded, "rejected"
                record.rejection = RejectedError(0, str(error))
        self._ledger.records[fields["item_hash"]] = record
        return record if record.status == "pending" else None

    def _judge(self, record: Record, patience: float, pause: float) -> None:
        try:
            self._ledger.process(record)
        except RejectedError as rejection:
            record.rejection = rejection.with_traceback(None)
            if rejection.is_retried and patience > 0:
                pause = min(pause, patience, _LONGEST_PAUSE)
                self._at(
                    self.now + pause, partial(self._judge, record, patience - pause, pause * 2)
                )
            else:
                record.status = "rejected"


def _is_announced(record: Record) -> bool:
    """Whether a `sync` broadcast is told the verdict. A failure while fetching is not announced."""
    if record.status != "rejected" or record.rejection is None:
        return True
    code = record.rejection.code
    return code == 1 or (code != 0 and record.content.get("item_type") != "ipfs")
