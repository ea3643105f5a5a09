"""Run tasks that need a node, with no I/O: hand out their requests, and pass back the replies.

A task is a generator. It yields a `Request`, and is resumed with the `Reply`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeAlias, TypeVar

from stasho_wire.arguments import require
from stasho_wire.errors import OutOfTurnError

_RETRY_DELAYS = (1.0, 2.0, 4.0)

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


def with_retries(
    request: Request, read: Callable[[bytes], _Result | None]
) -> Task[tuple[Reply, _Result | None]]:
    """Make a request, and repeat it after a passing failure or a 200 that `read` gives None for.

    Returns the last reply, and what `read` made of it.
    """
    delays = iter(_RETRY_DELAYS)
    while True:
        reply = yield request
        result = read(reply.body) if reply.status == 200 else None
        failed = reply.may_pass or (reply.status == 200 and result is None)
        if not failed or (delay := next(delays, None)) is None:
            return reply, result
        request = replace(request, attempt=request.attempt + 1, delay=delay)


class Exchange:
    """The tasks under way, each waiting for the reply to one request."""

    def __init__(self) -> None:
        self._queued: list[tuple[Request, Task[None]]] = []
        self._handed_out: dict[Request, list[Task[None]]] = {}
        self._broken = False

    @property
    def idle(self) -> bool:
        """Whether every task has ended. Raises `OutOfTurnError` if one ended in an error."""
        if self._broken:
            raise OutOfTurnError("an earlier call failed: start again")
        return not (self._queued or self._handed_out)

    def start(self, task: Task[None]) -> None:
        """Run `task` up to its first request."""
        self._resume(task, None)

    def hand_out(self) -> list[Request]:
        """The requests that have not been handed out yet."""
        queued, self._queued = self._queued, []
        for request, task in queued:
            self._handed_out.setdefault(request, []).append(task)
        return [request for request, _ in queued]

    def receive(self, request: Request, status: int | None, body: bytes) -> None:
        """Pass a reply to the task that waits for it."""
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
        try:
            request = next(task) if reply is None else task.send(reply)
        except StopIteration:
            return
        except BaseException:
            self._broken = True  # Without that task, the result would look whole and not be.
            raise
        self._queued.append((request, task))


class Planner(ABC):
    """What every planner is driven by: make `next_requests()` and `receive` each until `done`."""

    def __init__(self) -> None:
        self._exchange = Exchange()

    @property
    @abstractmethod
    def done(self) -> bool:
        """Start the tasks that can start, and say whether none is left."""

    def next_requests(self) -> list[Request]:
        """The requests not yet handed out. They may run together, and be answered in any order.

        Empty when done, or when what comes next depends on a reply still awaited.
        """
        return [] if self.done else self._exchange.hand_out()

    def receive(self, request: Request, status: int | None, body: bytes = b"") -> None:
        """Take a reply, whatever its status. `status` is None if none came, as after a timeout.

        Raises `OutOfTurnError` for a request that is not waiting for one.
        """
        self._exchange.receive(request, status, body)
