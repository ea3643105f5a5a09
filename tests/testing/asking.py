"""Requests to a FakeNode, with their replies parsed."""

import json
from urllib.parse import urlencode

from stasho_wire import Request


def get(node, path, **query):
    """The JSON of a 200, or else the status."""
    status, body = node.answer(Request(f"/api/{path}?{urlencode(query)}"))
    return json.loads(body) if status == 200 else status


def page(node, **query):
    return get(node, "v0/messages.json", **query)


def listed(node, **query):
    return hashes(page(node, **query)["messages"])


def hashes(messages):
    return [message["item_hash"] for message in messages]


def broadcast(node, message, *, sync=False):
    """The HTTP status."""
    body = json.dumps({"message": message, "sync": sync}).encode()
    return node.answer(Request("/api/v0/messages", method="POST", body=body))[0]
