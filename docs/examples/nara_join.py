"""Join a nara network, and count this nara's boots in its stash. Needs paho-mqtt.

NARA_SOUL=... python docs/examples/nara_join.py NAME MESH_IP BROKER_HOST BROKER_PORT
"""

import os
import signal
import sys
import time
from contextlib import suppress
from http.client import HTTPConnection, HTTPException
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Condition, Thread, Timer

from paho.mqtt.client import CallbackAPIVersion, Client

from stasho_wire import nara

name, mesh_ip, broker, port = sys.argv[1:]
node = nara.Node(nara.Identity.from_soul(os.environ["NARA_SOUL"], name), mesh_ip=mesh_ip)
wake, mqtt = Condition(), Client(CallbackAPIVersion.VERSION2)
give_up_at = time.monotonic() + 300  # on peers that are offline, as they may never return


def tell(method, *arguments):
    with wake:  # One thread at a time may use the node, and a poll follows each input.
        wake.notify()
        return method(*arguments)


class Mesh(BaseHTTPRequestHandler):
    def serve(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        response = tell(node.receive, nara.Request(self.command, self.path, self.headers, body))
        self.send_response_only(response.status)
        for header, value in response.headers.items():
            self.send_header(header, value.encode().decode("latin-1"))  # UTF-8 on the wire
        self.end_headers()
        self.wfile.write(response.body)

    do_GET = do_POST = do_DELETE = serve  # noqa: N815


def send(event):
    request, response = event.request, None
    http = HTTPConnection(event.peer.mesh_ip, nara.MESH_PORT, timeout=10)
    with suppress(OSError, HTTPException):
        headers = {header: value.encode() for header, value in request.headers.items()}
        http.request(request.method, request.path, request.body, headers)
        reply = http.getresponse()
        response = nara.Response(reply.status, reply.headers, reply.read())
    tell(node.receive_response, event, response)


def must_wait_for(peer):
    return peer.online or time.monotonic() < give_up_at


def handle(event):
    match event:
        case nara.Send():
            Thread(target=send, args=[event], daemon=True).start()
        case nara.Publish():
            mqtt.publish(event.topic, event.payload, event.qos)
        case nara.RecoveryFinished(unanswered=silent) if any(map(must_wait_for, silent)):
            print("asking again, as these may hold a newer stash:", silent, flush=True)
            pause = Timer(10, tell, [node.recover])
            pause.daemon = True
            pause.start()
        case nara.RecoveryFinished():
            node.update(int(node.data or 0) + 1)
            print("this is boot", node.data.decode(), flush=True)
        case _:  # A real app must keep the data of a Conflict.
            print(event, getattr(event, "data", ""), flush=True)


def pump():
    with wake:
        node.recover()
        while True:
            events = node.poll()
            for event in events:
                handle(event)
            wake.wait(0 if events else node.timeout)  # Handling one may have called the node.


server = ThreadingHTTPServer((mesh_ip, nara.MESH_PORT), Mesh)
Thread(target=server.serve_forever, daemon=True).start()
mqtt.on_connect = lambda *_: mqtt.subscribe([(topic, 0) for topic in nara.PRESENCE_TOPICS])
mqtt.on_subscribe = lambda *_: tell(node.announce)
mqtt.on_message = lambda _, __, message: tell(node.receive_presence, message.topic, message.payload)
mqtt.connect(broker, int(port))
mqtt.loop_start()

signal.signal(signal.SIGTERM, signal.default_int_handler)  # Stop as for Ctrl-C.
with suppress(KeyboardInterrupt):
    pumping = Thread(target=pump, daemon=True)
    pumping.start()
    pumping.join()
tell(node.say_goodbye)
time.sleep(2)  # The chau, and any last store, still have to go out.
