"""The guide, word for word, in a fresh shell with the real curl.

A `.curlrc` sends every request to a server on loopback, which plays each host. The test plays the
browser and the wallet; check_page.py has a real browser. tests/check_install.sh covers installing.
"""

import json
import os
import re
import shlex
import subprocess
import sys
from http.client import HTTPConnection
from pathlib import Path

import pytest

from tests.cli.hosting import (
    API,
    BLOG,
    PASSWORD,
    SHOP,
    answer_from,
    files_in,
    serving,
    three_projects,
    write_certificate,
)
from tests.cli.terminals import ENVIRONMENT, in_terminal
from tests.site.packing import pack
from tests.support import ROOT, USER

GUIDE = (ROOT / "docs" / "guide.md").read_text("utf-8")
_, NEW_FOLDER, SIGN, SAVE, RESCUE, DOWNLOAD, RESCUE_AGAIN, OTHER_GATEWAY = re.findall(
    r"^```console\n(.*?)\n```", GUIDE, re.M | re.S
)
NODE, GATEWAY, SECOND_GATEWAY = HOSTS = "api2.aleph.im", "ipfs.filebase.io", "gateway.pinata.cloud"


@pytest.fixture
def asked():
    """The host of each request."""
    return []


@pytest.fixture
def typed(tmp_path, monkeypatch, asked):
    """Type commands in the guide's folder. The first gateway lacks a block of the blog."""
    messages, files = three_projects()
    lacking, blog_cid = pack(BLOG, without=BLOG["post.html"])

    def answer(host, path):
        asked.append(host)
        if path.startswith("/api/v0/messages.json?"):
            own = messages if f"?owners={USER.address}&" in path else []
            page = {"pagination_page": 1, "pagination_per_page": 0, "pagination_total": len(own)}
            return 200, json.dumps({"messages": own} | page).encode()
        assert (host == NODE) == path.startswith("/api/")
        return answer_from(files | {blog_cid: lacking} if host == GATEWAY else files, path)

    def typed(commands):
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        environment = ENVIRONMENT | {"PATH": path, "HOME": str(tmp_path)}
        done = subprocess.run(["bash", "-ec", commands], env=environment, capture_output=True)
        return done.returncode, done.stderr.decode()

    certificate = tmp_path / "loopback.pem"
    write_certificate(certificate, HOSTS)
    with serving(answer, certificate) as port:
        options = f'connect-to = "::127.0.0.1:{port}"\ncacert = "{certificate}"\n'
        (tmp_path / ".curlrc").write_text(options)
        monkeypatch.chdir(tmp_path)
        assert typed(NEW_FOLDER)[0] == 0
        monkeypatch.chdir("stasho")
        yield typed


def open_the_page():
    """Run the line that `sign-page` prints, on a free port, and get what it serves."""
    code, screen = in_terminal(*shlex.split(SIGN)[1:])
    [line] = re.findall(r"^  (.* http\.server .*)", screen, re.M)
    assert (code, "http://localhost:8000/" in screen) == (0, True)
    command = shlex.split(line.replace(" 8000 ", " 0 "))
    with subprocess.Popen(command, stdout=subprocess.PIPE, env={"PYTHONUNBUFFERED": "1"}) as server:
        try:
            port = int(re.search(rb"port (\d+)", server.stdout.readline())[1])
            connection = HTTPConnection("127.0.0.1", port)
            connection.request("GET", "/")
            return connection.getresponse().read().decode()
        finally:
            server.terminate()


def sign_on(page):
    """Save the signature as the page does, and give the line that it then shows."""
    message, line = (
        json.loads(re.search(f"const {name} = (.*);", page)[1]) for name in ("MESSAGE", "CURL_LINE")
    )
    signature = USER.sign(message.replace("0x" + "0" * 40, USER.address))
    saved = {"address": USER.address, "signature": f"0x{signature.hex()}"}
    Path("stasho-signature.json").write_text(json.dumps(saved))
    return line.replace("ADDRESS", USER.address)


def test_from_a_browser_wallet_to_every_project(typed, asked):
    page = open_the_page()
    save = sign_on(page)
    assert (save, RESCUE in page) == (SAVE.replace("ADDRESS", USER.address), True)

    results = [typed(command) for command in (save, RESCUE, DOWNLOAD, RESCUE_AGAIN)]
    assert [code for code, _ in results] == [0, 3, 0, 3], results
    projects = Path("rescued/projects")
    shop, blog, api = (files_in(projects / name) for name in ("Corner Café", "Blog", "API"))
    assert shop["site-d_shop"] == SHOP
    assert (shop[".env"], api[".env"]) == (b"KEY='pa\\$\\$ word'\n", f"KEY='{PASSWORD}'\n".encode())
    assert re.search(rb"Domains +shop\.example", shop["settings.txt"])
    assert api["app-d_api"] == {"server.js": API["server.js"], "lib": {"db.js": API["lib/db.js"]}}
    assert sorted(blog) == [".env", "settings.txt"]
    said = results[-1][1]
    assert "missing a block of 'post.html'" in said
    assert OTHER_GATEWAY.removeprefix(RESCUE).strip() in said

    asked.clear()
    results = [typed(command) for command in (OTHER_GATEWAY, DOWNLOAD, RESCUE_AGAIN)]
    assert ([code for code, _ in results], asked) == ([3, 0, 0], [SECOND_GATEWAY])
    assert results[-1][1].splitlines()[-1].startswith("Done")
    assert files_in(projects / "Blog" / "site-d_blog") == BLOG

    [by_hand] = re.findall(r"`(stasho-wire env .*)`", GUIDE)
    assert typed(f"{by_hand.replace('My site', 'API')} >&2")[1].startswith(f"KEY={PASSWORD}\n")


def test_from_a_private_key(typed):
    paste = {"answers": [USER.secret.hex() + "\n"]}
    [save] = re.findall(r"^  (curl .*)", in_terminal("rescue", **paste)[1], re.M)
    assert typed(save)[0] == 0
    rescue = shlex.split(RESCUE.replace("--key-file stasho-signature.json", ""))[1:]
    assert in_terminal(*rescue, **paste)[0] == 3
    assert typed(DOWNLOAD)[0] == 0
    in_terminal(*rescue, **paste)
    assert files_in(Path("rescued/projects/Corner Café/site-d_shop")) == SHOP


def test_the_example_of_a_recovery_tool(tmp_path):
    messages, files = three_projects()
    lacking, blog_cid = pack(BLOG, without=BLOG["post.html"])
    (tmp_path / "export").write_text(json.dumps(messages))
    (tmp_path / "key").write_text(USER.secret.hex())
    script = ROOT / "docs" / "examples" / "save_everything.py"
    with serving(lambda _, path: answer_from(files | {blog_cid: lacking}, path)) as port:
        command = [
            sys.executable,
            script,
            "export",
            "key",
            "out",
            *[f"http://127.0.0.1:{port}"] * 2,
        ]
        done = subprocess.run(command, cwd=tmp_path, env=ENVIRONMENT, capture_output=True)
    assert (done.returncode, b"missing a block" in done.stdout) == (3, True), done.stderr
    saved = {tuple(sorted(found)): found for found in files_in(tmp_path / "out").values()}
    assert sorted(saved) == [(".env",), (".env", "site"), ("app.tar.gz", "variables.json")]
    assert saved[".env", "site"]["site"]["assets"] == SHOP["assets"]
