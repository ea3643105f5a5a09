"""Run tasks that need a node, with no I/O: hand out their requests, and pass back the replies.

A task is a generator. It yields a `Request`, and is resumed with the `Reply`. A plan is a
generator too. It yields the tasks of one stage, and is resumed when they have all ended.
"""

import math
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeAlias, TypeVar

from stasho_wire.arguments import require
from stasho_wire.errors import MalformedError, OutOfTurnError, StashoWireError
from stasho_wire.primitives.jsjson import parse_json

_LEAST_PATIENCE = 7  # seconds: three more tries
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
    def may_pass(self) -> bool:
        """Whether it is a failure that another try may not meet."""
        return self.status is None or self.status == 429 or self.status >= 500

    @property
    def failure(self) -> str:
        """Why the reply was of no use, as a clause."""
        if self.status is None:
            return "no reply came"
        return (
            "the reply was unreadable"
            if self.status == 200
            else f"the node answered HTTP {self.status}"
        )


Task: TypeAlias = Generator[Request, Reply, _Result]
Stages: TypeAlias = Generator[list[Task[None]], None, _Result]


def together(tasks: Sequence[Task[_Result]]) -> Stages[list[_Result]]:
    """Run tasks as one stage, and return their results in the same order."""
    results: dict[int, _Result] = {}

    def keeping(index: int) -> Task[None]:
        results[index] = yield from tasks[index]

    yield [keeping(index) for index in range(len(tasks))]
    return [results[index] for index in range(len(tasks))]


def checked_patience(patience: float) -> float:
    """Raises `MalformedError` unless it is a number of seconds."""
    require(patience, int | float, "patience")
    if not 0 <= patience < math.inf:
        raise MalformedError("patience must be a finite number of seconds")
    return patience


def delays(patience: float) -> Iterator[float]:
    """At once, and then ever more slowly, until they add up to `patience`."""
    delay = waited = 0.0
    yield delay
    while waited < patience:
        delay = min(2 * delay or 1, _LONGEST_DELAY, patience - waited)
        waited += delay
        yield delay


def with_retries(
    request: Request, read: Callable[[bytes], _Result | None], patience: float
) -> Task[tuple[Reply, _Result | None]]:
    """Make a request, and repeat it after a passing failure or a 200 that `read` gives None for.

    Returns the last reply, and what `read` made of it.
    """
    for attempt, delay in enumerate(delays(max(patience, _LEAST_PATIENCE)), 1):
        reply = yield replace(request, attempt=attempt, delay=delay or request.delay)
        result = read(reply.body) if reply.status == 200 else None
        if not (reply.may_pass or (reply.status == 200 and result is None)):
            break
    return reply, result


def json_object(body: bytes) -> dict[str, Any] | None:
    """A reply's body, if it is a JSON object."""
    try:
        value = parse_json(body, "the reply")
    except StashoWireError:
        return None
    return value if isinstance(value, dict) else None


class Planner:
    """What every planner is driven by: make `next_requests()` and `receive` each until `done`."""

    def __init__(self, stages: Stages[None]) -> None:
        self._stages = stages
        self._queued: list[tuple[Request, Task[None]]] = []
        self._handed_out: dict[Request, list[Task[None]]] = {}
        self._is_broken = False

    @property
    def done(self) -> bool:
        """Whether every request has had its reply, so that the result can be taken."""
        if self._is_broken:
            raise OutOfTurnError("an earlier call failed: start again")
        while not (self._queued or self._handed_out):
            with self._or_broken():
                tasks = next(self._stages, None)
            if tasks is None:
                return True
            for task in tasks:
                self._resume(task, None)
        return False

    def next_requests(self) -> list[Request]:
        """The requests not yet handed out. They may run together, and be answered in any order.

        Empty when done, or when what comes next depends on a reply still awaited.
        """
        if self.done:
            return []
        queued, self._queued = self._queued, []
        for request, task in queued:
            self._handed_out.setdefault(request, []).append(task)
        return [request for request, _ in queued]

    def receive(self, request: Request, status: int | None, body: bytes = b"") -> None:
        """Take a reply, whatever its status. `status` is None if none came, as after a timeout.

        Raises `OutOfTurnError` for a request that is not waiting for one.
        """
        require(request, Request, "request")
        require(status, int | None, "status")
        require(body, bytes | bytearray | memoryview | str | None, "body")
        if request not in self._handed_out:
            raise OutOfTurnError("this request was not handed out, or has had its reply")
        task = self._handed_out[request].pop()
        if not self._handed_out[request]:
            del self._handed_out[request]
        data = body.encode(errors="replace") if isinstance(body, str) else bytes(body or b"")
        self._resume(task, Reply(status, data))

    def _resume(self, task: Task[None], reply: Reply | None) -> None:
        with self._or_broken(), suppress(StopIteration):
            self._queued.append((next(task) if reply is None else task.send(reply), task))

    def _require_done(self) -> None:
        if not self.done:
            raise OutOfTurnError("there is no result until every request has had its reply")

    @contextmanager
    def _or_broken(self) -> Iterator[None]:
        """After an error, a result would look whole and not be."""
        try:
            yield
        except BaseException:
            self._is_broken = True
            raise
