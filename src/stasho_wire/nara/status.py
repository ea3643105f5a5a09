"""A node at a glance: as a value, and through nara's local API, `/api/stash/…`.

The API has the shapes that nara's stash page reads. Nothing in it is authenticated, and the
status holds the plaintext.
"""

import json
from typing import ClassVar, Protocol

from pydantic import Field

from stasho_wire.errors import LimitError, MalformedError
from stasho_wire.nara.confidant import Confidant
from stasho_wire.nara.events import Metrics
from stasho_wire.nara.owner.state import Errand, State
from stasho_wire.nara.wire.gojson import GoModel, compact, encode_base64, escape
from stasho_wire.nara.wire.mesh import MAX_BODY_BYTES, Request, Response


class ConfidantStatus(GoModel):
    """A confidant that holds our stash. It is `up_to_date` if that is the newest copy, for good."""

    _layout: ClassVar[str] = "name id online memory_mode up_to_date"

    name: str
    id: str
    online: bool
    memory_mode: str
    up_to_date: bool


class Status(GoModel):
    """A node at a glance. `data` is the plaintext, as text to show: keep this to the owner.

    `timestamp` is when the data was written, in Unix seconds, and `size` its sealed size.
    `up_to_date` counts the peers that hold it and still answer, confidants or not.
    `metrics`, `capacity` and `evictions` concern the stashes held for others.
    """

    _layout: ClassVar[str] = (
        "has_stash data timestamp size recovering confidants up_to_date target metrics capacity"
        " evictions"
    )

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


def describe(owner: State, confidant: Confidant) -> Status:
    """The status of a node with these roles."""
    copy, stashes = owner.copy, confidant.stashes()
    current = {id_ for id_, bond in owner.bonds.items() if bond.is_up_to_date(copy.version)}
    confidants = tuple(
        ConfidantStatus(
            name=peer.name, id=peer.id, online=peer.online, memory_mode=peer.memory_mode,
            up_to_date=peer.id in current,
        )
        for peer in (owner.peers[id_] for id_ in owner.seats if owner.holds(id_))
    )  # fmt: skip
    return Status(
        has_stash=copy.stash is not None,
        data=None if copy.data is None else copy.data.decode(errors="replace"),
        timestamp=copy.version.time // 1000,
        size=copy.stash.size if copy.stash else 0,
        recovering=owner.sweeps[Errand.RECOVER].running,
        confidants=confidants,
        up_to_date=sum(owner.peers[id_].online for id_ in current),
        target=owner.target,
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
    match request.path, request.method:
        case "/api/stash/status", _:
            return _respond(200, _status(node.status, node.data))
        case "/api/stash/confidants", _:
            return _respond(200, _confidants(node.status))
        case "/api/stash/update", "POST":
            return _update(node, request.body)
        case "/api/stash/recover", "POST":
            node.recover()
            return _outcome(200, "Recovery started")
        case "/api/stash/update" | "/api/stash/recover", _:
            return _outcome(405, "Method not allowed")
    return _outcome(404, "Not found")


def _update(node: _Node, body: bytes) -> Response:
    if len(body) > MAX_BODY_BYTES:
        return _outcome(413, f"Body is over {MAX_BODY_BYTES} bytes")
    try:
        compact(body, "the body")  # The runtime dialect would take any bytes.
        node.update(body)
    except MalformedError as error:
        return _outcome(400, f"Invalid JSON: {error}")
    except LimitError as error:
        return _outcome(413, f"Too large: {error}")
    return _outcome(200, "Stash updated here; not yet stored with confidants")


def _status(status: Status, data: bytes | None) -> bytes:
    metrics = {
        "stashes_stored": status.metrics.stash_stored,
        "total_bytes": status.metrics.stash_bytes,
        "eviction_count": status.evictions,
        "storage_limit": status.capacity,
    }
    return b'{"has_stash":%b,"my_stash":%b,"confidants":%b,"target_count":%d,"metrics":%b}' % (
        _json(status.has_stash),
        b"null" if data is None else _my_stash(status.timestamp, data),
        _json([{"name": each.name, "status": "confirmed"} for each in status.confidants]),
        status.target,
        _json(metrics),
    )


def _my_stash(timestamp: int, data: bytes) -> bytes:
    try:
        members = b'"data":%b' % compact(data, "the data")
    except MalformedError:  # The runtime dialect seals any bytes.
        members = b'"data":null,"data_base64":"%b"' % encode_base64(data)
    return b'{"timestamp":%d,%b}' % (timestamp, members)


def _confidants(status: Status) -> bytes:
    confidants = [
        {"name": c.name, "status": "confirmed", "memory_mode": c.memory_mode, "online": c.online}
        for c in status.confidants
    ]
    return _json({"confidants": confidants})


def _outcome(status: int, message: str) -> Response:
    return _respond(status, _json({"success": status == 200, "message": message}))


def _respond(status: int, body: bytes) -> Response:
    return Response(status, {"Content-Type": "application/json; charset=utf-8"}, body + b"\n")


def _json(value: object) -> bytes:
    text = json.dumps(value, ensure_ascii=False, separators=(",", ":"))
    return escape(text.encode(errors="replace"))
