"""A node's HTTP API: from a request to a status and a body."""

import json
import re
from collections.abc import Mapping
from hashlib import sha256
from typing import TypeAlias

from stasho_wire.node.planner import Request
from stasho_wire.testing.formats import Json, is_signed, parse_json, parse_message
from stasho_wire.testing.ledger import Ledger
from stasho_wire.testing.pipeline import Pipeline
from stasho_wire.testing.query import Query
from stasho_wire.testing.releases import Release
from stasho_wire.testing.search import BadRequestError, MessageSearch, posts_page
from stasho_wire.testing.shapes import look_up

_Reply: TypeAlias = tuple[int, bytes]

_MIB = 1 << 20
_LONGEST_URL = 8190  # aiohttp's default
_HTTP_STATUS = {"processed": 200, "pending": 202, "rejected": 422}
_NOT_FOUND = 404, b"404: Not Found"
_TOO_LARGE = 413, b"Maximum request body size exceeded"
_MALFORMED = 422, b"InvalidMessageFormat"


class Routes:
    """The endpoints of one release."""

    def __init__(self, ledger: Ledger, pipeline: Pipeline, release: Release) -> None:
        self._ledger, self._pipeline, self._release = ledger, pipeline, release
        self._cached_totals: dict[object, tuple[float, int]] = {}

    def answer(self, request: Request) -> _Reply:
        """The reply to any request. An endpoint that is not modelled gives 404."""
        if len(request.path) > _LONGEST_URL:
            return 400, b"Got more than 8190 bytes when reading the status line"
        path, _, query = request.path.partition("?")
        try:
            if request.method == "GET":
                return self._get(path, Query(query))
            return self._post(path, request)
        except BadRequestError as error:
            return 400, str(error).encode()
        except ValueError as error:
            if request.method == "GET":
                return _json([{"type": "value_error", "msg": f"Value error, {error}"}], 422)
            return _MALFORMED

    def _get(self, path: str, query: Query) -> _Reply:
        for name in self._release.unknown_parameters:
            query.pop(name, None)
        messages, files = self._ledger.messages, self._ledger.files
        match path.split("/"):
            case ["", "api", "v0", "messages.json"]:
                return self._messages(query)
            case ["", "api", "v0", "messages", item_hash] if item_hash in messages:
                return _json(look_up(messages[item_hash], self._release))
            case ["", "api", "v0", "storage", "raw", name] if name in files:
                return 200, files[name]
            case ["", "api", "v0", "aggregates", name] if name.endswith(".json"):
                return self._aggregates(name.removesuffix(".json"), query)
            case ["", "api", "v1", "posts.json"]:
                return _json(posts_page(self._ledger, query))
        return _NOT_FOUND

    def _messages(self, query: Query) -> _Reply:
        search = MessageSearch(self._ledger, self._release, query)
        if "cursor" in query:
            page = search.cursor_page()
        else:
            page = search.numbered_page(self._cached_totals, self._pipeline.now)
        # A node sorts the keys, so the `content` copy does not give the signed text.
        return _json(page, sort=True)

    def _aggregates(self, address: str, query: Query) -> _Reply:
        aggregates = self._ledger.aggregates[address]
        keys = query.among("keys") or aggregates.keys()
        data = {key: aggregate.value for key, aggregate in aggregates.items() if key in keys}
        if not data:
            return 404, b"No aggregate found for this address"
        return _json({"address": address, "data": data, "info": {}})

    def _post(self, path: str, request: Request) -> _Reply:
        body = request.body or b""
        match path:
            case "/api/v0/messages":
                return self._broadcast(body)
            case "/api/v0/storage/add_json":
                return self._upload(json.dumps(parse_json(body), separators=(",", ":")).encode())
            case "/api/v0/storage/add_file":
                match _read_upload(request.headers, body):
                    case {"file": file, "metadata": metadata}:
                        return self._upload_with_store(file, metadata)
                    case {"file": file}:
                        return self._upload(file)
                raise ValueError("the form has no file")
        return _NOT_FOUND

    def _broadcast(self, body: bytes) -> _Reply:
        if len(body) > _MIB:
            return _TOO_LARGE
        message, sync = _read_broadcast(body)
        status = self._pipeline.broadcast(message, sync=sync)
        published = {"publication_status": {"status": "success", "failed": []}}
        return _json(published | {"message_status": status}, _HTTP_STATUS[status])

    def _upload(self, file: bytes) -> _Reply:
        if len(file) > 25 * _MIB:
            return _TOO_LARGE
        name = sha256(file).hexdigest()
        self._ledger.files[name] = file
        return _json({"status": "success", "hash": name})

    def _upload_with_store(self, file: bytes, metadata: bytes) -> _Reply:
        """Take a file that comes with its signed STORE, and so may be larger."""
        if len(file) > 100 * _MIB:
            return _TOO_LARGE
        name = sha256(file).hexdigest()
        message, sync = _read_broadcast(metadata)
        fields, content = parse_message(message)
        if not is_signed(fields):
            return 403, b"403: Forbidden"
        if fields["type"] != "STORE" or not content or content["item_hash"] != name:
            raise ValueError("the message is not a STORE of this file")
        # A node does not notice that this very STORE is paid for already.
        if not self._ledger.can_pay(content["address"], len(file)):
            return 402, b"402: Payment Required"
        self._ledger.files[name] = file
        status = self._pipeline.broadcast(message, sync=sync)
        return _json({"status": "success", "hash": name}, _HTTP_STATUS[status])


def _json(value: object, status: int = 200, *, sort: bool = False) -> _Reply:
    text = json.dumps(value, separators=(",", ":"), ensure_ascii=False, sort_keys=sort)
    return status, text.encode(errors="backslashreplace")


def _read_broadcast(body: bytes) -> tuple[Json, bool]:
    match request := parse_json(body):
        case {"message": dict(message)}:
            return message, bool(request.get("sync"))
    raise ValueError("the body has no message")


def _read_upload(headers: Mapping[str, str], body: bytes) -> dict[str, bytes]:
    """The parts of a multipart form, by name. Any other body is the part "file"."""
    content_type = {name.lower(): value for name, value in headers.items()}.get("content-type", "")
    if not content_type.startswith("multipart/form-data"):
        return {"file": body}
    boundary = content_type.partition("boundary=")[2].partition(";")[0].strip('" ')
    parts = {}
    for part in (b"\r\n" + body).split(f"\r\n--{boundary}".encode())[1:-1]:
        head, _, data = part.partition(b"\r\n\r\n")
        if name := re.search(rb'; name="?(\w+)', head):
            parts[name[1].decode()] = data
    return parts
