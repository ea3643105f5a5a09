"""The guide's commands as written, from step 3 on, with a node and a gateway on loopback.

tests/check_page.sh covers the signing in step 2.
"""

import io
import json
import os
import re
import subprocess
import sys
import tarfile
from pathlib import Path

from stasho_wire import derivation_message, read_key
from tests.node.driving import node_with, on_loopback
from tests.support import ROOT

DEMO = ROOT / "test-vectors" / "demo"
PINNED_CID = "bafybeiaekv55ogepnvfods5pybwakpaispfoe7qmsza5ae4hsyje4h5voi"
# Whichever host a command names, the request goes to loopback.
CURL = """curl() {
    local url=${*: -1}
    command curl --silent --noproxy '*' "${@:1:$#-1}" "$LOOPBACK/${url#https://*/}"
}
"""


def node_and_gateway():
    messages = map(json.loads, (DEMO / "export.ndjson").read_bytes().splitlines())
    node = node_with(list(messages), [(DEMO / "orders-api.bundle").read_bytes()])

    def answer(request):
        if not (match := re.fullmatch(r"/ipfs/(\w+)\?format=tar", request.path)):
            return node.answer(request)
        packed = io.BytesIO()
        with tarfile.open(fileobj=packed, mode="w") as archive:
            archive.addfile(tarfile.TarInfo(f"{match[1]}/index.html"))
        return 200, packed.getvalue()

    return on_loopback(answer)


def test_from_a_signature_to_files_variables_and_domains(tmp_path):
    key = read_key((DEMO / "wallet.key").read_bytes())
    signature = key.personal_sign(derivation_message(key.address).encode()).hex()
    (tmp_path / "stasho-signature.json").write_text(
        json.dumps({"address": key.address, "signature": f"0x{signature}"})
    )
    guide = (ROOT / "docs" / "guide.md").read_text("utf-8").partition("## 3.")[2]
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

    with node_and_gateway() as url:

        def typed(commands):
            shell = ["bash", "-ec", CURL + commands.replace("ADDRESS", key.address)]
            environment = {"PATH": path, "LOOPBACK": url, "PYTHONUTF8": "1"}
            return subprocess.check_output(shell, cwd=tmp_path, env=environment).decode()

        screen = ""
        for block in re.findall(r"^```console\n(.*?)^```", guide, re.M | re.S):
            if block.startswith("tar "):
                typed(re.search(r"^\* .*deploy_.*\n.*\n +(curl .*)", screen, re.M)[1])
            screen += typed(block)
        server = typed('stasho-wire show report.json "Orders"')
        lines = re.findall(r"^ +((?:curl|stasho-wire) .*)", server, re.M)
        typed("\n".join(lines) + " --key-file stasho-signature.json")

    assert (tmp_path / PINNED_CID / "index.html").exists()
    assert "MAPS_TOKEN=demo-maps-token\n" in (tmp_path / ".env").read_text()
    assert re.search(r"Domains +cafe\.example\.com", screen)
    with tarfile.open(next(tmp_path.glob("*.tar.gz"))) as archive:
        assert "server.js" in archive.getnames()
