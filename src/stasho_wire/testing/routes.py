"""A node's HTTP API: from a request to a status and a body."""

import json
import re
from hashlib import sha256
from typing import TypeAlias

from stasho_wire.node.planner import Request
from stasho_wire.testing.formats import Json, is_signed, parse_json, parse_message
from stasho_wire.testing.ledger import Ledger
from stasho_wire.testing.listing import Listings
from stasho_wire.testing.pipeline import Pipeline
from stasho_wire.testing.query import Query
from stasho_wire.testing.releases import Release
from stasho_wire.testing.shapes import aggregate_info, look_up, post_row

_Reply: TypeAlias = tuple[int, bytes]

_MIB = 1 << 20
_HTTP_STATUS = {"processed": 200, "pending": 202, "rejected": 422}
_NOT_FOUND = 404, b"404: Not Found"
_TOO_LARGE = 413, b"Maximum request body size exceeded"
_MALFORMED = 422, b"InvalidMessageFormat"


class Routes:
    """The endpoints of one release."""

    def __init__(self, ledger: Ledger, pipeline: Pipeline, release: Release) -> None:
        self._ledger, self._pipeline, self._release = ledger, pipeline, release
        self._listings = Listings(ledger, release)

    def answer(self, request: Request) -> _Reply:
        """The reply to any request. An endpoint that is not modelled gives 404."""
        path, _, query = request.path.partition("?")
        if request.method == "GET":
            try:
                return self._get(path, Query(query))
            except ValueError as error:
                return _json([{"type": "value_error", "msg": f"Value error, {error}"}], 422)
        headers = {name.lower(): value for name, value in request.headers.items()}
        try:
            return self._post(path, headers.get("content-type", ""), request.body or b"")
        except ValueError:
            return _MALFORMED

    def _get(self, path: str, query: Query) -> _Reply:
        for name in self._release.unknown_parameters:
            query.pop(name, None)
        records, files = self._ledger.records, self._ledger.files
        match path.split("/"):
            case ["", "api", "v0", "messages.json"]:
                # Sorted, as on a node, so the `content` copy does not give the signed text.
                return _json(self._listings.page(query, self._pipeline.now), sort=True)
            case ["", "api", "v0", "messages", item_hash] if item_hash in records:
                return _json(look_up(records[item_hash], self._release))
            case ["", "api", "v0", "storage", "raw", name] if name in files:
                return 200, files[name]
            case ["", "api", "v0", "aggregates", name] if name.endswith(".json"):
                return self._aggregates(name.removesuffix(".json"), query)
            case ["", "api", "v1", "posts.json"]:
                return _json(self._posts(query))
        return _NOT_FOUND

    def _aggregates(self, address: str, query: Query) -> _Reply:
        keys, with_info = query.among("keys"), query.flag("with_info")
        found = {
            key: aggregate
            for key, aggregate in self._ledger.aggregates[address].items()
            if with_info or not keys or key in keys
        }
        if not found:
            return 404, b"No aggregate found for this address"
        data = {key: aggregate.value for key, aggregate in found.items()}
        if query.flag("value_only") and len(keys) == 1 and keys <= data.keys():
            return _json(data[query["keys"].split(",")[0]])
        info = {key: aggregate_info(aggregate) for key, aggregate in found.items() if with_info}
        return _json({"address": address, "data": data, "info": info})

    def _posts(self, query: Query) -> Json:
        filters = [query.among(n) for n in ("addresses", "types", "hashes", "refs", "channels")]
        (start, end), order, tags = query.dates, query.order, query.among("tags")
        found = []
        for post in self._ledger.posts.values():
            first, content = post.original, post.original.content
            values = first.owner, content["type"], first.hash, content.get("ref")
            pairs = zip((*values, first.fields["channel"]), filters, strict=True)
            if (
                all(not among or value in among for value, among in pairs)
                and start <= post.current.date < end
                and (not tags or any(tag in post.current.tags for tag in tags))
            ):
                found.append(post)
        found.sort(key=lambda post: (order * post.current.date, post.original.hash))
        return query.page("posts", [post_row(post) for post in found[query.rows]], len(found))

    def _post(self, path: str, content_type: str, body: bytes) -> _Reply:
        if path == "/api/v0/messages":
            if len(body) > _MIB:
                return _TOO_LARGE
            message, sync = _read_broadcast(body)
            status = self._pipeline.broadcast(message, sync=sync)
            published = {"publication_status": {"status": "success", "failed": []}}
            return _json(published | {"message_status": status}, _HTTP_STATUS[status])
        if path not in ("/api/v0/storage/add_file", "/api/v0/storage/add_json"):
            return _NOT_FOUND
        is_form = content_type.startswith("multipart/form-data")
        parts = _read_form(content_type, body) if is_form else {"file": body}
        if "file" not in parts:
            raise ValueError("the form has no file")
        if path.endswith("add_json"):
            parts = {"file": json.dumps(parse_json(body), separators=(",", ":")).encode()}
        return self._upload(parts["file"], parts.get("metadata"))

    def _upload(self, file: bytes, metadata: bytes | None) -> _Reply:
        if len(file) > (100 if metadata else 25) * _MIB:
            return _TOO_LARGE
        name = sha256(file).hexdigest()
        stored = {"status": "success", "hash": name}
        if not metadata:
            self._ledger.files[name] = file
            return _json(stored)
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
        return _json(stored, _HTTP_STATUS[self._pipeline.broadcast(message, sync=sync)])


def _json(value: object, status: int = 200, *, sort: bool = False) -> _Reply:
    text = json.dumps(value, separators=(",", ":"), ensure_ascii=False, sort_keys=sort)
    return status, text.encode(errors="backslashreplace")


def _read_broadcast(body: bytes) -> tuple[Json, bool]:
    match request := parse_json(body):
        case {"message": dict(message)}:
            return message, bool(request.get("sync"))
    raise ValueError("the body has no message")


def _read_form(content_type: str, body: bytes) -> dict[str, bytes]:
    boundary = content_type.partition("boundary=")[2].partition(";")[0].strip('" ')
    parts = {}
    for part in (b"\r\n" + body).split(f"\r\n--{boundary}".encode())[1:-1]:
        head, _, data = part.partition(b"\r\n\r\n")
        if name := re.search(rb'; name="?(\w+)', head):
            parts[name[1].decode()] = data
    return parts
