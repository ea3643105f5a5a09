"""Ways to put a FakeNode before a planner or a program."""

import json
import random
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from stasho_wire import Request
from stasho_wire.testing import FakeNode

# {"name": "site"}, sealed to USER. It is fixed, so that a seed gives the same bytes in every run.
ENVELOPE = json.loads(
    '{"v":3,"alg":"aes-256-gcm","ct":"FY20kSPllOORhzdVcx3W","iv":"a+0NdNym/1vsAf/f","tag":"KCBN'
    'wCgCPSSa5WPshmI6lA==","deks":{"user":"BJB3IyU1Qyet3skZ/Nxct4YIgHz07HqKVcMzHG7AFPJgLVZL1Rr1'
    "qLHtEzuCFrcOiEoZmq1K1NDzHTa7uu3+fPSgElURrwUVJi6rFTZ0Lm1aZ02R/DyBtiBhs6O6/C1Hftz40oXmJ8d+Xr"
    'xi5DaWJJtYpliLv9yK0Dpw9GoDQMYQ","encryption":"BKq213E3Sdk+Co1xEbsrqK8TJtqzrmMW8ZYwVNvDVjPd'
    "/zNeK/U8jciZbGpKbA5JHOEUlgVEY9c8zzjlHaXLcQR90hctfMRPhq37BjZX3S5Baz2o8tjfRD52leOMKPwbL9NKEJ"
    'galbNySk/kQTOCdr7Md2hBGhgrV80Wwruivior"}}'
)


def node_with(messages, files=(), **options):
    """A node that has processed every one of these messages."""
    node = FakeNode(**options)
    assert set(node.seed(messages, files=files)) == {"processed"}
    return node


@contextmanager
def on_loopback(answer):
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            sent = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            status, body = answer(Request(self.path, 1, 0, self.command, dict(self.headers), sent))
            self.send_response(status)
            self.end_headers()
            self.wfile.write(body)

        def do_POST(self):
            self.do_GET()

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
