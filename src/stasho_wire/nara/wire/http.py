"""The HTTP generation's plaintext, its four calls, and their answers.

In the `http-signed` dialect a body also has `from`, `timestamp` and `signature`. That
signature covers the operation, the names and the time, but not the stash.
"""

import re
import zlib
from dataclasses import dataclass, field
from typing import ClassVar, Self

from pydantic import Field

from stasho_wire.errors import LimitError, MalformedError, SignatureError, quoted
from stasho_wire.nara.wire.go import Binary, GoModel, Int64, OmitEmpty, compact, raw_members
from stasho_wire.nara.wire.identity import Identity, check_signature
from stasho_wire.nara.wire.mesh import SECOND, HttpError, Request, Response, is_fresh

MAX_STASH_BYTES = 10_240
MAX_UNPACKED_BYTES = 2**20

_GZIP = 16 + zlib.MAX_WBITS
_GZIP_HEADER = bytes.fromhex("1f8b08000000000000ff")  # Go's: no time, no system


class Stash(GoModel):
    """Sealed bytes, and whose they are: a name over HTTP, an ID in the runtime generation."""

    owner: str = ""
    nonce: Binary = None
    ciphertext: Binary = None

    @property
    def size(self) -> int:
        """The size as nara measures it against `MAX_STASH_BYTES`."""
        return len(self.owner.encode()) + len(self.nonce or b"") + len(self.ciphertext or b"")


@dataclass(frozen=True, slots=True)
class Contents:
    """The HTTP generation's plaintext. `data` is JSON text, and `timestamp` Unix seconds.

    `millisecond` is a member that versions 0.2.0 and 0.3.0 added, to order the writes that share
    a second. It is read, but no longer written.
    """

    timestamp: int
    data: bytes = field(default=b"null", repr=False)
    version: int = 1
    millisecond: int = 0

    def pack(self) -> bytes:
        """The gzipped bytes to seal.

        Raises `MalformedError` unless `data` is JSON, and `LimitError` if it is over 1 MiB.
        """
        data = compact(self.data, "the stash's data")
        text = b'{"timestamp":%d,"data":%b,"version":%d}' % (self.timestamp, data, self.version)
        if len(text) > MAX_UNPACKED_BYTES:
            raise LimitError(f"the stash is over {MAX_UNPACKED_BYTES} bytes before compression")
        return _GZIP_HEADER + zlib.compress(text, wbits=_GZIP)[len(_GZIP_HEADER) :]

    @classmethod
    def unpack(cls, plaintext: bytes) -> Self:
        """Read decrypted bytes.

        Raises `MalformedError`, or `LimitError` if they inflate to more than 1 MiB.
        """
        members = raw_members(_gunzip(plaintext), "the unpacked stash")
        timestamp, version = _integer(members, "timestamp"), _integer(members, "version")
        millisecond = _integer(members, "millisecond") if "millisecond" in members else 0
        return cls(timestamp, members.get("data", b"null"), version, millisecond)


class Answer(GoModel):
    """The body of a 200 in the HTTP dialects."""

    def to_response(self) -> Response:
        """The response, still without mesh headers."""
        headers = {"Content-Type": "application/json; charset=utf-8"}
        return Response(200, headers, self.to_bytes() + b"\n")


class Acceptance(Answer):
    """The answer to a store or a push."""

    accepted: bool = False
    reason: OmitEmpty[str] = ""


class Retrieval(Answer):
    """The answer to a retrieval: the owner's stash, if one was `found`."""

    found: bool = False
    stash: OmitEmpty[Stash | None] = None


class Deletion(Answer):
    """The answer to a deletion. `deleted` is false if nothing was held, or if it was refused."""

    deleted: bool = False


class Call(GoModel):
    """The body of a request in the HTTP dialects."""

    method: ClassVar[str] = "POST"
    path: ClassVar[str]
    _signed_text: ClassVar[str]

    from_name: OmitEmpty[str] = Field(default="", alias="from")
    to_name: OmitEmpty[str] = Field(default="", alias="to")  # only in a push
    timestamp: OmitEmpty[Int64] = 0
    stash: OmitEmpty[Stash | None] = None  # only in a store or a push
    signature: OmitEmpty[Binary] = None

    def signed(self, sender: Identity, timestamp: int) -> Self:
        """A copy with a body signature, made at `timestamp` in Unix seconds."""
        call = self.model_copy(update={"from_name": sender.name, "timestamp": timestamp})
        return call.model_copy(update={"signature": sender.sign(call._signed_bytes())})

    def verify(self, public_key: bytes | str) -> None:
        """Raise `SignatureError` unless this key made the body signature."""
        what = f"{self.method} {self.path} from {quoted(self.from_name)}"
        check_signature(public_key, self.signature, self._signed_bytes(), what)

    def to_request(self) -> Request:
        """The request, still without mesh headers."""
        body = self.to_bytes()
        if body == b"{}":  # Go sends no body when there is nothing to say.
            body = b""
        return Request(self.method, self.path, {"Content-Type": "application/json"}, body)

    def _signed_bytes(self) -> bytes:
        return self._signed_text.format_map(dict(self)).encode()


class StoreCall(Call):
    """An owner asks a confidant to keep `stash`. The answer is an `Acceptance`."""

    path: ClassVar[str] = "/stash/store"
    _signed_text: ClassVar[str] = "stash_store:{from_name}:{timestamp}"

    stash: Stash | None = None  # written even if it is absent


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

    to_name: str = Field(default="", alias="to")
    stash: Stash | None = None


class Refresh(GoModel):
    """The unsigned broadcast by which an owner asks for pushes."""

    from_name: str = Field(default="", alias="from")
    timestamp: Int64 = 0


CALLS: dict[tuple[str, str], type[Call]] = {
    (call.method, call.path): call for call in (StoreCall, RetrieveCall, DeleteCall, PushCall)
}


def read_call(request: Request) -> Call:
    """The call in a request of the `http` dialect. Raises the `HttpError` that Go would give."""
    kind = CALLS[request.method, request.path]
    if kind in (RetrieveCall, DeleteCall):
        return kind()
    call = _parse_call(request)
    if kind is PushCall and not (call.to_name and call.stash):
        raise HttpError(400, "to and stash are required")
    return call.model_copy(update={"timestamp": 0})  # It is unsigned, so it counts for nothing.


def read_signed_call(request: Request, public_key: bytes, now_ns: int) -> Call:
    """The call in an `http-signed` request from this key. Raises the `HttpError` that Go would."""
    call = _parse_call(request)
    if isinstance(call, StoreCall) and not (call.from_name and call.stash):
        raise HttpError(400, "from and stash are required")
    if isinstance(call, PushCall) and not (call.from_name and call.to_name and call.stash):
        raise HttpError(400, "from, to, and stash are required")
    if not is_fresh(call.timestamp * SECOND, now_ns - now_ns % SECOND):
        raise HttpError(400, "Invalid or expired timestamp")
    if call.from_name != request.sender:
        raise HttpError(403, "Unknown sender")
    try:
        call.verify(public_key)
    except SignatureError:
        raise HttpError(403, "Invalid signature") from None
    return call


def _parse_call(request: Request) -> Call:
    try:
        return CALLS[request.method, request.path].parse(request.body)
    except MalformedError:
        raise HttpError(400, "Invalid JSON") from None


def _integer(members: dict[str, bytes], name: str) -> int:
    if not re.fullmatch(rb"-?[0-9]{1,19}", members.get(name, b"")):
        raise MalformedError(f"the unpacked stash has no integer {name}")
    return int(members[name])


def _gunzip(packed: bytes) -> bytes:
    inflater = zlib.decompressobj(_GZIP)
    try:
        text = inflater.decompress(packed, MAX_UNPACKED_BYTES + 1)
    except zlib.error as error:
        raise MalformedError(f"the stash is not gzip: {error}") from None
    if len(text) > MAX_UNPACKED_BYTES:
        raise LimitError(f"the stash unpacks to more than {MAX_UNPACKED_BYTES} bytes")
    if not inflater.eof or inflater.unused_data:
        raise MalformedError("the stash is not one whole gzip stream")
    return text
