"""The `basedOn` link, by which a write names the versions that it was made from."""

from stasho_wire.models.base import Number, WireModel

LINK_FIELD = "basedOn"


class BasedOn(WireModel):
    """The newest versions of a record that a writer had seen, by their item `hashes`.

    `at` is the write's own time. A program that does not know of links copies one along unchanged,
    and the wrong time gives that away.
    `merge` is true on a write that only repairs a fork, and so has no change of its own.
    """

    hashes: list[str]
    at: Number
    merge: bool | None = None
