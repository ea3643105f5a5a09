"""The content of a FORGET, which asks nodes to drop other messages."""

from stasho_wire.models.base import Number, WireModel


class ForgetContent(WireModel):
    address: str | None = None
    time: Number | str | None = None
    hashes: list[str]
    reason: str | None = None
