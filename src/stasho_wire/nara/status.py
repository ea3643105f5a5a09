"""A snapshot of both of a node's roles."""

from typing import ClassVar

from pydantic import Field

from stasho_wire.nara.confidant import Confidant
from stasho_wire.nara.events import Metrics
from stasho_wire.nara.gojson import GoModel
from stasho_wire.nara.owner import Owner


class ConfidantStatus(GoModel):
    """A confidant that holds our stash. It is `up_to_date` if that is the newest copy."""

    _layout: ClassVar[str] = "name id online memory_mode up_to_date"

    name: str
    id: str
    online: bool
    memory_mode: str
    up_to_date: bool


class Status(GoModel):
    """A node at a glance. `data` is the plaintext, as text to show: keep this to the owner.

    `timestamp` is when the data was written, in Unix seconds, and `size` its sealed size.
    `metrics`, `capacity` and `evictions` concern the stashes held for others.
    """

    _layout: ClassVar[str] = (
        "has_stash data timestamp size recovering confidants target metrics capacity evictions"
    )

    has_stash: bool
    data: str | None = Field(default=None, repr=False)
    timestamp: int
    size: int
    recovering: bool
    confidants: tuple[ConfidantStatus, ...] = Field(strict=False)
    target: int
    metrics: Metrics
    capacity: int
    evictions: int


def describe(owner: Owner, confidant: Confidant, target: int) -> Status:
    """The status of a node with these roles."""
    copy, stashes = owner.copy, confidant.stashes()
    confidants = tuple(
        ConfidantStatus(
            name=peer.name, id=peer.id, online=peer.online, memory_mode=peer.memory_mode,
            up_to_date=up_to_date,
        )
        for peer, up_to_date in owner.confidants()
    )  # fmt: skip
    return Status(
        has_stash=copy.stash is not None,
        data=None if copy.data is None else copy.data.decode(errors="replace"),
        timestamp=copy.version.time // 1000,
        size=copy.stash.size if copy.stash else 0,
        recovering=owner.recovering,
        confidants=confidants,
        target=target,
        metrics=Metrics(
            stash_stored=len(stashes),
            stash_bytes=sum(stash.size for stash in stashes),
            stash_confidants=len(confidants),
        ),
        capacity=confidant.capacity,
        evictions=confidant.evictions,
    )
