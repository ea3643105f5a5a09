"""What nara's local API and stash page show."""

from typing import ClassVar

from pydantic import Field

from stasho_wire.nara.events import Metrics
from stasho_wire.nara.gojson import GoModel


class ConfidantStatus(GoModel):
    _layout: ClassVar[str] = "name id online memory_mode up_to_date"

    name: str
    id: str
    online: bool
    memory_mode: str
    up_to_date: bool


class Status(GoModel):
    """`data` is the plaintext, as text to show: serve this to the owner alone."""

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
