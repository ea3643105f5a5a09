"""The content of a FORGET, which asks nodes to drop other messages."""

from stasho_wire.models.base import Number, WireModel


class ForgetContent(WireModel):
    """A request to drop the messages whose item hashes are in `hashes`."""

    address: str | None = None
    time: Number | str | None = None
    hashes: list[str]
    reason: str | None = None
