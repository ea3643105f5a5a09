"""Turn a caller's signed message into the requests that bring it to a node."""

import json
from collections.abc import Iterable, Mapping
from hashlib import sha256
from typing import Any, NamedTuple

from pydantic import BaseModel

from stasho_wire.bundle import parse_bundle
from stasho_wire.errors import MalformedError, StashoWireError, WriteRefusedError
from stasho_wire.models.message import Message, if_hash
from stasho_wire.node.client import is_hash_or_cid
from stasho_wire.node.planner import Request
from stasho_wire.primitives.jsjson import parse_json
from stasho_wire.rules.sending import MAX_BODY, MAX_INLINE, MAX_RAW_UPLOAD, MAX_UPLOAD
from stasho_wire.signing.verified import plain_form

_UPLOAD_PATH = "/api/v0/storage/add_file"
# `content` is left out: a node rebuilds that copy, and it would double the body.
_SENT_FIELDS = (
    "chain", "sender", "type", "channel", "time", "signature",
    "item_type", "item_content", "item_hash",
)  # fmt: skip


class Outgoing(NamedTuple):
    """A message to send. Nothing in it is verified here, since the node does that."""

    item_hash: str
    type: str
    address: str  # the owner, as the content spells it
    time: float  # the signed time
    content: dict[str, Any]
    wire: dict[str, Any]
    # The files that the node needs first, by SHA-256. None stands for one that was not given.
    files: dict[str, bytes | None]

    def broadcast_request(self) -> Request:
        """The request that sends the message, and waits up to 30 seconds for the verdict."""
        return _post("/api/v0/messages", "application/json", _body(self.wire, sync=True))

    def upload_request(self, file: bytes) -> Request:
        """The request that uploads one of `files`. A large one must go with its signed STORE."""
        if len(file) <= MAX_RAW_UPLOAD:
            return _post(_UPLOAD_PATH, "application/octet-stream", file)
        boundary = sha256(file).hexdigest().encode()  # No file holds its own hash.
        part = b"--%b\r\nContent-Disposition: form-data; %b\r\nContent-Type: %b\r\n\r\n%b\r\n"
        metadata = _body(self.wire, sync=False)
        pieces = [
            part % (boundary, b'name="metadata"', b"application/json", metadata),
            part % (boundary, b'name="file"; filename="file"', b"application/octet-stream", file),
            b"--%b--\r\n" % boundary,
        ]
        content_type = f"multipart/form-data; boundary={boundary.decode()}"
        return _post(_UPLOAD_PATH, content_type, b"".join(pieces))


def prepare(messages: Iterable[object], files: Iterable[bytes]) -> list[Outgoing]:
    """Pair a caller's messages with their files. An error names the message that is at fault."""
    # Python would iterate over these without complaint, and the error would then mislead.
    if isinstance(messages, Mapping | BaseModel):
        raise MalformedError("messages must be a list, not one message")
    if isinstance(files, bytes):
        raise MalformedError("files must be a list, not one file")

    by_hash = {sha256(file).hexdigest(): bytes(file) for file in files}
    prepared = []
    for number, given in enumerate(messages):
        try:
            prepared.append(_prepare_one(given, by_hash))
        except StashoWireError as error:
            raise type(error)(f"messages[{number}]: {error}") from None

    needed = {name: file for message in prepared for name, file in message.files.items()}
    unused = by_hash.keys() - needed.keys()
    if unused and None in needed.values():
        raise MalformedError(
            f"a message lacks its file, and no message names the one whose SHA-256 is "
            f"{min(unused)}: pass the very bytes that were hashed"
        )
    for message in prepared:
        _check_bundle(message, by_hash)
    return prepared


def _check_bundle(message: Outgoing, by_hash: Mapping[str, bytes]) -> None:
    """Refuse to put a deployment live on a file that its `bundleHash` wrongly calls a bundle."""
    match message.content:
        case {"content": {"public": {"status": "live", "bundleHash": str(name)}}}:
            if name not in by_hash:
                return
            try:
                parse_bundle(by_hash[name])
            except StashoWireError:
                raise WriteRefusedError(
                    f"the file {name} is not a sealed bundle, so the deployment that goes live on "
                    "it could not be opened. Give it to finish_deployment as archive=",
                    code="harmful",
                ) from None


def _prepare_one(given: object, by_hash: Mapping[str, bytes]) -> Outgoing:
    fields = plain_form(given)
    if not isinstance(fields, Mapping | bytes | str):
        raise MalformedError(f"it must be a signed Message, not {type(given).__name__}")
    message = Message.parse(fields)
    item_hash = message.item_hash or ""
    if not is_hash_or_cid(item_hash):
        raise MalformedError("it has no usable item_hash")

    text = message.item_content
    hashed = by_hash.get(item_hash) if text is None else text.encode(errors="surrogatepass")
    content = message.content if hashed is None else parse_json(hashed, "its content")
    if not isinstance(content, dict):
        content = {}
    time = content.get("time")
    if not isinstance(time, int | float):
        time = 0

    given_fields = message.to_wire()
    wire = {name: given_fields[name] for name in _SENT_FIELDS if given_fields.get(name) is not None}
    if not isinstance(message.time, int | float):
        # aleph-message writes this unsigned field as text, and a node takes only a number.
        wire["time"] = time

    files = {}
    is_too_long = len(text or "") > MAX_INLINE or len(_body(wire, sync=True)) > MAX_BODY
    if is_too_long or message.item_type == "storage":
        # The hash is the same either way, and the signature does not cover `item_type`.
        wire.pop("item_content", None)
        wire["item_type"] = "storage"
        files[item_hash] = hashed
    if message.type == "STORE" and (stored := if_hash(content.get("item_hash"))):
        files[stored] = by_hash.get(stored)
    if any(len(file or b"") > MAX_UPLOAD for file in files.values()):
        raise WriteRefusedError("its file is over the 100 MiB that a node takes")

    address = str(content.get("address", message.sender))
    return Outgoing(item_hash, message.type, address, time, content, wire, files)


def _body(wire: dict[str, Any], *, sync: bool) -> bytes:
    return json.dumps({"message": wire, "sync": sync}, separators=(",", ":")).encode()


def _post(path: str, content_type: str, body: bytes) -> Request:
    return Request(path, method="POST", headers={"Content-Type": content_type}, body=body)
