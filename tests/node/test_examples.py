"""The docs' example tools, against a FakeNode on loopback."""

import json
import os
import subprocess
import sys

import stasho_wire as sw
from tests.node.driving import node_with, on_loopback
from tests.support import ROOT, SAMPLE

SECRET = (SAMPLE / "wallet.key").read_text()
KEY = sw.WalletKey.from_hex(SECRET)
MESSAGES = [json.loads(line) for line in (SAMPLE / "export.ndjson").read_bytes().splitlines()]
FILES = [(SAMPLE / "orders-api.bundle").read_bytes()]
REPORT = sw.Report.parse((SAMPLE / "report.json").read_bytes())


def example(name, *arguments, secret=None):
    env = {k: v for k, v in os.environ.items() if k != "USER_PRIVATE_KEY"} | {"no_proxy": "*"}
    env |= {"USER_PRIVATE_KEY": secret} if secret else {}
    command = [sys.executable, ROOT / "docs/examples" / name, *arguments]
    return subprocess.run(command, env=env, capture_output=True, text=True)


def test_fetch_by_address_and_recover_offline(tmp_path):
    backup = tmp_path / "backup.ndjson"
    with on_loopback(node_with(MESSAGES, FILES).answer) as url:
        assert example("recover_from_node.py", url, KEY.address.lower(), backup).returncode == 0
        again = example("recover_from_node.py", url, KEY.address, backup)
    assert (again.returncode, "cannot write" in again.stderr) == (1, True)
    report = sw.recover(backup.read_bytes(), KEY)
    assert (report.projects, report.deleted_projects) == (REPORT.projects, REPORT.deleted_projects)


def test_a_node_that_cannot_be_reached_writes_nothing(tmp_path):
    with on_loopback(lambda request: (403, b"")) as url:
        to_file = example("recover_from_node.py", url, KEY.address, tmp_path / "backup")
        to_stdout = example("recover_from_node.py", url, secret=SECRET)
    assert (to_file.returncode, to_stdout.returncode, to_stdout.stdout) == (20, 20, "")
    assert list(tmp_path.iterdir()) == []


def test_a_partial_fetch_stays_incomplete_offline(tmp_path):
    node, backup = node_with(MESSAGES, FILES), tmp_path / "backup"

    def paged(request):
        return node.answer(sw.Request(request.path.replace("pagination=200", "pagination=9")))

    with on_loopback(lambda r: (403, b"") if "cursor=e" in r.path else paged(r)) as url:
        assert example("recover_from_node.py", url, KEY.address, backup).returncode == 3
    assert sw.recover(backup.read_bytes(), KEY).warnings[0].code == "ALEPH_MESSAGES_TRUNCATED"


def test_fetch_edit_sign_broadcast_and_fetch_again():
    node, project = node_with(MESSAGES, FILES), REPORT.projects[1]
    with on_loopback(node.answer) as url:
        done = example("edit_on_node.py", url, project.id, "A", "50%20", secret=SECRET)
        refused = example("edit_on_node.py", url, "proj_typo", "A", "1", secret=SECRET)
    assert (done.returncode, done.stdout) == (0, "A is set\n"), done.stderr
    assert (refused.returncode, "no project 'proj_typo'" in refused.stderr) == (1, True)
    edited = sw.recover(node.messages(), KEY).projects[1]
    assert edited.env_vars == [*project.env_vars, sw.EnvVar(key="A", value="50%20")]
