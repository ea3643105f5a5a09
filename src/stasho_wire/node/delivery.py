"""Bring one message to a node: upload its files, send it, and wait for the node's verdict."""

from dataclasses import replace
from typing import Any

from stasho_wire.node.outcomes import FORGOTTEN_COPY, TRY_AGAIN, Outcome, rejection
from stasho_wire.node.outgoing import Outgoing
from stasho_wire.node.planner import (
    Patience,
    Plan,
    Reply,
    Request,
    json_object,
)
from stasho_wire.rules.sending import URL_ESCAPE
from stasho_wire.sources.entries import SERVED


def deliver(message: Outgoing, patience: Patience) -> Plan[Outcome]:
    """Send a message. "processed" here means only that the node took it."""
    for name, file in message.files.items():
        if file is None:
            failure = yield from _check_for_file(name, patience)
        else:
            failure = yield from _upload(message, name, file, patience)
        if failure:
            return Outcome(message.item_hash, "not_sent", reason=failure)
    return (yield from _send(message, patience))


def _check_for_file(name: str, patience: Patience) -> Plan[str | None]:
    """Return why the node cannot have a file that was not given, or None if it has it.

    Without its file, a message would stay pending for minutes, and then be rejected for good.
    """
    reply, _ = yield from patience.request(Request(f"/api/v0/storage/raw/{name}"), bytes)
    if reply.status == 200:
        return None
    return f"its file, whose SHA-256 is {name}, was not given: pass it in files=, and {TRY_AGAIN}"


def _upload(message: Outgoing, name: str, file: bytes, patience: Patience) -> Plan[str | None]:
    """Upload a file. Return why that failed, or None."""
    reply, answer = yield from patience.request(message.upload_request(file), json_object)
    # A large upload carries its STORE, so the node may answer 202 about that instead.
    if reply.status == 202 or (answer or {}).get("hash") == name:
        return None
    if reply.status != 402:
        return f"its upload failed, as {reply.failure}: {TRY_AGAIN}"
    # A node charges again for a repeated upload, so an earlier try may be what used up the funds.
    _, answer = yield from _look_up(message)
    if answer.get("status") in ("pending", "processed"):
        return None
    return f"the owner lacks the funds (HTTP 402): fund the owner, not the sender, and {TRY_AGAIN}"


def _send(message: Outgoing, patience: Patience) -> Plan[Outcome]:
    """Broadcast a message, and look it up until the node gives a verdict.

    A 202 proves nothing, and a request that failed may have arrived. So the message is sent again
    only once the node has said that it does not know it.
    """
    request = message.broadcast_request()
    must_send = True
    for attempt, delay in enumerate(patience.delays(), 1):
        if must_send:
            [sent] = yield [replace(request, attempt=attempt, delay=delay)]
            if (json_object(sent.body) or {}).get("message_status") == "processed":
                patience.is_spent = False
                return Outcome(message.item_hash, "processed")
        asked, answer = yield from _look_up(message, 0 if must_send else delay)
        patience.is_spent &= asked.is_temporary_failure
        if verdict := _verdict(message, asked, answer):
            return verdict

        is_unknown = asked.status == 404
        was_refused = sent.status not in (200, 202) and not sent.is_temporary_failure
        # A reply that has a `message_status` is about a message that did reach the queue.
        was_never_queued = is_unknown and was_refused and b"message_status" not in sent.body
        if was_never_queued or patience.is_spent:
            break
        must_send = is_unknown and sent.is_temporary_failure
    patience.is_spent = asked.is_temporary_failure
    return _without_verdict(message, sent, asked, answer)


def _look_up(message: Outgoing, delay: float = 0) -> Plan[tuple[Reply, dict[str, Any]]]:
    """Ask once what has become of the message. The answer is empty if the node does not say."""
    [reply] = yield [Request(f"/api/v0/messages/{message.item_hash}", delay=delay)]
    answer = json_object(reply.body) or {}
    return reply, answer if answer.get("item_hash") == message.item_hash else {}


def _verdict(message: Outgoing, asked: Reply, answer: dict[str, Any]) -> Outcome | None:
    """The outcome that a look-up gives, or None if the node has not decided."""
    item_hash, status = message.item_hash, answer.get("status")
    if status in SERVED:
        return Outcome(item_hash, "processed")
    if status == "rejected":
        return rejection(item_hash, answer.get("error_code"), answer.get("details"))
    if status == "forgotten":
        return rejection(item_hash, FORGOTTEN_COPY)
    if status == "removed" or asked.status == 410:
        reason = "the node removed it for lack of funds: fund the owner, and make a new draft"
        return Outcome(item_hash, "rejected", reason=reason)
    return None


def _without_verdict(
    message: Outgoing, sent: Reply, asked: Reply, answer: dict[str, Any]
) -> Outcome:
    """The outcome of a message that the node never ruled on, from the last replies about it."""
    if answer.get("status") == "pending":
        reason = f"the node has not decided yet: wait, and {TRY_AGAIN}"
    elif sent.status in (400, 413, 422):
        reason = f"{sent.failure}, and did not queue it: make it with an Editor, and sign it anew"
        return Outcome(message.item_hash, "rejected", reason=reason)
    elif sent.status not in (200, 202):
        reason = f"when it was sent, {sent.failure}: check the node's URL, and {TRY_AGAIN}"
    elif asked.status != 404:
        reason = f"when it was looked up, {asked.failure}: {TRY_AGAIN}"
    elif URL_ESCAPE.search(message.wire.get("item_content", "")):
        reason = "the node lost it by URL-decoding a % in it: an Editor would have escaped that"
    else:
        reason = f"the node took it, but does not know it: {TRY_AGAIN}"
    return Outcome(message.item_hash, "unknown", reason=reason)
