"""Every mesh request and response carries its sender's name, the time and a signature.

A request's signature covers the method and path, but not the body or the recipient.
A response's covers the body, but not the request. Either is good for 30 seconds.
Times are whole Unix nanoseconds, as in Go.
"""

import re
from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, field
from hashlib import sha256
from typing import Any, Self, TypeAlias

from stasho_wire.errors import MalformedError, SignatureError, StashoWireError, VerificationError
from stasho_wire.nara.wire.go import WrongTypeError, binary, data_bytes, encode_base64
from stasho_wire.nara.wire.identity import Identity, check_signature

MILLISECOND = 10**6
SECOND = 10**9
WINDOW = 30 * SECOND  # how far a signed time may be from the reader's clock, either way

MESH_PORT = 7433
MAX_BODY_BYTES = 2 * 2**20
_NAME, _TIMESTAMP, _SIGNATURE = "X-Nara-Name", "X-Nara-Timestamp", "X-Nara-Signature"

# Each server has its own type for headers: a mapping, pairs, or anything with `items`.
_Headers: TypeAlias = Any


class _Authenticated:
    """What requests and responses share. The errors' texts are the causes in nara's 401."""

    headers: Mapping[str, str]

    def _covered(self) -> bytes:
        raise NotImplementedError

    @property
    def sender(self) -> str:
        """The name that the headers claim."""
        return self.headers.get(_NAME, "")

    def signed(self, sender: Identity, time_ns: int) -> Self:
        """A copy with mesh headers, signed at `time_ns` in Unix nanoseconds."""
        milliseconds = f"{time_ns // MILLISECOND:d}"
        signature = sender.sign(f"{sender.name}{milliseconds}".encode() + self._covered())
        added = {_NAME: sender.name, _TIMESTAMP: milliseconds, _SIGNATURE: encode_base64(signature)}
        signed = copy(self)
        signed.headers = {**self.headers, **added}
        return signed

    def verify(self, public_key: bytes | str, now_ns: int | float) -> int:
        """Raise a `VerificationError` unless this key signed the headers within 30 seconds.

        Returns the time of signing, in Unix nanoseconds.
        """
        milliseconds, signature = self.headers.get(_TIMESTAMP), self.headers.get(_SIGNATURE)
        if not (self.sender and milliseconds and signature):
            raise SignatureError("missing auth headers")
        if not re.fullmatch("[0-9]{1,19}", milliseconds):
            raise VerificationError("invalid timestamp")
        signed_at = int(milliseconds) * MILLISECOND
        if not is_fresh(signed_at, int(now_ns)):
            age = _spell_duration(int(now_ns) - signed_at)
            raise VerificationError(f"timestamp too old or in future: {age}")
        signed = f"{self.sender}{milliseconds}".encode() + self._covered()
        try:
            check_signature(public_key, binary(signature, _SIGNATURE), signed, _SIGNATURE)
        except (MalformedError, SignatureError):
            raise SignatureError("invalid signature") from None
        return signed_at


@dataclass(init=False)
class Request(_Authenticated):
    """An HTTP request. Header values are text, to be sent as UTF-8.

    `headers` is a mapping or pairs, of text or bytes, as your server gives them. A query is cut
    from `path`. Raises `WrongTypeError`.
    """

    method: str
    path: str
    headers: Mapping[str, str]
    body: bytes = field(repr=False)

    def __init__(
        self, method: str, path: str, headers: _Headers = (), body: bytes | str = b""
    ) -> None:
        self.method, self.path = method, path.partition("?")[0]
        self.headers, self.body = _read_headers(headers), data_bytes(body)

    def _covered(self) -> bytes:
        return f"{self.method}{self.path}".encode(errors="replace")


@dataclass(init=False)
class Response(_Authenticated):
    """An HTTP response. `headers` is a mapping or pairs, of text or bytes."""

    status: int
    headers: Mapping[str, str]
    body: bytes = field(repr=False)

    def __init__(self, status: int, headers: _Headers = (), body: bytes | str = b"") -> None:
        self.status, self.headers, self.body = status, _read_headers(headers), data_bytes(body)

    def _covered(self) -> bytes:
        return encode_base64(sha256(self.body).digest()).encode()


class HttpError(StashoWireError):
    """Ends the serving of a request with an HTTP error."""

    def __init__(self, status: int, text: str) -> None:
        super().__init__(text)
        self.status = status

    def to_response(self) -> Response:
        """The refusal as Go's http.Error writes it."""
        return Response(self.status, {"Content-Type": "text/plain; charset=utf-8"}, f"{self}\n")


def is_fresh(signed_at: int, now: int) -> bool:
    """Whether a signed time is close enough to ours to be believed."""
    return abs(now - signed_at) <= WINDOW


def spell_fraction(nanoseconds: int) -> str:
    """A fraction of a second as Go writes it: a dot and no trailing zeros, or nothing."""
    return f".{nanoseconds:09}".rstrip("0") if nanoseconds else ""


def _spell_duration(duration: int) -> str:
    """Go's spelling of a duration of a second or more, such as `-1m30s`."""
    seconds, fraction = divmod(abs(duration), SECOND)
    minutes, seconds = divmod(seconds, 60)
    hours, minutes = divmod(minutes, 60)
    text = f"{hours}h{minutes}m{seconds}{spell_fraction(fraction)}s"
    sign = "-" if duration < 0 else ""
    return sign + text.removeprefix("0h0m").removeprefix("0h")


def _read_headers(headers: _Headers) -> dict[str, str]:
    found: dict[str, str] = {}
    try:
        pairs = headers.items() if hasattr(headers, "items") else headers
        for name, value in pairs:
            found.setdefault(_text(name).title(), _text(value))
    except (AttributeError, TypeError, ValueError):
        raise WrongTypeError("headers must be a mapping or pairs, of text or bytes") from None
    return found


def _text(value: str | bytes) -> str:
    """Go sends names as UTF-8, which most Python servers hand over decoded as Latin-1."""
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    try:
        return value.encode("latin-1").decode()
    except UnicodeError:
        return value.encode(errors="replace").decode()
