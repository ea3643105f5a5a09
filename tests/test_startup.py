"""Start-up is most of a usual recovery, so a recovery loads no library that it does not use."""

import subprocess
import sys

from tests.support import SAMPLE

RECOVERY = """
import sys
from pathlib import Path
from stasho_wire import WalletKey, recover

sample = Path(sys.argv[1])
key = WalletKey.from_hex((sample / "wallet.key").read_text())
recover((sample / "export.ndjson").read_bytes(), key)
print(*sys.modules)
"""


def test_a_recovery_loads_no_library_for_writing_or_for_wallets():
    loaded = subprocess.check_output([sys.executable, "-c", RECOVERY, SAMPLE], text=True).split()
    assert "stasho_wire.envelope" in loaded
    assert [name for name in loaded if name.startswith(("eth_key", "ecies", "aleph"))] == []
