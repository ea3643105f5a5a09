"""A node at a glance: as a value, and through nara's local API, `/api/stash/…`.

The API has the shapes that nara's stash page reads. It shows and replaces the plaintext, and
nothing in it is authenticated, so it refuses any request that a browser makes for another site.
"""

import re
from typing import Protocol

from pydantic import Field
from pydantic_core import to_json

from stasho_wire.errors import LimitError, MalformedError
from stasho_wire.nara.confidant import Confidant
from stasho_wire.nara.events import Metrics
from stasho_wire.nara.owner import Owner
from stasho_wire.nara.wire.go import GoModel, check_json, compact, encode_base64, escape
from stasho_wire.nara.wire.mesh import MAX_BODY_BYTES, Request, Response

_LOOPBACK = re.compile(r"(localhost|127(\.[0-9]{1,3}){3}|\[::1\])(:[0-9]+)?", re.IGNORECASE)


class ConfidantStatus(GoModel):
    """A confidant that holds our stash. It is `up_to_date` once that copy counts as `Stored`."""

    name: str
    id: str
    online: bool
    memory_mode: str
    up_to_date: bool


class Status(GoModel):
    """A node at a glance. `data` is the plaintext, as text to show: keep this to the owner.

    `timestamp` is when the data was written, in Unix seconds, and `size` its sealed size.
    `up_to_date` counts the online peers with which it is `Stored`, confidants or not.
    `metrics`, `capacity` and `evictions` concern the stashes held for others.
    """

    has_stash: bool
    data: str | None = Field(default=None, repr=False)
    timestamp: int
    size: int
    recovering: bool
    confidants: tuple[ConfidantStatus, ...] = Field(strict=False)
    up_to_date: int = 0
    target: int
    metrics: Metrics
    capacity: int
    evictions: int


def describe(owner: Owner, confidant: Confidant) -> Status:
    """The status of a node with these roles."""
    own, stashes = owner.own, confidant.stashes()
    confidants = tuple(
        ConfidantStatus(
            name=record.peer.name,
            id=record.id,
            online=record.peer.online,
            memory_mode=record.peer.memory_mode,
            up_to_date=owner.is_up_to_date(record),
        )
        for record in owner.placement.confidants.values()
        if record.is_holder
    )
    return Status(
        has_stash=own.stash is not None,
        data=own.copy.data.decode(errors="replace") if own.copy else None,
        timestamp=own.version.timestamp if own.version else 0,
        size=own.stash.size if own.stash else 0,
        recovering=owner.recovery.is_running,
        confidants=confidants,
        up_to_date=sum(map(owner.is_up_to_date, owner.involved.values())),
        target=owner.placement.target,
        metrics=Metrics(
            stash_stored=len(stashes),
            stash_bytes=sum(stash.size for stash in stashes),
            stash_confidants=len(confidants),
        ),
        capacity=confidant.capacity,
        evictions=confidant.evictions,
    )


class _Node(Protocol):
    @property
    def data(self) -> bytes | None: ...
    @property
    def status(self) -> Status: ...
    def update(self, data: object) -> None: ...
    def recover(self) -> None: ...


def serve_local(node: _Node, request: Request) -> Response:
    """Answer one request. A bad one is refused in the response, and changes nothing."""
    if not _is_from_this_machine(request):
        return _outcome(403, "Host must be a loopback address, and Origin the same")
    match request.path, request.method:
        case "/api/stash/status", _:
            return _respond(200, _status_json(node.status, node.data))
        case "/api/stash/confidants", _:
            confidants = _list_confidants(node.status, "memory_mode", "online")
            return _respond(200, to_json({"confidants": confidants}))
        case "/api/stash/update", "POST":
            return _update(node, request.body)
        case "/api/stash/recover", "POST":
            node.recover()
            return _outcome(200, "Recovery started")
        case "/api/stash/update" | "/api/stash/recover", _:
            return _outcome(405, "Method not allowed")
    return _outcome(404, "Not found")


def _is_from_this_machine(request: Request) -> bool:
    """Whether a request comes from a local program, or from a page that the same server gave.

    A page of another site shows in `Origin`. If that site has made its own name resolve to this
    machine, it shows in `Host`. A browser always sends `Host`, so a request without is a program's.
    """
    host, origin = request.headers.get("Host"), request.headers.get("Origin")
    if host is None:
        return origin is None
    return bool(_LOOPBACK.fullmatch(host)) and origin in (None, f"http://{host}", f"https://{host}")


def _update(node: _Node, body: bytes) -> Response:
    if len(body) > MAX_BODY_BYTES:
        return _outcome(413, f"Body is over {MAX_BODY_BYTES} bytes")
    try:
        check_json(body, "the body")  # The runtime dialect would take any bytes.
        node.update(body)
    except MalformedError as error:
        return _outcome(400, f"Invalid JSON: {error}")
    except LimitError as error:
        return _outcome(413, f"Too large: {error}")
    return _outcome(200, "Stash updated here; not yet stored with confidants")


def _status_json(status: Status, data: bytes | None) -> bytes:
    metrics = {
        "stashes_stored": status.metrics.stash_stored,
        "total_bytes": status.metrics.stash_bytes,
        "eviction_count": status.evictions,
        "storage_limit": status.capacity,
    }
    # The data is spliced in as it is written, so that no number in it is rounded.
    return b'{"has_stash":%b,"my_stash":%b,"confidants":%b,"target_count":%d,"metrics":%b}' % (
        to_json(status.has_stash),
        b"null" if data is None else _stash_json(status.timestamp, data),
        to_json(_list_confidants(status)),
        status.target,
        to_json(metrics),
    )


def _stash_json(timestamp: int, data: bytes) -> bytes:
    try:
        return b'{"timestamp":%d,"data":%b}' % (timestamp, compact(data, "the data"))
    except MalformedError:  # The runtime dialect seals any bytes.
        return to_json({"timestamp": timestamp, "data": None, "data_base64": encode_base64(data)})


def _list_confidants(status: Status, *details: str) -> list[dict[str, object]]:
    fields = {"name", *details}
    return [each.model_dump(include=fields) | {"status": "confirmed"} for each in status.confidants]


def _outcome(status: int, message: str) -> Response:
    return _respond(status, to_json({"success": status == 200, "message": message}))


def _respond(status: int, body: bytes) -> Response:
    return Response(
        status, {"Content-Type": "application/json; charset=utf-8"}, escape(body) + b"\n"
    )
