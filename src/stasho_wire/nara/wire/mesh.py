"""Every mesh request and response carries its sender's name, the time and a signature.

A request's signature covers the method and path, but not the body or the recipient.
A response's covers the body, but not the request.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from hashlib import sha256
from typing import Protocol, Self, TypeAlias

from stasho_wire.errors import MalformedError, SignatureError, VerificationError
from stasho_wire.nara.arguments import BYTES, WrongTypeError, check_type
from stasho_wire.nara.wire.gojson import binary, encode_base64, utf8
from stasho_wire.nara.wire.identity import Identity, check_signature
from stasho_wire.nara.wire.times import MILLISECOND, is_fresh, spell_duration

MESH_PORT = 7433
MAX_BODY_BYTES = 2 * 2**20
_NAME, _TIMESTAMP, _SIGNATURE = "X-Nara-Name", "X-Nara-Timestamp", "X-Nara-Signature"

_Pairs: TypeAlias = Iterable[tuple[str | bytes, str | bytes]]


class _HasItems(Protocol):
    def items(self) -> _Pairs: ...


class _Authenticated:
    """What requests and responses share. The errors' texts are the causes in nara's 401."""

    headers: Mapping[str, str]

    def _covered(self) -> bytes:
        raise NotImplementedError

    @property
    def sender(self) -> str:
        """The name that the headers claim."""
        return self._header(_NAME)

    def verify(self, public_key: bytes | str, now_ns: int) -> int:
        """Raise a `VerificationError` unless this key signed the headers within 30 seconds.

        Returns the time of signing, in Unix nanoseconds.
        """
        check_type("now_ns", now_ns, int, float)
        signed_at = self._signed_at(now_ns)
        signed = f"{self.sender}{self._header(_TIMESTAMP)}".encode() + self._covered()
        try:
            check_signature(public_key, binary(self._header(_SIGNATURE), ""), signed, "")
        except (MalformedError, SignatureError):
            raise SignatureError("invalid signature") from None
        return signed_at

    def _signed_at(self, now: int) -> int:
        if not all(map(self._header, (_NAME, _TIMESTAMP, _SIGNATURE))):
            raise SignatureError("missing auth headers")
        milliseconds = self._header(_TIMESTAMP)
        if not re.fullmatch("[0-9]{1,19}", milliseconds):
            raise VerificationError("invalid timestamp")
        signed_at = int(milliseconds) * MILLISECOND
        if not is_fresh(signed_at, now):
            age = spell_duration(now - signed_at)
            raise VerificationError(f"timestamp too old or in future: {age}")
        return signed_at

    def _header(self, name: str) -> str:
        return self.headers.get(name, "")

    def _signed_headers(self, sender: Identity, time: int) -> dict[str, str]:
        check_type("sender", sender, Identity)
        check_type("time_ns", time, int)
        milliseconds = str(time // MILLISECOND)
        signature = sender.sign(f"{sender.name}{milliseconds}".encode() + self._covered())
        spelled = encode_base64(signature).decode()
        return {**self.headers, _NAME: sender.name, _TIMESTAMP: milliseconds, _SIGNATURE: spelled}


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
        self, method: str, path: str, headers: _HasItems | _Pairs = (), body: bytes = b""
    ) -> None:
        check_type("method", method, str)
        check_type("path", path, str)
        self.method, self.path = method, path.partition("?")[0]
        self.headers, self.body = _read_headers(headers), _read_body(body)

    def signed(self, sender: Identity, time_ns: int) -> Self:
        """A copy with mesh headers, signed at `time_ns` in Unix nanoseconds."""
        return replace(self, headers=self._signed_headers(sender, time_ns))

    def _covered(self) -> bytes:
        return f"{self.method}{self.path}".encode(errors="replace")


@dataclass(init=False)
class Response(_Authenticated):
    """An HTTP response. Its headers and body are as a `Request`'s. Raises `WrongTypeError`."""

    status: int
    headers: Mapping[str, str]
    body: bytes = field(repr=False)

    def __init__(self, status: int, headers: _HasItems | _Pairs = (), body: bytes = b"") -> None:
        check_type("status", status, int)
        self.status, self.headers, self.body = status, _read_headers(headers), _read_body(body)

    def signed(self, sender: Identity, time_ns: int) -> Self:
        """A copy with mesh headers, signed at `time_ns` in Unix nanoseconds."""
        return replace(self, headers=self._signed_headers(sender, time_ns))

    def _covered(self) -> bytes:
        return encode_base64(sha256(self.body).digest())


def plain_error(status: int, text: str) -> Response:
    """A refusal as Go's http.Error writes it."""
    return Response(status, {"Content-Type": "text/plain; charset=utf-8"}, f"{text}\n".encode())


def _read_headers(headers: _HasItems | _Pairs) -> dict[str, str]:
    found: dict[str, str] = {}
    try:
        for name, value in headers.items() if hasattr(headers, "items") else headers:
            found.setdefault(_text(name).title(), _text(value))
    except (AttributeError, TypeError, ValueError):
        raise WrongTypeError("headers must be a mapping or pairs, of text or bytes") from None
    return found


def _read_body(body: bytes | str) -> bytes:
    check_type("body", body, *BYTES, str)
    return utf8(body, "body") if isinstance(body, str) else bytes(body)


def _text(value: str | bytes) -> str:
    """Go sends names as UTF-8, which most Python servers hand over decoded as Latin-1."""
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    try:
        return value.encode("latin-1").decode()
    except UnicodeError:
        return value.encode(errors="replace").decode()
