"""A signed message, as the requests that bring it to a node."""

import json
from collections.abc import Iterable, Mapping
from hashlib import sha256
from typing import Any, NamedTuple, Self

from pydantic import BaseModel

from stasho_wire.arguments import require
from stasho_wire.errors import MalformedError, StashoWireError, WriteRefusedError
from stasho_wire.models.message import IPFS_CID, Message, if_hash, subject_of
from stasho_wire.node.exchange import Request
from stasho_wire.primitives.jsjson import parse_json
from stasho_wire.primitives.limits import MIB
from stasho_wire.rules.sending import MAX_INLINE
from stasho_wire.signing.verified import plain_form

_MAX_BODY = MIB - 1
_MAX_RAW_UPLOAD = 25 * MIB
_MAX_UPLOAD = 100 * MIB
_UPLOAD_PATH = "/api/v0/storage/add_file"
# Not `content`: a node rebuilds that copy, and it would double the body.
_SENT_FIELDS = (
    "chain", "sender", "type", "channel", "time", "signature",
    "item_type", "item_content", "item_hash",
)  # fmt: skip


class Outgoing(NamedTuple):
    """A message to send. Its content is only read to order it: the node does the verifying."""

    wire: dict[str, Any]
    content: dict[str, Any]
    uploads: tuple[bytes, ...]  # what the node must hold before it can take the message

    @classmethod
    def of(cls, given: object, place: str, files: Mapping[str, bytes]) -> Self:
        """Prepare a message. Raises a `StashoWireError` that names `place` if it is not one."""
        try:
            return cls._of(_signed(given), files)
        except StashoWireError as error:
            raise type(error)(f"{place}: {error}") from None

    @classmethod
    def _of(cls, message: Message, files: Mapping[str, bytes]) -> Self:
        fields = message.to_wire()
        wire = {name: fields[name] for name in _SENT_FIELDS if fields.get(name) is not None}
        text, uploads = message.item_content, []
        stored = (
            files.get(wire["item_hash"]) if text is None else text.encode(errors="surrogatepass")
        )
        if text and (
            len(text) > MAX_INLINE or len(_body(wire)) > _MAX_BODY or message.item_type == "storage"
        ):
            # The hash is the same either way, and the signature does not cover `item_type`.
            del wire["item_content"]
            wire["item_type"] = "storage"
        if stored is not None and "item_content" not in wire:
            uploads.append(stored)
        if len(_body(wire)) > _MAX_BODY:
            raise WriteRefusedError("even without its content, it is over a node's 1 MiB")
        content = message.content if stored is None else parse_json(stored, "its content")
        content = content if isinstance(content, dict) else {}
        if message.type == "STORE" and (pinned := if_hash(content.get("item_hash"))) in files:
            uploads.append(files[pinned])
        if any(len(upload) > _MAX_UPLOAD for upload in uploads):
            raise WriteRefusedError("its file is over the 100 MiB that a node takes")
        return cls(wire, content, tuple(uploads))

    @property
    def item_hash(self) -> str:
        """The message's identity."""
        return str(self.wire["item_hash"])

    @property
    def type(self) -> str:
        """The message's type."""
        return str(self.wire["type"])

    @property
    def subject(self) -> str | None:
        """A POST's type, or an AGGREGATE's key."""
        return subject_of(self.type, self.content)

    @property
    def sender(self) -> str:
        """The signer's address, in lower case."""
        return str(self.wire["sender"]).lower()

    @property
    def owner(self) -> str:
        """The owner's address, in lower case."""
        return str(self.content.get("address", self.sender)).lower()

    @property
    def project_id(self) -> str | None:
        """A deployment's project."""
        body = self.content.get("content")
        project_id = body.get("projectId") if isinstance(body, dict) else None
        return project_id if isinstance(project_id, str) else None

    @property
    def time(self) -> float:
        """The signed time, or 0 if it is unreadable."""
        time = self.content.get("time")
        return time if isinstance(time, int | float) else 0

    def request(self, *, sync: bool) -> Request:
        """The broadcast itself."""
        return _post("/api/v0/messages", "application/json", _body(self.wire, sync=sync))

    def upload(self, file: bytes) -> Request:
        """The upload of one of `uploads`. A node takes a large one only with its signed STORE."""
        if len(file) <= _MAX_RAW_UPLOAD:
            return _post(_UPLOAD_PATH, "application/octet-stream", file)
        boundary = sha256(file).hexdigest().encode()  # No file holds its own hash.
        parts = (
            (b'name="metadata"\r\nContent-Type: application/json', _body(self.wire, sync=False)),
            (b'name="file"; filename="file"\r\nContent-Type: application/octet-stream', file),
        )
        body = b"".join(
            b"--%b\r\nContent-Disposition: form-data; %b\r\n\r\n%b\r\n" % (boundary, head, data)
            for head, data in parts
        )
        kind = f"multipart/form-data; boundary={boundary.decode()}"
        return _post(_UPLOAD_PATH, kind, body + b"--%b--\r\n" % boundary)


def by_hash(files: Iterable[bytes]) -> dict[str, bytes]:
    """A caller's files by their SHA-256."""
    found = {}
    for file in _listed(files, "files"):
        require(file, bytes, "each of files")
        found[sha256(file).hexdigest()] = file
    return found


def prepared(
    messages: Iterable[object], files: Mapping[str, bytes], *, is_part: bool = False
) -> list[Outgoing]:
    """A caller's messages. Unless this `is_part` of them, one must name each of the `files`."""
    listed = [
        Outgoing.of(m, f"messages[{i}]", files) for i, m in enumerate(_listed(messages, "messages"))
    ]
    used = {file for message in listed for file in message.uploads}
    if not is_part and (
        unused := [item_hash for item_hash, file in files.items() if file not in used]
    ):
        raise MalformedError(f"no message names the file whose SHA-256 is {unused[0]}")
    return listed


def _listed(value: object, name: str) -> Iterable[Any]:
    if isinstance(value, Mapping | BaseModel | bytes | str) or not isinstance(value, Iterable):
        raise MalformedError(f"{name} must be a list, not {type(value).__name__}")
    return value


def _signed(given: object) -> Message:
    fields = plain_form(given)
    if not isinstance(fields, Mapping | bytes | str):
        raise MalformedError(f"it must be a signed Message, not {type(given).__name__}")
    message = Message.parse(fields)
    if not (if_hash(message.item_hash) or IPFS_CID.fullmatch(message.item_hash or "")):
        raise MalformedError("it has no usable item_hash")
    return message


def _body(wire: dict[str, Any], *, sync: bool = True) -> bytes:
    """With `sync`, a node answers with its verdict if it has one within 30 seconds."""
    try:
        return json.dumps({"message": wire, "sync": sync}, separators=(",", ":")).encode()
    except TypeError:
        raise MalformedError("its time or its signature is not a JSON value") from None


def _post(path: str, content_type: str, body: bytes) -> Request:
    return Request(path, method="POST", headers={"Content-Type": content_type}, body=body)
