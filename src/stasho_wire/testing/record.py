"""What a node knows of one message, and the verdict against one."""

from dataclasses import dataclass, field
from typing import Any

from stasho_wire.testing.formats import Json

LISTED = ("processed", "removing")

# A node tries again after these, since what is missing may yet arrive.
_RETRIED = {-1, 3, 4, 101, 200, 501}


class RejectedError(Exception):
    """A node's error code, and the errors that it gives as `details`."""

    def __init__(self, code: int, *errors: object) -> None:
        super().__init__(code)
        self.code = code
        self.details = {"errors": errors} if errors else None
        self.is_retried = code in _RETRIED


@dataclass(eq=False, slots=True)
class Record:
    """A message in any status. `content` is empty until the node has read it."""

    fields: Json
    content: Json
    received: float
    status: str = "pending"
    rejection: RejectedError | None = None
    size: int = 0  # of the signed content
    file_size: int | None = None  # of what a STORE pins
    gone_at: float = 0  # when it was forgotten or removed, or will be removed
    forgotten_by: list[str] = field(default_factory=list)

    @property
    def hash(self) -> str:
        """The `item_hash`."""
        return str(self.fields["item_hash"])

    @property
    def type(self) -> str:
        """AGGREGATE, FORGET, POST or STORE."""
        return str(self.fields["type"])

    @property
    def owner(self) -> str:
        """The content's `address`, as it was spelled."""
        return str(self.content["address"])

    @property
    def date(self) -> float:
        """The signed time, which orders merges and amends. Listings go by the outer one."""
        return round(float(self.content["time"]), 6)

    @property
    def is_amend(self) -> bool:
        """Whether it is a POST that replaces another."""
        return self.type == "POST" and self.content["type"] == "amend"

    @property
    def payment(self) -> str:
        """How the owner pays for it."""
        return str((self.content.get("payment") or {}).get("type", "hold"))

    @property
    def tags(self) -> list[Any]:
        """The tags of a STORE, or those inside a POST's or an AGGREGATE's content."""
        holder = self.content.get("content", self.content)
        tags = holder.get("tags") if isinstance(holder, dict) else None
        return tags if isinstance(tags, list) else []
