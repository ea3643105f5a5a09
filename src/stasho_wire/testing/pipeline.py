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
from stasho_wire.testing.stored import ErrorCode, RejectedError, StoredMessage

_SYNC_WAIT = 30
# The pause between two tries of one message doubles from the first to the longest.
_FIRST_PAUSE, _LONGEST_PAUSE = 1, 300
_REMOVING_FOR = 25 * 3600


class Options(Protocol):
    """The options that `FakeNode` describes. They are read as each message arrives."""

    lag: float
    retry_for: float
    echoes: bool


class Pipeline:
    """Holds each message until its next try is due. Time moves only through `wait`."""

    def __init__(self, ledger: Ledger, options: Options, now: float) -> None:
        self.now = now
        self._options = options
        self._ledger = ledger
        self._due: list[tuple[float, int, Callable[[], None]]] = []
        self._turns = itertools.count()  # Work that is due at one time is done in this order.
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
        if stored := self._admit(message):
            first_try = partial(self._try, stored, self._options.retry_for, _FIRST_PAUSE)
            self._schedule(self.now + self._options.lag, first_try)
        if sync:
            return self._wait_for_verdict(self._ledger.messages.get(message["item_hash"]))
        self.wait(0)
        return "pending"

    def _wait_for_verdict(self, stored: StoredMessage | None) -> str:
        """Wait up to 30 seconds for the message's next try, and give the status that it brings.

        A message that is settled already has no next try, so it waits them out and is "pending".
        """
        deadline = self.now + _SYNC_WAIT
        if stored and stored.status == "pending":
            tries = stored.tries
            while stored.tries == tries and self._due[0][0] <= deadline:
                self.wait(self._due[0][0] - self.now)
            if stored.tries != tries and _is_announced(stored):
                return stored.status
        self.wait(deadline - self.now)
        return "pending"

    def decide(self, message: Json) -> None:
        """Take a message and judge it at once, with no retry. Raises `ValueError`."""
        if stored := self._admit(message):
            self._try(stored, seconds_left=0, pause=0)

    def start_removing(self, store: StoredMessage) -> None:
        """Make a STORE "removing", and "removed" 25 hours later unless its status has changed."""
        due = self.now + _REMOVING_FOR

        def remove() -> None:
            if (store.status, store.gone_at) == ("removing", due):
                self._ledger.set_status(store, "removed", due)

        self._ledger.set_status(store, "removing", due)
        self._schedule(due, remove)

    def _schedule(self, time: float, work: Callable[[], None]) -> None:
        heapq.heappush(self._due, (time, next(self._turns), work))

    def _admit(self, message: Json) -> StoredMessage | None:
        """Store the message as pending. None if it is a repeat, or is garbled on its way in."""
        fields, content = parse_message(message)
        item_hash = fields["item_hash"]
        identity = fields["sender"], item_hash, fields["signature"]
        known = self._ledger.messages.get(item_hash)
        # Only a rejected message gets another chance, and the same copy only by an echo.
        is_dropped = identity in self._seen and not self._options.echoes
        if known and (known.status != "rejected" or is_dropped):
            return None
        self._seen.add(identity)

        # A node URL-decodes the whole message, and then parses it again.
        try:
            decoded = parse_json(unquote(json.dumps(message, default=str)))
        except ValueError:
            return None
        stored = self._ledger.messages[item_hash] = StoredMessage(fields, content or {}, self.now)
        try:
            if decoded != message:
                stored.fields, _ = parse_message(decoded)
        except ValueError as error:
            stored.fields, stored.status = decoded, "rejected"
            stored.rejection = RejectedError(ErrorCode.INVALID_FORMAT, str(error))
            return None
        return stored

    def _try(self, stored: StoredMessage, seconds_left: float, pause: float) -> None:
        """Process a message. If it lacks something, try again after `pause`, while time is left."""
        stored.tries += 1
        try:
            self._ledger.process(stored)
        except RejectedError as rejection:
            stored.rejection = rejection.with_traceback(None)
            if rejection.is_retried and seconds_left > 0:
                pause = min(pause, seconds_left, _LONGEST_PAUSE)
                next_try = partial(self._try, stored, seconds_left - pause, pause * 2)
                self._schedule(self.now + pause, next_try)
            else:
                stored.status = "rejected"


def _is_announced(stored: StoredMessage) -> bool:
    """Whether a `sync` broadcast is told of a try. It is not told of a failure while fetching."""
    match stored.status, stored.rejection:
        case "rejected", RejectedError(code=ErrorCode.INVALID_SIGNATURE):
            return True
        case "rejected", RejectedError(code=code):
            return code != ErrorCode.INVALID_FORMAT and stored.content.get("item_type") != "ipfs"
    return True
