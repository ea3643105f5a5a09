"""Make a planner's requests with the standard library. The other examples import this."""

import sys
import time
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPException
from urllib import request as urllib
from urllib.error import HTTPError

from stasho_wire import Broadcast, NodeFetch, NodeWrite, Request

LONGEST_REPLY = 256 << 20


def send(node_url: str, request: Request) -> tuple[int | None, bytes]:
    """The status and the body of the reply. The status is None if no reply came."""
    time.sleep(request.delay)
    url = node_url.rstrip("/") + request.path
    outgoing = urllib.Request(url, request.body, dict(request.headers), method=request.method)
    try:
        try:
            reply = urllib.urlopen(outgoing, timeout=60)
        except HTTPError as error:
            reply = error  # An error's body matters too.
        with reply:
            return reply.status, reply.read(LONGEST_REPLY)
    except (OSError, HTTPException):
        return None, b""


def run(planner: NodeFetch | NodeWrite | Broadcast, node_url: str) -> None:
    """Drive a planner until it is done, eight requests at a time."""
    count = 0
    with ThreadPoolExecutor(8) as pool:
        while requests := planner.next_requests():
            replies = pool.map(lambda request: send(node_url, request), requests)
            for request, reply in zip(requests, replies, strict=True):
                planner.receive(request, *reply)
                count += 1
                print(f"\r{count} replies", end="", file=sys.stderr)
    print(file=sys.stderr)
