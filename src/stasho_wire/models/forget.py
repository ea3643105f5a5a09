"""The content of a FORGET, which asks nodes to drop other messages."""

from stasho_wire.models.base import WireModel


class ForgetContent(WireModel):
    address: str | None = None
    time: int | float | str | None = None
    hashes: list[str]
    reason: str | None = None
