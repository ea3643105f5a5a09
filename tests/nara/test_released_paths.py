"""The modules that held nara's public names in 0.1.0 and 0.2.0 can still be imported."""

import subprocess
import sys

import pytest

HOMES = {
    "arguments": "WrongTypeError",
    "calls": "Acceptance DeleteCall Deletion PushCall Refresh Retrieval RetrieveCall StoreCall",
    "confidant": "Commitment ConfidantState",
    "events": "REFRESH_TOPIC Conflict Event Publish Send Stored",
    "identity": "DecryptionError Identity",
    "mesh": "MESH_PORT Request Response",
    "message": "AckPayload Message RefreshPayload RequestPayload ResponsePayload StorePayload",
    "node": "Node",
    "peers": "Peer",
    "stash": "MAX_STASH_BYTES Contents Stash",
    "status": "ConfidantStatus Status",
}


@pytest.mark.parametrize("first", ["identity", "node"])
def test_a_name_is_where_it_was_whichever_module_is_imported_first(first):
    lines = [f"import stasho_wire.nara.{first}", "from stasho_wire import nara"]
    for module, names in HOMES.items():
        for name in names.split():
            lines.append(f"from stasho_wire.nara.{module} import {name}")
            lines.append(f"assert {name} is nara.{name} is nara.{module}.{name}")
    result = subprocess.run([sys.executable, "-c", "\n".join(lines)], capture_output=True)
    assert (result.returncode, result.stderr) == (0, b"")
