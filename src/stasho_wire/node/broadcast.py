"""Send messages to a node, and find out what it did with each. It does no I/O."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from hashlib import sha256
from typing import Any

from pydantic import BaseModel

from stasho_wire.arguments import require
from stasho_wire.errors import MalformedError, OutOfTurnError, StashoWireError
from stasho_wire.jsjson import parse_json
from stasho_wire.node.exchange import Planner, Reply, Request, Task, with_retries
from stasho_wire.node.ordering import order_of
from stasho_wire.node.outgoing import Outgoing
from stasho_wire.node.verdicts import FORGOTTEN_COPY, Outcome, rejection
from stasho_wire.rules.permissions import forgotten_hashes
from stasho_wire.rules.sending import URL_ESCAPE
from stasho_wire.verified import VerifiedMessage

_LONGEST_DELAY = 15
_AGAIN = "broadcast it again, which is safe"


class Broadcast(Planner):
    """Plans the requests that send signed `messages` to a node. You make them.

        broadcast = Broadcast(messages)
        while requests := broadcast.next_requests():
            for request in requests:
                broadcast.receive(request, *send(request))  # the status and the body
        assert broadcast.all_processed, broadcast.outcomes

    It sends each message once the node has what that depends on, and then asks until the node
    has decided, for about `patience` seconds. `files` are the bytes that STOREs pin by SHA-256,
    such as bundles; each is uploaded before its STORE. Sending the same messages again is safe.

    Raises `MalformedError` for anything that is not a signed message or for a file that no
    message names, and `WriteRefusedError` for one that is too large for a node.
    """

    def __init__(
        self,
        messages: Iterable[Mapping[str, Any] | BaseModel | VerifiedMessage],
        *,
        files: Iterable[bytes] = (),
        patience: float = 120,
    ) -> None:
        require(patience, int | float, "patience")
        if not 0 <= patience < math.inf:
            raise MalformedError("patience must be a finite number of seconds")
        self._patience = patience
        listed = _prepared(messages, files)
        self._hashes = [message.item_hash for message in listed]
        self._waiting = {message.item_hash: message for message in listed}
        self._to_forget = {
            target for m in listed if m.type == "FORGET" for target in forgotten_hashes(m.content)
        }
        self._needs, follows = order_of(list(self._waiting.values()))
        self._awaited = {h: (self._needs[h] | follows[h]) - {h} for h in self._waiting}
        self._awaiting: defaultdict[str, list[str]] = defaultdict(list)
        for item_hash, awaited in self._awaited.items():
            for other in awaited:
                self._awaiting[other].append(item_hash)
        self._ready = [item_hash for item_hash, awaited in self._awaited.items() if not awaited]
        self._outcomes: dict[str, Outcome] = {}
        super().__init__()

    @property
    def done(self) -> bool:
        """Whether every message has its outcome."""
        while self._ready or (self._waiting and self._exchange.idle):
            ready, self._ready = self._ready or [self._least_blocked()], []
            for item_hash in ready:
                if message := self._waiting.pop(item_hash, None):
                    self._exchange.start(self._run(message))
        return self._exchange.idle

    @property
    def outcomes(self) -> list[Outcome]:
        """One for each message, in the order given. Raises `OutOfTurnError` until `done`."""
        if not self.done:
            raise OutOfTurnError("there are no outcomes until every request has had its reply")
        return [self._outcomes[item_hash] for item_hash in self._hashes]

    @property
    def all_processed(self) -> bool:
        """Whether the node took every message. Raises `OutOfTurnError` until `done`."""
        return all(outcome.status == "processed" for outcome in self.outcomes)

    def _least_blocked(self) -> str:
        """Messages wait for each other in a ring. Break it where only the order is at stake."""
        return min(self._waiting, key=lambda h: len(self._needs[h] - self._outcomes.keys()))

    def _run(self, message: Outgoing) -> Task[None]:
        self._outcomes[message.item_hash] = yield from self._deliver(message)
        for other in self._awaiting[message.item_hash]:
            self._awaited[other].remove(message.item_hash)
            if not self._awaited[other]:
                self._ready.append(other)

    def _deliver(self, message: Outgoing) -> Task[Outcome]:
        item_hash = message.item_hash
        for needed in filter(None, map(self._outcomes.get, sorted(self._needs[item_hash]))):
            if needed.status != "processed":
                reason = f"it needs message {needed.item_hash}, which is {needed.status}"
                return Outcome(item_hash, "not_sent", reason=f"{reason}: see to that one first")
        for file in message.uploads:
            reply, answer = yield from with_retries(message.upload(file), _object)
            # A large upload carries its STORE, so the node may answer about that instead.
            if reply.status != 202 and (answer or {}).get("hash") != sha256(file).hexdigest():
                reason = f"its upload failed, as {reply.failure}: {_AGAIN}"
                return Outcome(item_hash, "not_sent", reason=reason)
        reply, answer = yield from with_retries(message.request(), _object)
        if answer and answer.get("message_status") == "processed":
            return _processed(message)
        return (yield from self._await_verdict(message, reply))

    def _await_verdict(self, message: Outgoing, sent: Reply) -> Task[Outcome]:
        """A 202 proves nothing, and even a request that failed may have arrived. So ask."""
        item_hash, said = message.item_hash, None
        # On a second run, what this broadcast itself forgets is gone already.
        is_to_be_forgotten = not self._to_forget.isdisjoint(
            [item_hash, str(message.content.get("ref"))]
        )
        was_queued = sent.status in (200, 202) or b"message_status" in sent.body
        for delay in _delays(self._patience):
            request = Request(f"/api/v0/messages/{item_hash}", delay=delay)
            reply, answer = yield from with_retries(request, _object)
            said = answer.get("status") if answer and answer.get("item_hash") == item_hash else None
            if said in ("processed", "removing") or (said == "forgotten" and is_to_be_forgotten):
                return _processed(message)
            if answer and said == "rejected":
                return rejection(item_hash, answer.get("error_code"))
            if said == "forgotten":
                return rejection(item_hash, FORGOTTEN_COPY)
            if said == "removed" or reply.status == 410:
                reason = (
                    "the node removed it for lack of funds: fund the owner, and make a new draft"
                )
                return Outcome(item_hash, "rejected", reason=reason)
            if said != "pending" and not (reply.status == 404 and was_queued):
                break
        return _undecided(message, sent, reply, is_pending=said == "pending")


def _prepared(messages: Iterable[object], files: Iterable[bytes]) -> list[Outgoing]:
    for name, value in (("messages", messages), ("files", files)):
        if isinstance(value, Mapping | BaseModel | bytes | str) or not isinstance(value, Iterable):
            raise MalformedError(f"{name} must be a list, not {type(value).__name__}")
    by_hash = {}
    for file in files:
        require(file, bytes, "each of files")
        by_hash[sha256(file).hexdigest()] = file
    listed = [Outgoing.of(given, f"messages[{i}]", by_hash) for i, given in enumerate(messages)]
    used = {file for message in listed for file in message.uploads}
    if unused := [item_hash for item_hash, file in by_hash.items() if file not in used]:
        raise MalformedError(f"no message names the file whose SHA-256 is {unused[0]}")
    return listed


def _delays(patience: float) -> Iterator[float]:
    """At once, and then ever more slowly, until they add up to `patience`."""
    delay = waited = 0.0
    while waited <= patience:
        yield delay
        delay = min(2 * delay or 1, _LONGEST_DELAY)
        waited += delay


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
        reason = f"the node has not decided yet: later, {_AGAIN}"
    elif sent.status not in (200, 202):
        reason = f"when it was sent, {sent.failure}: check the node's URL, and {_AGAIN}"
    elif asked.status != 404:
        reason = f"when it was looked up, {asked.failure}: {_AGAIN}"
    elif URL_ESCAPE.search(message.wire.get("item_content", "")):
        reason = (
            "the node lost it by URL-decoding a % in it: make it with an Editor, which escapes that"
        )
    else:
        reason = f"the node took it, but does not know it: {_AGAIN}"
    return Outcome(message.item_hash, "unknown", reason=reason)


def _object(body: bytes) -> dict[str, Any] | None:
    try:
        value = parse_json(body, "the reply")
    except StashoWireError:
        return None
    return value if isinstance(value, dict) else None
