"""The real readers. Each takes the path of a `.env`, and gives the variables that it found."""

import ctypes
import json
import os
import shutil
import subprocess
import threading
from functools import partial
from glob import glob
from http.server import BaseHTTPRequestHandler, HTTPServer
from itertools import count, takewhile
from pathlib import Path

import pytest
from dotenv import dotenv_values

SCRIPT = Path(__file__).with_name("read.mjs")


def output_of(path, *command):
    environment = {"PATH": os.environ["PATH"], "HOME": str(path.parent)}
    return subprocess.check_output(command, cwd=path.parent, env=environment, timeout=60)


def through_package(name, path):
    return json.loads(output_of(path, "node", SCRIPT, name))


def through_node(path):
    return json.loads(output_of(path, "node", f"--env-file={path}", SCRIPT, "nothing"))


def through_bun(path):
    bun = SCRIPT.parent / "node_modules" / ".bin" / "bun"
    return json.loads(output_of(path, bun, "-e", "console.log(JSON.stringify(process.env))"))


def through_compose(path):
    """`config` needs no engine. It doubles each $ in what it prints."""
    if not shutil.which("docker-compose"):
        pytest.skip("this needs docker-compose, version 2 or later")
    (path.parent / "compose.yaml").write_text("services: {a: {image: none, env_file: .env}}")
    config = json.loads(output_of(path, "docker-compose", "config", "--format", "json"))
    found = config["services"]["a"]["environment"]
    return {name: value.replace("$$", "$") for name, value in found.items()}


def through_direnv(path):
    return json.loads(output_of(path, "direnv", "dotenv", "json", path))


def through_shell(path):
    return json.loads(output_of(path, "sh", "-ac", '. ./.env && exec node "$0" nothing', SCRIPT))


def through_systemd(path):
    """The two steps that systemd takes for an EnvironmentFile=, called in its own library."""
    library = ctypes.CDLL(glob("/usr/lib/*/systemd/libsystemd-shared-*.so")[0])
    entries = ctypes.POINTER(ctypes.c_char_p)()
    assert library.load_env_file(None, bytes(path), ctypes.byref(entries)) >= 0
    library.strv_env_clean_with_callback(entries, None, None)
    lines = takewhile(bool, (entries[index] for index in count())) if entries else []
    return dict(line.decode().split("=", 1) for line in lines)


def through_docker(path):
    """The client parses the file. A stand-in for the engine, on loopback, takes the result."""
    requests = []

    class Engine(BaseHTTPRequestHandler):
        def do_HEAD(self, body=b""):
            self.send_response(200)
            self.send_header("Api-Version", "1.44")
            self.end_headers()
            self.wfile.write(body)

        def do_POST(self):
            requests.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.do_HEAD(b'{"Id": "0"}')

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Engine) as engine:
        threading.Thread(target=engine.serve_forever, args=[0.01]).start()
        try:
            host = f"--host=tcp://127.0.0.1:{engine.server_port}"
            output_of(path, "docker", host, "create", "--pull=never", "--env-file", path, "none")
        finally:
            engine.shutdown()
    return dict(line.split("=", 1) for line in requests[0]["Env"] or [])


# For each reader, the format that is meant for it.
READERS = {
    "python-dotenv": ("dotenv", dotenv_values),
    "@next/env": ("next", partial(through_package, "next")),
    "vite": ("next", partial(through_package, "vite")),
    "dotenv": ("node", partial(through_package, "dotenv")),
    "node --env-file": ("node", through_node),
    "bun": ("bun", through_bun),
    "docker-compose": ("compose", through_compose),
    "docker": ("docker", through_docker),
    "systemd": ("systemd", through_systemd),
    "sh": ("shell", through_shell),
}
