"""An Aleph node's read API over a list of messages, as far as a recovery uses it."""

import json
import random
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

FILTERS = {
    "owners": lambda m: m["content"]["address"],
    "addresses": lambda m: m["sender"],
    "msgTypes": lambda m: m["type"],
    "channels": lambda m: m["channel"],
    "contentTypes": lambda m: m["content"].get("type"),
    "contentHashes": lambda m: m["content"].get("item_hash"),
}


class StubNode:
    """`apart` hashes are served as `item_type: storage`; `statuses` overrides `processed`."""

    def __init__(self, messages, *, cursors=True, page_size=200, apart=(), statuses=None):
        self.messages = {m["item_hash"]: m for m in messages}
        self.cursors, self.page_size, self.apart = cursors, page_size, set(apart)
        forgets = [m for m in messages if m["type"] == "FORGET"]
        self.statuses = {h: "forgotten" for m in forgets for h in m["content"]["hashes"]}
        self.statuses |= statuses or {}

    def get(self, path):
        url = urlsplit(path)
        if url.path == "/api/v0/messages.json":
            query = dict(parse_qsl(url.query, keep_blank_values=True))
            return 200, json.dumps(self.page(query)).encode()
        route, _, item_hash = url.path.rpartition("/")
        if item_hash not in self.messages:
            return 404, b"404: Not Found"
        if route == "/api/v0/storage/raw":
            return 200, self.messages[item_hash]["item_content"].encode()
        assert route == "/api/v0/messages"
        if self.statuses.get(item_hash) == "gone":
            return 410, b"410: Gone"
        return 200, json.dumps(self.reply(item_hash)).encode()

    def row(self, item_hash):
        message = self.messages[item_hash]
        row = message | {"content": {"ref": None} | message["content"]}
        apart = {"item_type": "storage", "item_content": None}
        return row | apart if item_hash in self.apart else row

    def page(self, query):
        hashes = [
            item_hash
            for item_hash, m in sorted(self.messages.items(), key=lambda i: (i[1]["time"], i[0]))
            if self.statuses.get(item_hash, "processed") in ("processed", "removing")
            and all(
                get(m) in query[name].split(",") for name, get in FILTERS.items() if name in query
            )
        ]
        asked = int(query.get("pagination", 20))
        by_cursor = self.cursors and "cursor" in query
        page = int(query.get("page", 1))
        start = int(query["cursor"].strip("=&/ ") or 0) if by_cursor else (page - 1) * asked
        end = start + min(asked, self.page_size)
        rows = {"messages": [self.row(h) for h in hashes[start:end]], "pagination_per_page": asked}
        if by_cursor:
            return rows | {"next_cursor": f"/ &{end}==" if end < len(hashes) else None}
        total = len(hashes) if rows["messages"] else 999
        return rows | {"pagination_page": page, "pagination_total": total}

    def reply(self, item_hash):
        status, row = self.statuses.get(item_hash, "processed"), self.row(item_hash)
        head = {"status": status, "item_hash": item_hash, "reception_time": "2026-06-01T00:00:00Z"}
        if status in ("forgotten", "removed"):
            row = {name: value for name, value in row.items() if "content" not in name}
        return head | ({"messages": [row]} if status == "pending" else {"message": row})


@contextmanager
def on_loopback(get, post=None):
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.answer(*get(self.path))

        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            self.answer(*post(self.path, self.headers, body))

        def answer(self, status, body):
            self.send_response(status)
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def drive(planner, send):
    """Answer a random outstanding request each time, as concurrent callers would."""
    rng, outstanding, asked = random.Random(1), [], []
    while not planner.done:
        outstanding += planner.next_requests()
        asked.append(outstanding.pop(rng.randrange(len(outstanding))))
        planner.receive(asked[-1], *send(asked[-1]))
        assert len(asked) < 500
    assert outstanding == planner.next_requests() == []
    return asked
