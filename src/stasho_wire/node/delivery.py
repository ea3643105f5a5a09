"""Bring messages to a node in an order that it accepts, and find out what it did with each."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from hashlib import sha256
from typing import Any

from stasho_wire.node.exchange import (
    Reply,
    Request,
    Stages,
    Task,
    delays,
    json_object,
    together,
    with_retries,
)
from stasho_wire.node.ordering import Step, order_of
from stasho_wire.node.outgoing import Outgoing
from stasho_wire.node.verdicts import FORGOTTEN_COPY, Outcome, Status, rejection
from stasho_wire.rules.permissions import forgotten_hashes
from stasho_wire.rules.sending import URL_ESCAPE

AGAIN = "broadcast it again, which is safe"


class Delivery:
    """Sends each message that has no outcome yet. It waits `patience` seconds for each answer."""

    def __init__(self, messages: Sequence[Outgoing], patience: float) -> None:
        self._messages, self._patience = messages, patience
        self.outcomes: dict[str, Outcome] = {}
        self.held_back: set[str] = set()  # those that were not sent, for another's sake
        self._unsettled: set[str] = set()  # Another run may yet bring these to the node.
        forgets = (message for message in messages if message.type == "FORGET")
        self._to_forget = {target for m in forgets for target in forgotten_hashes(m.content)}

    def run(self) -> Stages[None]:
        """Give every message its outcome."""
        for wave in order_of(self._messages):
            steps = [step for step in wave if step.message.item_hash not in self.outcomes]
            for outcome in (yield from together([self._deliver(step) for step in steps])):
                self.outcomes[outcome.item_hash] = outcome
                if outcome.status == "unknown":
                    self._unsettled.add(outcome.item_hash)

    def forgets(self, item_hash: str) -> bool:
        """Whether one of the messages is a FORGET of this one."""
        return item_hash in self._to_forget

    def _deliver(self, step: Step) -> Task[Outcome]:
        message, item_hash = step.message, step.message.item_hash
        if held := self._hold_back(step):
            return held
        # Sending what a node has makes it wait 30 seconds, and charge for an upload again.
        asked, answer = yield from self._ask(message)
        verdict = self._verdict(message, asked, answer)
        if verdict and verdict.status == "processed":
            return verdict
        if asked.may_pass:
            return _undecided(message, asked, asked, is_pending=False)
        sent = Reply(202, b"")
        if answer.get("status") != "pending":
            for file in message.uploads if answer.get("status") in (None, "rejected") else ():
                if cause := (yield from self._upload(message, file)):
                    self._unsettled.add(item_hash)
                    return Outcome(item_hash, "not_sent", reason=f"its upload failed, as {cause}")
            sent, told = yield from self._send(message, is_repeat=verdict is not None)
            if told.get("message_status") == "processed":
                return _processed(message)
        return (yield from self._await_verdict(message, sent))

    def _hold_back(self, step: Step) -> Outcome | None:
        item_hash = step.message.item_hash
        # Sent now, it could arrive before one that is still on its way, and do lasting harm.
        awaited = sorted((step.needs | step.follows) & self._unsettled)
        failed = [h for h in sorted(step.needs) if self.outcomes[h].status != "processed"]
        if not (failed or awaited):
            return None
        self.held_back.add(item_hash)
        self._unsettled.update([item_hash] if awaited else ())
        other = self.outcomes[(failed or awaited)[0]]
        relation = "needs" if other.item_hash in step.needs else "must follow"
        reason = f"it {relation} message {other.item_hash}, which is {other.status}"
        status: Status = "conflict" if other.status == "conflict" else "not_sent"
        return Outcome(item_hash, status, reason=f"{reason}: see to that one first")

    def _ask(self, message: Outgoing, delay: float = 0) -> Task[tuple[Reply, Mapping[str, Any]]]:
        request = Request(f"/api/v0/messages/{message.item_hash}", delay=delay)
        reply, answer = yield from with_retries(request, json_object, self._patience)
        return reply, answer if answer and answer.get("item_hash") == message.item_hash else {}

    def _send(self, message: Outgoing, *, is_repeat: bool) -> Task[tuple[Reply, Mapping[str, Any]]]:
        """A lost reply says nothing, so it asks before it sends again."""
        request = message.request(sync=not is_repeat)
        for delay in delays(self._patience):
            reply = yield replace(request, delay=delay)
            if not reply.may_pass or (yield from self._ask(message))[0].status != 404:
                break
            request = replace(request, attempt=request.attempt + 1)
        return reply, json_object(reply.body) or {}

    def _upload(self, message: Outgoing, file: bytes) -> Task[str | None]:
        """Returns why it failed, if it did."""
        reply, answer = yield from with_retries(message.upload(file), json_object, self._patience)
        # A large upload carries its STORE, so the node may answer about that instead.
        if reply.status == 202 or (answer or {}).get("hash") == sha256(file).hexdigest():
            return None
        if reply.status != 402:
            return f"{reply.failure}: {AGAIN}"
        if (yield from self._ask(message))[1].get("status") in ("pending", "processed"):
            return None  # An earlier try arrived, and this one would have been charged again.
        return f"the owner lacks the funds (HTTP 402): fund the owner, not the sender, and {AGAIN}"

    def _await_verdict(self, message: Outgoing, sent: Reply) -> Task[Outcome]:
        """A 202 proves nothing, and even a request that failed may have arrived. So ask."""
        was_queued = sent.status in (200, 202) or b"message_status" in sent.body
        for delay in delays(self._patience):
            asked, answer = yield from self._ask(message, delay)
            if verdict := self._verdict(message, asked, answer):
                return verdict
            is_pending = answer.get("status") == "pending"
            if not (is_pending or (asked.status == 404 and was_queued)):
                break
        return _undecided(message, sent, asked, is_pending=is_pending)

    def _verdict(
        self, message: Outgoing, asked: Reply, answer: Mapping[str, Any]
    ) -> Outcome | None:
        item_hash, said = message.item_hash, answer.get("status")
        # On a second run, what this broadcast itself forgets is gone already.
        is_meant = not self._to_forget.isdisjoint([item_hash, str(message.content.get("ref"))])
        if said in ("processed", "removing") or (said == "forgotten" and is_meant):
            return _processed(message)
        if said == "rejected":
            return rejection(item_hash, answer.get("error_code"), answer.get("details"))
        if said == "forgotten":
            return rejection(item_hash, FORGOTTEN_COPY, None)
        if said == "removed" or asked.status == 410:
            reason = "the node removed it for lack of funds: fund the owner, and make a new draft"
            return Outcome(item_hash, "rejected", reason=reason)
        return None


def _processed(message: Outgoing) -> Outcome:
    moved = URL_ESCAPE.search(message.wire.get("channel", ""))
    reason = "the node URL-decoded its channel, so it is on another" if moved else None
    return Outcome(message.item_hash, "processed", reason=reason)


def _undecided(message: Outgoing, sent: Reply, asked: Reply, *, is_pending: bool) -> Outcome:
    """The outcome of a message that the node gave no verdict on."""
    if sent.status in (400, 413, 422) and not is_pending:
        reason = f"{sent.failure}, and did not queue it: make it with an Editor, and sign it anew"
        return Outcome(message.item_hash, "rejected", reason=reason)
    if is_pending:
        reason = f"the node has not decided yet: later, {AGAIN}"
    elif sent.status not in (200, 202):
        reason = f"when it was sent, {sent.failure}: check the node's URL, and {AGAIN}"
    elif asked.status != 404:
        reason = f"when it was looked up, {asked.failure}: {AGAIN}"
    elif URL_ESCAPE.search(message.wire.get("item_content", "")):
        reason = (
            "the node lost it by URL-decoding a % in it: make it with an Editor, which escapes that"
        )
    else:
        reason = f"the node took it, but does not know it: {AGAIN}"
    return Outcome(message.item_hash, "unknown", reason=reason)
