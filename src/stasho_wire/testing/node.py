"""An Aleph node in memory. Its rules are written from a real node's, apart from this library's."""

import math
from collections.abc import Iterable, Mapping
from copy import deepcopy
from hashlib import sha256
from typing import Any, Literal, NamedTuple, TypeVar

from stasho_wire.errors import MalformedError, OutOfTurnError, quoted
from stasho_wire.models.message import Message
from stasho_wire.node.planner import Planner, Request
from stasho_wire.testing.ledger import Ledger
from stasho_wire.testing.pipeline import Pipeline
from stasho_wire.testing.releases import RELEASES, ReleaseName
from stasho_wire.testing.routes import Routes
from stasho_wire.testing.shapes import post_row
from stasho_wire.testing.stored import LISTED

_Planner = TypeVar("_Planner", bound=Planner)


class Served(NamedTuple):
    """A request, the HTTP status of its reply (None if none came), and the reply's bytes."""

    request: Request
    status: int | None
    size: int


class FakeNode:
    """An Aleph node in memory, for tests. It does no I/O and never sleeps.

        node = FakeNode()
        node.seed(signed_messages)  # ["processed", "rejected:2", ...]
        history = node.run(NodeFetch(address)).history()

    For a driver of your own, `status, body = node.answer(request)` stands in for the HTTP call.

    It serves `messages.json`, `messages/<hash>`, `aggregates/<address>.json`, `storage/raw/<hash>`
    and v1's `posts.json`, and takes broadcasts and uploads. It checks signatures and permissions,
    and applies merges, amends and FORGETs as pyaleph does, with its quirks:

    - A late write is `processed` and may change nothing. If it adds an entry, it moves the last
      revision back, and an older version of another entry can then be merged over a newer one.
    - An amend is served only if it is dated strictly after the current version.
    - Two writes that tie for an aggregate's newest date fail its rebuild, with code -1.
    - `pagination_total` is cached for 300 seconds, except for one owner with no other filter but
      `msgStatuses`, for what is forgotten or removed, and on a page that is not full.
    - `forgotten_at` is the date that the FORGET's sender gave it.
    - A message is URL-decoded after the reply, so that `%20` in it gets it rejected.
    - A `sync` broadcast of a message that is settled takes 30 seconds, and answers `pending`.
    - A multipart upload is charged again when it is repeated.
    - An address in lower case is another owner.

    The node has its own time, `now`, in Unix seconds. Only `wait`, a request's `delay` and a
    `sync` broadcast that has to wait move it. These are arguments, and attributes to set at will:

    - `lag`: the seconds that a broadcast message stays `pending`. `sync` waits for up to 30.
    - `retry_for`: how long a message that lacks something, such as a FORGET's target, stays
      `pending` and is tried again, before it is rejected. The default is a real node's ten retries.
    - `echoes`: whether a rejected message is judged again when it is sent again. That holds only
      on a node whose IPFS pubsub echoes, so by default it stays rejected.

    `release` is None for pyaleph's main branch. "0.10.2" and "0.10.1" list nothing as forgotten,
    and keep a removed message whole. "0.10.0" also gives no cursors and ignores `contentFormat`,
    and "0.9.2" ignores `owners` too.

    `log` lists each `request`, with the `status` and the `size` of its reply; clear it to start a
    count. For failures, see `down`, `down_for`, `lose_replies`, `set_funds` and `set_status`.

    It leaves out:

    - other endpoints, which give 404: prices, balances and v0's `posts.json` among them;
    - the parameters `tags`, `value_only` and `with_info`, which give 422;
    - prices: funds count in bytes, no file is free, and every CID is a reachable file of 2 MiB;
    - chain confirmations, `sortBy=tx-time`, cursors over posts, and the 410 of a removed message;
    - pydantic's wording, in a 422 and in the `details` of code 0;
    - peers, chains that are not EVM, content on IPFS, programs, instances and the expiry of files;
    - whatever else the older releases do otherwise, such as refusing credit.
    """

    def __init__(
        self,
        *,
        lag: float = 0,
        retry_for: float = 811,
        echoes: bool = False,
        release: ReleaseName | None = None,
        now: float = 1_780_000_000,
    ) -> None:
        if release not in RELEASES:
            raise MalformedError(f"release must be one of {list(RELEASES)}, not {quoted(release)}")
        self.lag, self.retry_for = _amount(lag, "lag"), _amount(retry_for, "retry_for")
        self.echoes = echoes
        self.log: list[Served] = []
        self._ledger = Ledger()
        self._pipeline = Pipeline(self._ledger, self, _amount(now, "now"))
        self._routes = Routes(self._ledger, self._pipeline, RELEASES[release])
        self._down_until = 0.0
        self._replies_to_lose = 0

    def answer(self, request: Request) -> tuple[int | None, bytes]:
        """Let `request.delay` pass, and give the HTTP status and the body of the reply.

        The status is None if the node is down or the reply is lost.
        """
        self.wait(request.delay)
        status: int | None = None
        body = b""
        if not self.down:
            status, body = self._routes.answer(request)
            if self._replies_to_lose:
                self._replies_to_lose -= 1
                status, body = None, b""
        self.log.append(Served(request, status, len(body)))
        return status, body

    def run(self, planner: _Planner) -> _Planner:
        """Answer a planner's requests, one after another, and return it when it is done."""
        while requests := planner.next_requests():
            for request in requests:
                planner.receive(request, *self.answer(request))
        if not planner.done:
            raise OutOfTurnError("the planner waits for the reply to a request that it gave out")
        return planner

    def seed(
        self, messages: Iterable[Message | Mapping[str, Any]], *, files: Iterable[bytes] = ()
    ) -> list[str]:
        """Take `files` as uploads, and then signed `messages` as broadcasts, in the order given.

        Each is judged at once, with no lag or retry, even when the node is down; `log` and `now`
        stay as they are. Returns what `status` said of each, or "malformed" for a node's 422.
        """
        if isinstance(messages, Message | Mapping):
            raise MalformedError("messages must be a list, not one message")
        for file in files:
            self._ledger.files[sha256(file).hexdigest()] = bytes(file)
        verdicts = []
        for message in messages:
            wire = message.to_wire() if isinstance(message, Message) else dict(message)
            wire.pop("content", None)  # A broadcast needs no copy.
            try:
                self._pipeline.decide(wire)
            except ValueError:
                verdicts.append("malformed")
            else:
                verdicts.append(self.status(wire["item_hash"]))
        return verdicts

    def status(self, item_hash: str) -> str:
        """What has become of a message.

        It is "processed", "pending", "forgotten", "removing", "removed" or "unknown"; or it is
        "rejected:" and the error code, such as "rejected:2".
        """
        stored = self._ledger.messages.get(item_hash)
        if stored and stored.status == "rejected" and stored.rejection:
            return f"rejected:{stored.rejection.code.value}"
        return stored.status if stored else "unknown"

    def messages(self) -> list[dict[str, Any]]:
        """The messages that the node lists, of every owner, in the order of first arrival."""
        return [dict(m.fields) for m in self._ledger.messages.values() if m.status in LISTED]

    def aggregate(self, address: str, key: str) -> dict[str, Any]:
        """The merged value that the node serves under this exact spelling. Empty if it has none."""
        aggregate = self._ledger.aggregates[address].get(key)
        return deepcopy(aggregate.value) if aggregate else {}

    def post(self, item_hash: str) -> dict[str, Any] | None:
        """The row of `posts.json` for an original POST, or None if the node has no such post.

        Its `item_hash` and `content` are those of the version that the node serves.
        """
        post = self._ledger.posts.get(item_hash)
        return deepcopy(post_row(post)) if post else None

    @property
    def bytes_served(self) -> int:
        """The size of all the replies in `log`."""
        return sum(served.size for served in self.log)

    @property
    def now(self) -> float:
        """The node's own time."""
        return self._pipeline.now

    def wait(self, seconds: float) -> None:
        """Let the node's time pass, so that lag and outages end and cached totals expire."""
        self._pipeline.wait(_amount(seconds, "seconds"))

    @property
    def down(self) -> bool:
        """Whether requests get no reply and have no effect. Set it to start or end an outage."""
        return self.now < self._down_until

    @down.setter
    def down(self, is_down: bool) -> None:
        self._down_until = math.inf if is_down else 0

    def down_for(self, seconds: float) -> None:
        """Be down for the next `seconds` of the node's time. Queued messages are still judged."""
        self._down_until = self.now + _amount(seconds, "seconds")

    def lose_replies(self, count: int = 1) -> None:
        """Act on each of the next `count` requests, but give no reply."""
        self._replies_to_lose = int(_amount(count, "count"))

    def set_funds(self, owner: str, size: float | None) -> None:
        """Let `owner` pay for `size` bytes of files in all. 0 refuses payment; None is no limit.

        Past it, a STORE is rejected with code 5, or 6 for credit, and a multipart upload gets 402.
        """
        self._ledger.funds[owner.lower()] = math.inf if size is None else _amount(size, "size")

    def set_status(
        self, item_hash: str, status: Literal["removing", "removed", "processed"]
    ) -> None:
        """Treat a STORE as a node does when its owner's funds run out, or come back in time.

        One that is `removing` is `removed` 25 hours later. Raises `MalformedError` unless the node
        lists such a STORE.
        """
        store = self._ledger.listed(item_hash)
        if store is None or store.type != "STORE":
            raise MalformedError(f"the node lists no STORE with the hash {quoted(item_hash)}")
        if status == "removing":
            self._pipeline.start_removing(store)
        elif status in ("removed", "processed"):
            self._ledger.set_status(store, status, self.now)
        else:
            raise MalformedError(f"a STORE's status cannot be set to {quoted(status)}")


def _amount(value: float, name: str) -> float:
    if not 0 <= value < math.inf:
        raise MalformedError(f"{name} must be finite, and 0 or more")
    return value
