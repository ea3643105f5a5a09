"""`Broadcast`: send signed messages to a node, and find out whether it serves each."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

from pydantic import BaseModel

from stasho_wire.errors import MalformedError, OutOfTurnError
from stasho_wire.history import History, Inbox, Settings
from stasho_wire.history.findings import EVERYTHING
from stasho_wire.node.client import Client
from stasho_wire.node.conflicts import Conflicts, ValueKey, keys_written, linked_base
from stasho_wire.node.delivery import deliver
from stasho_wire.node.fetch import FetchedHistory, catch_up
from stasho_wire.node.outcomes import TRY_AGAIN, Outcome, Status
from stasho_wire.node.outgoing import Outgoing, prepare
from stasho_wire.node.planner import (
    DEFAULT_PATIENCE,
    Patience,
    Plan,
    Planner,
    together,
)
from stasho_wire.primitives.keys import checksum_address
from stasho_wire.signing.verified import VerifiedMessage

_REBASE = "Send the drafts of editor.rebased(broadcast.history())"


class Broadcast(Planner):
    """Plans the requests that send signed `messages` to a node. You make them.

        broadcast = Broadcast(messages, base=history)
        while requests := broadcast.next_requests():
            for request in requests:
                time.sleep(request.delay)
                broadcast.receive(request, *send(request))  # the status and the body
        assert broadcast.all_processed, broadcast.outcomes

    It catches up, sends the messages in the order given, and stops at the first that fails. Then
    it catches up again, and reports "processed" only for what the node serves. Sending the same
    messages again is safe.

    `base` is the history that the messages were made from. Without it, one is fetched. If another
    writer has changed a message's record since, the message is held back, or is found to have
    crossed theirs. Its status is then "conflict": send the drafts of `editor.rebased`.
    A pin, a live deployment or a FORGET is also held back if what is served may have changed.

    `files` are the bytes that STOREs pin by SHA-256, such as bundles. It waits up to `patience`
    seconds for a node that is down, and as long for each verdict.

    Raises `MalformedError` for what is not a signed message of `base`'s wallet, `InvalidKeyError`
    if a message's owner is no Ethereum address, and `WriteRefusedError` for a file that is too
    large for a node.
    """

    def __init__(
        self,
        messages: Iterable[Mapping[str, Any] | BaseModel | VerifiedMessage],
        *,
        base: History | None = None,
        files: Iterable[bytes] = (),
        patience: float = DEFAULT_PATIENCE,
    ) -> None:
        self._patience = Patience(patience)
        self._messages = prepare(messages, files)
        self._outcomes: dict[str, Outcome] = {}
        self._history = base

        distinct = {message.item_hash: message for message in self._messages}.values()
        by_owner = groupby(distinct, lambda message: checksum_address(message.address))
        runs = [(owner, list(run)) for owner, run in by_owner]
        if base is not None and any(owner != base.address for owner, _ in runs):
            raise MalformedError(
                f"base is the history of {base.address}, but a message is another's"
            )
        super().__init__(self._run(runs, base))

    @property
    def outcomes(self) -> list[Outcome]:
        """One for each message, in the order given. Raises `OutOfTurnError` until `done`."""
        self._require_done()
        return [self._outcomes[message.item_hash] for message in self._messages]

    @property
    def all_processed(self) -> bool:
        """Whether the node serves every message. Raises `OutOfTurnError` until `done`."""
        return all(outcome.status == "processed" for outcome in self.outcomes)

    def history(self) -> History:
        """The caught-up history of the last message's owner, to keep or to rebase on.

        Raises `OutOfTurnError` until `done`, or if there was neither a message nor a `base`.
        """
        self._require_done()
        if self._history is None:
            raise OutOfTurnError("a Broadcast with no messages and no base has no history")
        return self._history

    def _run(self, runs: list[tuple[str, list[Outgoing]]], base: History | None) -> Plan[None]:
        if base is not None and not runs:
            yield from self._catch_up(base)
        for owner, messages in runs:
            yield from self._send_and_check(owner, messages, base)
            if any(self._outcomes[m.item_hash].status != "processed" for m in messages):
                self._skip(self._messages, "not_sent", "a message before it failed")
                return

    def _send_and_check(
        self, owner: str, messages: list[Outgoing], base: History | None
    ) -> Plan[None]:
        """Give each of one wallet's messages its outcome."""
        before = yield from self._catch_up(base or History(Inbox(), Settings(owner)))
        if before is None:
            self._skip(messages, "not_sent", f"the node did not say what it holds: {TRY_AGAIN}")
            return
        base = base or linked_base(messages, before)
        has_sent = yield from self._send(messages, base, before)

        # This comes before the catch-up, which then shows any write that explains a difference.
        taken = [m for m in messages if self._outcomes[m.item_hash].status == "processed"]
        unserved = yield from _find_unserved(Client(before.settings, self._patience), taken)
        after = (yield from self._catch_up(before)) if has_sent or unserved else before
        if after is None or unserved is None:
            reason = f"the node took it, but did not say what it serves: {TRY_AGAIN}"
            self._outcomes |= {
                m.item_hash: Outcome(m.item_hash, "unknown", reason=reason) for m in taken
            }
        else:
            self._check(taken, Conflicts(messages, base, after), after, unserved)

    def _send(self, messages: list[Outgoing], base: History, now: FetchedHistory) -> Plan[bool]:
        """Send those that the node lacks, until one fails. Returns whether any was sent."""
        conflicts = Conflicts(messages, base, now)
        has_sent = False
        for message in messages:
            item_hash = message.item_hash
            if item_hash in now.view.listing.hashes or conflicts.is_forgotten_as_planned(message):
                outcome = Outcome(item_hash, "processed")  # An earlier run sent it.
            elif cause := conflicts.before_sending(message):
                outcome = _conflict(item_hash, f"it was held back, as {cause}")
            else:
                outcome = yield from deliver(message, self._patience)
                has_sent = True
            self._outcomes[item_hash] = outcome
            if outcome.status != "processed":
                status: Status = "conflict" if outcome.status == "conflict" else "not_sent"
                reason = f"it comes after {item_hash}, which is {outcome.status}: see to that first"
                self._skip(self._messages, status, reason)
                break
        return has_sent

    def _check(
        self, taken: list[Outgoing], conflicts: Conflicts, now: FetchedHistory, unserved: set[str]
    ) -> None:
        """Take "processed" back from each message that the node has taken but does not serve."""
        notes = {h: "rejected" for h, found in self._outcomes.items() if found.status == "rejected"}
        for message in taken:
            item_hash = message.item_hash
            if conflicts.is_forgotten_as_planned(message):
                continue
            if cause := conflicts.after_sending(message):
                self._outcomes[item_hash] = _conflict(item_hash, f"it was sent, but {cause}")
            elif item_hash not in now.view.listing.hashes:
                reason = f"the node took it, but does not list it: {TRY_AGAIN}"
                self._outcomes[item_hash] = Outcome(item_hash, "unknown", reason=reason)
            elif item_hash in unserved:
                # A node merges writes as they arrive, and a late one can bring an old value back.
                cause = "it is the newest write, but the node serves an older value"
                self._outcomes[item_hash] = _conflict(item_hash, cause)
                notes[item_hash] = "unserved"
        if notes:
            self._history = _with_notes(now, notes)

    def _catch_up(self, since: History) -> Plan[FetchedHistory | None]:
        """The node's history. None if it may lack a write, which `since` did not lack too."""
        self._history = now = yield from catch_up(Client(since.settings, self._patience), since)
        unread = {finding.item_hash for finding in now.blockers(EVERYTHING)}
        unread.difference_update(finding.item_hash for finding in since.blockers(EVERYTHING))
        return None if now.view.listing.failure or unread else now

    def _skip(self, messages: Iterable[Outgoing], status: Status, reason: str) -> None:
        """Give this outcome to each of the messages that has none yet."""
        for message in messages:
            outcome = Outcome(message.item_hash, status, reason=reason)
            self._outcomes.setdefault(message.item_hash, outcome)


def _conflict(item_hash: str, cause: str) -> Outcome:
    return Outcome(item_hash, "conflict", reason=f"{cause}. {_REBASE}")


def _with_notes(history: FetchedHistory, notes: Mapping[str, str]) -> FetchedHistory:
    """The history, with statuses that tell `Editor.rebased` which drafts to make anew."""
    statuses = {item_hash: frozenset([status]) for item_hash, status in notes.items()}
    inbox = replace(history.inbox, statuses={**statuses, **history.inbox.statuses})
    noted = FetchedHistory(inbox, history.settings)
    noted.view = history.view
    return noted


def _find_unserved(client: Client, messages: Sequence[Outgoing]) -> Plan[set[str] | None]:
    """The hashes of the aggregate writes whose values the node does not serve.

    Only the last write of each entry counts. Returns None if the node does not say.
    """
    last_writes: dict[ValueKey, Outgoing] = {}
    for message in messages:
        if message.type == "AGGREGATE":
            last_writes |= dict.fromkeys(keys_written(message), message)
    aggregates = sorted({(owner, key) for owner, key, _ in last_writes})
    values = yield from together(client.aggregate(owner, key) for owner, key in aggregates)
    served = dict(zip(aggregates, values, strict=True))

    unserved = set()
    for (owner, key, name), message in last_writes.items():
        value = served[owner, key]
        if value is None:
            return None
        if value.get(name) != message.content["content"][name]:
            unserved.add(message.item_hash)
    return unserved
