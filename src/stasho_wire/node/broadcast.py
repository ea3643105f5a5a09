"""`Broadcast`: send signed messages to a node, and find out what it did with each."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from pydantic import BaseModel

from stasho_wire.errors import MalformedError, OutOfTurnError
from stasho_wire.history import History, Holdings, State, Subject, records_in, state_of
from stasho_wire.node.delivery import AGAIN, Delivery
from stasho_wire.node.exchange import Planner, Stages, checked_patience
from stasho_wire.node.outgoing import Outgoing, by_hash, prepared
from stasho_wire.node.verdicts import Outcome, with_verdicts
from stasho_wire.node.visit import Visit
from stasho_wire.signing.verified import VerifiedMessage, oldest_first


class Broadcast(Planner):
    """Plans the requests that send signed `messages` to a node. You make them.

        broadcast = Broadcast(messages, base=history)
        while requests := broadcast.next_requests():
            for request in requests:
                time.sleep(request.delay)
                broadcast.receive(request, *send(request))  # the status and the body
        assert broadcast.all_processed, broadcast.outcomes

    It sends each message once the node has what that depends on. It waits about `patience` seconds
    for a node that is down, and as long for a verdict. `files` are the bytes that STOREs pin by
    SHA-256, such as bundles. Sending the same messages again is safe.

    `base` is the history that the messages were made from. With it, it catches up before and after.
    If another writer has written the same record, a message is held back or found to have crossed
    theirs, and its status is "conflict": then send the drafts of `editor.rebased(self.history())`.

    Raises `MalformedError` for anything that is not a signed message or for a file that no
    message names, and `WriteRefusedError` for one that is too large for a node.
    """

    def __init__(
        self,
        messages: Iterable[Mapping[str, Any] | BaseModel | VerifiedMessage],
        *,
        base: History | None = None,
        files: Iterable[bytes] = (),
        patience: float = 120,
    ) -> None:
        self._patience = checked_patience(patience)
        listed = prepared(messages, by_hash(files))
        self._hashes = [message.item_hash for message in listed]
        self._messages = {message.item_hash: message for message in listed}
        self._delivery = Delivery(list(self._messages.values()), patience)
        self._history = base
        if base is not None and any(
            m.owner != state_of(base).settings.wallet.lower() for m in listed
        ):
            raise MalformedError(
                f"base is the history of {base.address}, but a message is another's"
            )
        super().__init__(self._delivery.run() if base is None else self._run(state_of(base)))

    @property
    def outcomes(self) -> list[Outcome]:
        """One for each message, in the order given. Raises `OutOfTurnError` until `done`."""
        self._require_done()
        return [self._delivery.outcomes[item_hash] for item_hash in self._hashes]

    @property
    def all_processed(self) -> bool:
        """Whether the node took every message. Raises `OutOfTurnError` until `done`."""
        return all(outcome.status == "processed" for outcome in self.outcomes)

    def history(self) -> History:
        """`base`, caught up. Raises `OutOfTurnError` until `done`, or if there was no `base`."""
        self._require_done()
        if self._history is None:
            raise OutOfTurnError("only a Broadcast with base= has a history")
        return self._history

    def _run(self, base: State) -> Stages[None]:
        outcomes = self._delivery.outcomes
        if not (now := (yield from self._catch_up(base))):
            reason = f"the node did not say what it holds: {AGAIN}"
            outcomes.update({h: Outcome(h, "not_sent", reason=reason) for h in self._messages})
            return
        outcomes.update(self._conflicts(base, now, self._messages))
        if not (unsent := self._messages.keys() - outcomes.keys()):
            return
        yield from self._delivery.run()
        taken = [item_hash for item_hash in unsent if outcomes[item_hash].status == "processed"]
        if now := (yield from self._catch_up(now)):
            outcomes.update(self._conflicts(base, now, taken))
        else:
            reason = f"the node took it, but did not say what else it holds: {AGAIN}"
            outcomes.update({h: Outcome(h, "unknown", reason=reason) for h in taken})

    def _catch_up(self, held: State) -> Stages[State | None]:
        visit = Visit(held, self._patience)
        yield from visit.run()
        self._history = with_verdicts(visit.history, self._delivery.outcomes.values())
        return state_of(self._history) if visit.is_current else None

    def _conflicts(
        self, base: State, now: State, hashes: Iterable[str]
    ) -> Iterator[tuple[str, Outcome]]:
        for item_hash in hashes:
            for subject, other in self._crossed(self._messages[item_hash], base, now):
                did = "was written" if Holdings(now).has_taken(item_hash) else "is held back"
                reason = (
                    f"it {did}, and {subject.name} has changed since base, by message {other}: "
                    "send the drafts of editor.rebased(broadcast.history())"
                )
                yield item_hash, Outcome(item_hash, "conflict", reason=reason)

    def _crossed(self, message: Outgoing, base: State, now: State) -> Iterator[tuple[Subject, str]]:
        """The records that `message` rests on, each with a write that its maker had not seen."""
        held = Holdings(now)
        for subject in records_in(message.content):
            seen = Holdings(base).newest(subject)
            if seen and not (held.holds(seen) or self._delivery.forgets(seen.item_hash)):
                yield subject, seen.item_hash  # Building on it would bring back what was forgotten.
            for other in held.versions(subject):
                if seen and oldest_first(other) <= oldest_first(seen):
                    break
                if other.item_hash not in self._messages:
                    yield subject, other.item_hash
        if message.project_id and not held.has_taken(message.item_hash):
            project = Subject("project", message.project_id)
            head = now.head(project).current
            is_new = head and head.message not in base.counted(project)
            if (
                head
                and is_new
                and head.record.public.deleted
                and head.message.item_hash not in self._messages
            ):
                yield project, head.message.item_hash
