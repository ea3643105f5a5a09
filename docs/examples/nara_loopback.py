"""Store a stash with three confidants, restart the owner, and get it back.

python docs/examples/nara_loopback.py [runtime | http | http-signed]
"""

import sys
import threading
from http.client import HTTPConnection, HTTPException
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from stasho_wire import nara

ports = {}  # Stands in for the mesh, where each nara has an address and listens on MESH_PORT.


class Handler(BaseHTTPRequestHandler):
    def serve(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        with self.server.wake:
            request = nara.Request(self.command, self.path, self.headers, body)
            response = self.server.node.receive(request)
            self.server.wake.notify_all()
        self.send_response_only(response.status)
        for name, value in response.headers.items():
            self.send_header(name, value.encode().decode("latin-1"))  # UTF-8 on the wire
        self.end_headers()
        self.wfile.write(response.body)

    do_POST = do_DELETE = serve  # noqa: N815


class Host(ThreadingHTTPServer):
    """A node, and the I/O that it leaves to us. `wake` guards it, and signals each change."""

    def __init__(self, identity, dialect):
        super().__init__(("127.0.0.1", 0), Handler)
        self.node = nara.Node(identity, dialect=dialect)
        self.wake = threading.Condition()
        self.running = True
        self.recovery = None
        ports[identity.id] = self.server_port
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()
        threading.Thread(target=self.pump, daemon=True).start()

    def pump(self):
        with self.wake:
            while self.running:
                for event in self.node.poll():
                    if isinstance(event, nara.Send):
                        threading.Thread(target=self.send, args=(event,), daemon=True).start()
                    elif isinstance(event, nara.RecoveryFinished):
                        self.recovery = event
                    elif isinstance(event, nara.Conflict):
                        print("another copy, to keep or merge:", event.data)
                self.wake.notify_all()
                self.wake.wait(self.node.timeout)

    def send(self, send):
        request = send.request
        headers = {name: value.encode() for name, value in request.headers.items()}
        connection = HTTPConnection("127.0.0.1", ports[send.peer.id], timeout=5)
        try:
            connection.request(request.method, request.path, request.body, headers)
            reply = connection.getresponse()
            response = nara.Response(reply.status, reply.headers, reply.read())
        except (OSError, HTTPException):
            response = None
        finally:
            connection.close()
        self.do(lambda node: node.receive_response(send, response))

    def do(self, action):
        with self.wake:
            action(self.node)
            self.wake.notify_all()

    def recover(self):
        self.do(nara.Node.recover)
        with self.wake:
            if not self.wake.wait_for(lambda: self.recovery, timeout=100):
                raise TimeoutError("there is no peer to ask")
            if self.recovery.unanswered:  # They may hold the stash, so it is too soon to write.
                raise ConnectionError(f"{len(self.recovery.unanswered)} peers did not answer")
            return self.node.data

    def wait_for_confidants(self):
        """Wait until three peers hold a copy. A real app waits for `Stored`, which takes 62 s."""
        with self.wake:
            if not self.wake.wait_for(lambda: len(self.node.status.confidants) == 3, timeout=20):
                raise TimeoutError("fewer than three confidants hold the stash")
            return self.node.status

    def stop(self):
        self.running = False
        self.do(lambda node: None)
        self.shutdown()
        self.server_close()


def main(dialect="runtime"):
    zoe, *others = map(nara.Identity.generate, ["zoë", "bob", "carol", "dave"])
    peers = [nara.Peer(each.name, each.id, each.public_key) for each in (zoe, *others)]

    def boot(identity):
        host = Host(identity, dialect)
        host.do(lambda node: node.observe(*peers))
        return host

    confidants = [boot(identity) for identity in others]
    owner = boot(zoe)
    if owner.recover() is None:
        owner.do(lambda node: node.update({"mood": "curious"}))
    status = owner.wait_for_confidants()
    print("stored with", ", ".join(sorted(confidant.name for confidant in status.confidants)))
    owner.stop()

    owner = boot(nara.Identity.from_soul(zoe.soul, zoe.name))  # The soul is all that it kept.
    print("restarted with", owner.node.data)
    print("recovered", owner.recover().decode())
    for host in (owner, *confidants):
        host.stop()


if __name__ == "__main__":
    main(*sys.argv[1:])
