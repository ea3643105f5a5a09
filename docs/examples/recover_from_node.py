"""Recover from a live node: USER_PRIVATE_KEY=... python recover_from_node.py NODE_URL"""

import os
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPException
from urllib.error import HTTPError
from urllib.request import urlopen

from stasho_wire import NodeRecovery, Request, WalletKey

if len(sys.argv) != 2 or "USER_PRIVATE_KEY" not in os.environ:
    sys.exit(__doc__)
node_url = sys.argv[1].rstrip("/")


def get(request: Request) -> tuple[Request, int | None, bytes]:
    time.sleep(request.delay)
    try:
        with urlopen(node_url + request.path, timeout=30) as reply:
            return request, reply.status, reply.read(256 << 20)
    except (OSError, HTTPException) as error:
        return request, error.code if isinstance(error, HTTPError) else None, b""


recovery = NodeRecovery(WalletKey.from_hex(os.environ["USER_PRIVATE_KEY"]), node_url=node_url)
with ThreadPoolExecutor(8) as pool:
    while requests := recovery.next_requests():
        for number, reply in enumerate(pool.map(get, requests), 1):
            recovery.receive(*reply)
            print(f"\rreply {number} of {len(requests):<9}", end="", file=sys.stderr)
report = recovery.report()
print(f"\n{len(report.projects)} projects, {len(report.warnings)} warnings", file=sys.stderr)
sys.stdout.buffer.write(report.to_json().encode() + b"\n")
sys.exit(0 if report.complete else 3)
