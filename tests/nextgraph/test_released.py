"""`written_by_0_1_0.json` holds blocks that release 0.1.0 wrote, and what it read from them.

Never regenerate it. "example" is the repo of that release's docs example.
"""

import json
from base64 import b64decode
from pathlib import Path

import pytest

from stasho_wire import nextgraph as ng

REPOS = json.loads(Path(__file__).with_name("written_by_0_1_0.json").read_bytes())


@pytest.mark.parametrize("name", REPOS)
def test_stored_blocks_open_whole(name):
    repo = REPOS[name]
    blocks = {ng.Block.decode(block).id: block for block in map(b64decode, repo["blocks"])}
    for branch in repo["branches"]:
        heads = [ng.ref_from_text(head) for head in branch["heads"]]
        history = ng.read_history(blocks, ng.ref_from_text(repo["read_cap"]), heads)
        assert branch["commits"] == [
            [c.ref.id.hex(), type(c.body).__name__, c.certified, c.pending] for c in history.commits
        ]
        assert branch["transactions"] == [
            [list(map(str, t.inserts)), list(map(str, t.removes))] for t in history.transactions
        ]
        assert branch["files"] == [
            [file.name, ng.RandomAccessFile(file.ref, blocks).read().hex()]
            for file in history.files
        ]
