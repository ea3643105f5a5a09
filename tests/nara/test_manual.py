import re
import subprocess
import sys

from stasho_wire import nara
from stasho_wire.nara.events import Reason
from tests.support import ROOT


def test_the_example_recovers_over_loopback(dialect):
    example = ROOT / "docs" / "examples" / "nara_loopback.py"
    result = subprocess.run(
        [sys.executable, example, dialect], capture_output=True, text=True, timeout=60
    )
    assert (result.returncode, result.stderr) == (0, "")
    assert result.stdout.splitlines() == [
        "stored with bob, carol, dave",
        "restarted with None",
        'recovered {"mood":"curious"}',
    ]


def test_every_name_and_reason_is_documented():
    text = "".join(page.read_text("utf-8") for page in (ROOT / "docs" / "nara").glob("*.md"))
    assert [name for name in [*nara.__all__, *Reason] if not re.search(rf"`{name}\b", text)] == []
