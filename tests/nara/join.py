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

from stasho_wire import nara

EXAMPLE = Path(__file__).parents[2] / "docs" / "examples" / "nara_join.py"
NAMES = ["zoë", "bob", "carol", "dave"]


def wait_for(what, condition):
    deadline = time.monotonic() + 120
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
    wait_for("a crashed one recovers", lambda: "this is boot 2" in net.log("zoë"))
    wait_for("and is stored with again", lambda: net.holders("bob", 1).count("zoë") > 1)

    time.sleep(1)  # Its second write is on its way.
    net.crash("broker")
    net.crash("zoë")
    net.start_broker()
    net.boot("zoë")
    wait_for("it recovers after a broker restart too", lambda: "this is boot 3" in net.log("zoë"))

    net.processes["carol"].terminate()
    wait_for("one that is stopped says goodbye", lambda: "reason='offline'" in net.log("bob"))
    assert net.processes["carol"].wait(10) == 0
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
