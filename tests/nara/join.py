"""The manual's example among Python peers, over real MQTT and HTTP. See tests/check_nara.sh.

Each nara listens on nara's own port at an address of its own in 127.0.0.0/8, as Linux allows.
"""

import json
import os
import random
import re
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, closing, suppress
from http.client import HTTPConnection
from pathlib import Path

from paho.mqtt.client import CallbackAPIVersion, Client

from stasho_wire import nara

EXAMPLE = Path(__file__).parents[2] / "docs" / "examples" / "nara_join.py"
NAMES = ["zoë", "bob", "carol", "dave"]


def wait_for(what, condition):
    deadline = time.monotonic() + 60
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(what)
        time.sleep(0.1)
    print(what)


class Network(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder, self.processes = folder, {}
        self.souls = {name: nara.Identity.generate(name).soul for name in NAMES}
        subnet = f"127.{random.randrange(65, 255)}.{random.randrange(255)}"  # Two runs can overlap.
        self.addresses = {name: f"{subnet}.{n}" for n, name in enumerate(NAMES, 1)}
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]

    def start(self, name, *command, **variables):
        with (self.folder / f"{name}.log").open("wb") as log:
            process = subprocess.Popen(command, stdout=log, stderr=log, env=os.environ | variables)
        self.processes[name] = self.enter_context(process)
        self.callback(process.kill)

    def crash(self, name):
        self.processes[name].kill()
        self.processes[name].wait()

    def start_broker(self):
        def listens():
            with suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
                return True

        config = self.folder / "mosquitto.conf"
        config.write_text(f"listener {self.port} 127.0.0.1\nallow_anonymous true\n")
        self.start("broker", "mosquitto", "-c", config)
        wait_for("the broker listens", listens)

    def boot(self, name):
        arguments = name, self.addresses[name], "127.0.0.1", str(self.port)
        self.start(
            name, sys.executable, EXAMPLE, *arguments, NARA_SOUL=self.souls[name], PYTHONUTF8="1"
        )

    def log(self, name):
        return (self.folder / f"{name}.log").read_text("utf-8")

    def holders(self, name, boots):
        """The peers that have given `Stored` for this count, once for each time."""
        return re.findall(rf"^Stored\(peer=Peer\(name='(\w+)'.* b'{boots}'$", self.log(name), re.M)


def check(net):
    net.start_broker()
    for name in NAMES:
        net.boot(name)
    wait_for(
        "each of four naras has stored with the other three",
        lambda: all(len({*net.holders(name, 1)}) == 3 for name in NAMES),
    )
    with closing(HTTPConnection(net.addresses["zoë"], nara.MESH_PORT, timeout=10)) as http:
        http.request("GET", "/ping")
        assert json.load(http.getresponse())["from"] == "zoë"

    net.crash("zoë")
    net.boot("zoë")
    wait_for("a crashed one recovers and stores", lambda: len({*net.holders("zoë", 2)}) == 3)
    wait_for("and is stored with again", lambda: net.holders("bob", 1).count("zoë") > 1)

    def stores():
        return sum(net.log(name).count("Stored") for name in NAMES)

    before = stores()
    net.crash("broker")
    net.start_broker()
    wait_for("a new broker brings new hey-theres, and so new stores", lambda: stores() > before)

    # She is left running: a kill in the middle of a call would show in the others' logs.
    carol = nara.Node(nara.Identity.from_soul(net.souls["carol"], "carol"), mesh_ip="127.0.0.1")
    mqtt = Client(CallbackAPIVersion.VERSION2)
    mqtt.connect("127.0.0.1", net.port)
    net.callback(mqtt.disconnect)

    def goodbye_is_heard():
        carol.say_goodbye()  # again and again, as bob may still be reconnecting
        [chau] = carol.poll()
        mqtt.publish(chau.topic, chau.payload)
        mqtt.loop(0)
        return "reason='offline'" in net.log("bob")

    wait_for("one that says goodbye is dropped", goodbye_is_heard)
    for name in NAMES:
        assert not re.search("Rejected|Conflict|Traceback", net.log(name))


if __name__ == "__main__":
    with Network(Path(sys.argv[1])) as network:
        try:
            check(network)
        except BaseException:
            for each in network.processes:
                print(f"--- {each}\n{network.log(each)}", file=sys.stderr)
            raise
