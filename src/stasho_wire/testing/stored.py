"""What a node knows of one message, and the error with which it rejects one."""

from dataclasses import dataclass, field
from enum import IntEnum

from stasho_wire.testing.formats import Json

LISTED = ("processed", "removing")  # the statuses that a listing gives by default
GONE = ("forgotten", "removed")


class ErrorCode(IntEnum):
    """Why a node rejects a message. An "update" is a STORE whose `ref` names another."""

    INTERNAL_ERROR = -1
    INVALID_FORMAT = 0
    INVALID_SIGNATURE = 1
    PERMISSION_DENIED = 2
    CONTENT_UNAVAILABLE = 3
    FILE_UNAVAILABLE = 4
    BALANCE_TOO_LOW = 5
    CREDIT_TOO_LOW = 6
    AMEND_WITHOUT_REF = 100
    AMEND_OF_UNKNOWN = 101
    AMEND_OF_AMEND = 102
    UPDATE_OF_UNKNOWN = 200
    UPDATE_OF_UPDATE = 201
    PAYMENT_NOT_ALLOWED = 202
    FORGET_OF_NOTHING = 500
    FORGET_OF_UNKNOWN = 501
    FORGET_OF_FORGET = 502


# A node tries again after these, since what is missing may yet arrive.
_RETRIED = {
    ErrorCode.INTERNAL_ERROR,
    ErrorCode.CONTENT_UNAVAILABLE,
    ErrorCode.FILE_UNAVAILABLE,
    ErrorCode.AMEND_OF_UNKNOWN,
    ErrorCode.UPDATE_OF_UNKNOWN,
    ErrorCode.FORGET_OF_UNKNOWN,
}


class RejectedError(Exception):
    """A node's error code, and the errors that it gives as `details`."""

    def __init__(self, code: ErrorCode, *errors: object) -> None:
        super().__init__(code)
        self.code = code
        self.details = {"errors": errors} if errors else None
        self.is_retried = code in _RETRIED


@dataclass(eq=False, slots=True)
class StoredMessage:
    """A message in any status. `content` is empty until the node has read it."""

    fields: Json  # the outer ones, as they were sent
    content: Json
    received: float  # the node's time
    status: str = "pending"
    tries: int = 0  # how often the node has tried to process it
    rejection: RejectedError | None = None  # of the last try that failed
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
