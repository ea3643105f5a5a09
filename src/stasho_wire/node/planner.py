"""Talk to a node with no I/O: hand out requests, and take back the replies.

The work is written as generators, called plans. A plan yields a list of requests, and is resumed
with the list of their replies. So one plan calls another with `yield from`, as a coroutine would
with `await`. A `Planner` wraps a plan in the two methods that a caller's loop uses.
"""

import math
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from typing import Any, NamedTuple, TypeAlias, TypeVar

from stasho_wire.errors import MalformedError, OutOfTurnError, StashoWireError
from stasho_wire.primitives.jsjson import parse_json

DEFAULT_PATIENCE = 120
_LONGEST_DELAY = 15

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Request:
    """An HTTP request to make after waiting `delay` seconds. `path` follows the node's URL.

    `attempt` counts from 1 for a request that is repeated. `body` is None for a GET.
    """

    path: str
    attempt: int = 1
    delay: float = 0
    method: str = "GET"
    headers: Mapping[str, str] = field(default_factory=dict, hash=False)
    body: bytes | None = field(default=None, repr=False)


class Reply(NamedTuple):
    """An HTTP status, or None if no reply came, and the body."""

    status: int | None
    body: bytes

    @property
    def is_temporary_failure(self) -> bool:
        """Whether the node was down or busy, so that another try may succeed."""
        return self.status is None or self.status == 429 or self.status >= 500

    @property
    def failure(self) -> str:
        """Why the reply was of no use, as a clause."""
        if self.status is None:
            return "no reply came"
        if self.status == 200:
            return "the reply was unreadable"
        return f"the node answered HTTP {self.status}"


Plan: TypeAlias = Generator[list[Request], list[Reply], _Result]


class Planner:
    """Hands out HTTP requests. Make `next_requests()`, and `receive` each reply, until `done`."""

    def __init__(self, plan: Plan[None]) -> None:
        self._plan = plan
        self._to_hand_out: list[Request] = []
        self._awaited: dict[Request, list[int]] = {}  # each request's places in `_replies`
        self._replies: Any = None  # A generator must be sent None first.
        self._has_failed = False

    @property
    def done(self) -> bool:
        """Whether every request has had its reply, so that the result can be taken."""
        if self._has_failed:
            raise OutOfTurnError("an earlier call failed: start again")
        if not (self._to_hand_out or self._awaited):
            self._resume()
        return not (self._to_hand_out or self._awaited)

    def next_requests(self) -> list[Request]:
        """The requests not yet handed out. They may run together, and be answered in any order.

        Empty when done, or while a reply is still awaited.
        """
        if self.done:
            return []
        requests, self._to_hand_out = self._to_hand_out, []
        for place, request in enumerate(requests):
            self._awaited.setdefault(request, []).append(place)
        return requests

    def receive(self, request: Request, status: int | None, body: bytes = b"") -> None:
        """Take a reply, whatever its status. `status` is None if none came, as after a timeout.

        Raises `OutOfTurnError` for a request that is not waiting for one.
        """
        places = self._awaited.get(request)
        if not places:
            raise OutOfTurnError("this request was not handed out, or has had its reply")
        data = body.encode(errors="replace") if isinstance(body, str) else bytes(body or b"")
        self._replies[places.pop()] = Reply(status, data)
        if not places:
            del self._awaited[request]

    def _resume(self) -> None:
        try:
            self._to_hand_out = self._plan.send(self._replies)
        except StopIteration:
            return
        except BaseException:
            # A generator that has raised looks finished, and its result would look whole.
            self._has_failed = True
            raise
        self._replies = [None] * len(self._to_hand_out)

    def _require_done(self) -> None:
        if not self.done:
            raise OutOfTurnError("there is no result until every request has had its reply")


def run_inside(planner: Planner, delay: float = 0) -> Plan[None]:
    """Run a planner to its end as part of a larger plan, after waiting `delay` seconds."""
    while requests := planner.next_requests():
        replies = yield [replace(request, delay=request.delay + delay) for request in requests]
        delay = 0
        for request, reply in zip(requests, replies, strict=True):
            planner.receive(request, *reply)


def together(plans: Iterable[Plan[_Result]]) -> Plan[list[_Result]]:
    """Run plans side by side, and return their results in the same order."""
    running = list(plans)
    results: list[Any] = [None] * len(running)
    replies: dict[int, Any] = dict.fromkeys(range(len(running)))
    while True:
        asked = {}
        for index, own_replies in replies.items():
            try:
                asked[index] = running[index].send(own_replies)
            except StopIteration as end:
                results[index] = end.value
        if not asked:
            return results
        received = iter((yield from _after_one_wait(list(chain(*asked.values())))))
        replies = {index: list(islice(received, len(asked[index]))) for index in asked}


def _after_one_wait(requests: list[Request]) -> Plan[list[Reply]]:
    """Make requests that share one wait, the longest of their delays.

    A driver that makes requests one by one would otherwise wait for the sum of the delays. So the
    first request waits alone, and the others follow it at once.
    """
    first, *others = requests
    delay = max(request.delay for request in requests)
    if not (delay and others):
        return (yield requests)
    replies = yield [replace(first, delay=delay)]
    return replies + (yield [replace(request, delay=0) for request in others])


class Patience:
    """How many `seconds` a planner waits for a node that is down or busy.

    One outage gets that wait once, however many requests it fails. After it, the patience
    `is_spent`, and each request gets a single try until the node answers again.
    """

    def __init__(self, seconds: float) -> None:
        if not 0 <= seconds < math.inf:
            raise MalformedError("patience must be a finite number of seconds")
        self.seconds = seconds
        self.is_spent = False

    def delays(self) -> Iterator[float]:
        """The waits before each try: none at first, then longer, until they sum to `seconds`."""
        delay = waited = 0.0
        yield delay
        while waited < self.seconds:
            delay = min(2 * delay or 1, _LONGEST_DELAY, self.seconds - waited)
            waited += delay
            yield delay

    def request(
        self, request: Request, parse: Callable[[bytes], _Result | None]
    ) -> Plan[tuple[Reply, _Result | None]]:
        """Make a request, and repeat it after a temporary failure or a 200 that cannot be parsed.

        Returns the last reply, and what `parse` made of its body. `parse` gives None for a bad one.
        """
        for attempt, delay in enumerate(self.delays(), 1):
            [reply] = yield [replace(request, attempt=attempt, delay=delay)]
            result = parse(reply.body) if reply.status == 200 else None
            is_garbled = reply.status == 200 and result is None
            has_failed = reply.is_temporary_failure or is_garbled
            if self.is_spent or not has_failed:
                break
        self.is_spent = has_failed
        return reply, result


def json_object(body: bytes) -> dict[str, Any] | None:
    """A reply's body, if it is a JSON object."""
    try:
        value = parse_json(body, "the reply")
    except StashoWireError:
        return None
    return value if isinstance(value, dict) else None
