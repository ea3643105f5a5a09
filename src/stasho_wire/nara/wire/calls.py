"""The HTTP generation's four calls and their answers.

In the `http-signed` dialect a body also has `from`, `timestamp` and `signature`. That
signature covers the operation, the names and the time, but not the stash.
"""

from typing import ClassVar, Self

from pydantic import Field

from stasho_wire.errors import quoted
from stasho_wire.nara.arguments import check_type
from stasho_wire.nara.wire.gojson import Binary, GoModel, Int64
from stasho_wire.nara.wire.identity import Identity, check_signature
from stasho_wire.nara.wire.mesh import Request, Response
from stasho_wire.nara.wire.stash import Stash


class Answer(GoModel):
    """The body of a 200 in the HTTP dialects."""

    def to_response(self) -> Response:
        """The response, still without mesh headers."""
        headers = {"Content-Type": "application/json; charset=utf-8"}
        return Response(200, headers, self.to_bytes() + b"\n")


class Acceptance(Answer):
    """The answer to a store or a push."""

    _layout: ClassVar[str] = "accepted reason?"

    accepted: bool = False
    reason: str = ""


class Retrieval(Answer):
    """The answer to a retrieval: the owner's stash, if one was `found`."""

    _layout: ClassVar[str] = "found stash?"

    found: bool = False
    stash: Stash | None = None


class Deletion(Answer):
    """The answer to a deletion. `deleted` is false if nothing was held, or if it was refused."""

    _layout: ClassVar[str] = "deleted"

    deleted: bool = False


class Call(GoModel):
    """The body of a request in the HTTP dialects."""

    method: ClassVar[str] = "POST"
    path: ClassVar[str]
    _signed_text: ClassVar[str]
    _layout: ClassVar[str] = "from? timestamp? signature?"

    from_name: str = Field(default="", alias="from")
    timestamp: Int64 = 0
    signature: Binary = None

    def signed(self, sender: Identity, timestamp: int) -> Self:
        """A copy with a body signature, made at `timestamp` in Unix seconds."""
        check_type("sender", sender, Identity)
        check_type("timestamp", timestamp, int)
        call = self.model_copy(update={"from_name": sender.name, "timestamp": timestamp})
        return call.model_copy(update={"signature": sender.sign(call._signed_bytes())})

    def verify(self, public_key: bytes | str) -> None:
        """Raise `SignatureError` unless this key made the body signature."""
        what = f"{self.method} {self.path} from {quoted(self.from_name)}"
        check_signature(public_key, self.signature, self._signed_bytes(), what)

    def to_request(self) -> Request:
        """The request, still without mesh headers."""
        body, headers = self.to_bytes(), {"Content-Type": "application/json"}
        return Request(self.method, self.path, headers, b"" if body == b"{}" else body)

    def _signed_bytes(self) -> bytes:
        return self._signed_text.format_map(dict(self)).encode()


class StoreCall(Call):
    """An owner asks a confidant to keep `stash`. The answer is an `Acceptance`."""

    path: ClassVar[str] = "/stash/store"
    _signed_text: ClassVar[str] = "stash_store:{from_name}:{timestamp}"
    _layout: ClassVar[str] = "from? timestamp? stash signature?"

    stash: Stash | None = None


class RetrieveCall(Call):
    """An owner asks for its stash. The answer is a `Retrieval`."""

    path: ClassVar[str] = "/stash/retrieve"
    _signed_text: ClassVar[str] = "stash_retrieve:{from_name}:{timestamp}"


class DeleteCall(Call):
    """An owner asks for its stash to be deleted. The answer is a `Deletion`."""

    method: ClassVar[str] = "DELETE"
    path: ClassVar[str] = "/stash/store"
    _signed_text: ClassVar[str] = "stash_delete:{from_name}:{timestamp}"


class PushCall(Call):
    """A confidant returns `stash` to its owner, `to_name`. The answer is an `Acceptance`."""

    path: ClassVar[str] = "/stash/push"
    _signed_text: ClassVar[str] = "stash_push:{from_name}:{to_name}:{timestamp}"
    _layout: ClassVar[str] = "from? to timestamp? stash signature?"

    to_name: str = Field(default="", alias="to")
    stash: Stash | None = None


class Refresh(GoModel):
    """The unsigned broadcast by which an owner asks for pushes."""

    _layout: ClassVar[str] = "from timestamp"

    from_name: str = Field(default="", alias="from")
    timestamp: Int64 = 0
