"""The content of a STORE, which pins a deployment's artifact."""

from stasho_wire.models.base import Number, WireModel


class StoreContent(WireModel):
    """A request to keep a file. `item_type` is `ipfs` or `storage`."""

    address: str | None = None
    time: Number | str | None = None
    item_type: str
    item_hash: str  # the artifact's CID, or its SHA-256
