"""Hand out each request once, match replies to them, and decide what deserves a retry."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from stasho_wire.errors import OutOfTurnError

_RETRIES = 3


@dataclass(frozen=True)
class Request:
    """A GET to make after waiting `delay` seconds. `path` follows the node's URL."""

    path: str
    attempt: int = 1
    delay: float = 0


# Takes a status, a body, and whether no retry is left. False means the body was unreadable.
Handler: TypeAlias = Callable[[int | None, bytes, bool], bool]


class Exchange:
    """The requests that are to be made, and those under way."""

    def __init__(self) -> None:
        self._asked: set[str] = set()
        self._queued: dict[Request, Handler] = {}
        self._under_way: dict[Request, Handler] = {}

    @property
    def idle(self) -> bool:
        return not (self._queued or self._under_way)

    def ask(self, path: str, handler: Handler) -> None:
        if path not in self._asked:
            self._asked.add(path)
            self._queued[Request(path)] = handler

    def hand_out(self) -> list[Request]:
        handed, self._queued = self._queued, {}
        self._under_way |= handed
        return list(handed)

    def receive(self, request: Request, status: int | None, body: bytes) -> None:
        if request not in self._under_way:
            raise OutOfTurnError("this request was not handed out, or has had its reply")
        handler = self._under_way.pop(request)
        last = request.attempt > _RETRIES
        may_pass = status is None or status == 429 or status >= 500
        if last:
            handler(status, body, last)
        elif may_pass or not handler(status, body, last):
            retry = Request(request.path, request.attempt + 1, 2.0 ** (request.attempt - 1))
            self._queued[retry] = handler
