"""`written_by_0_1_0.json` holds blocks that release 0.1.0 wrote, and what it read from them.

`written_by_0_2_0.json` holds the same for that release's outbox records, among them raw blank
nodes, an empty description, and updates that do not decode.

Never regenerate them. "example" is the repo of 0.1.0's docs example.
"""

import json
from base64 import b64decode
from pathlib import Path

import pytest

from stasho_wire import nextgraph as ng
from stasho_wire.errors import WriteRefusedError
from tests.nextgraph.support import NESTING, OWNER_KEY

REPOS = json.loads(Path(__file__).with_name("written_by_0_1_0.json").read_bytes())
OUTBOX = json.loads(Path(__file__).with_name("written_by_0_2_0.json").read_bytes())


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


@pytest.fixture
def documents():
    return ng.read_documents(OUTBOX["records"], ng.ref_from_text(OUTBOX["read_cap"]))


def test_stored_records_open_whole(documents):
    assert OUTBOX["documents"] == {
        str(document.uri): {
            "header": document.header,
            "triples": list(map(str, document.triples)),
            "updates": [update.hex() for update in document.updates],
            "files": [[f.name, document.open_file(f).read().hex()] for f in document.files],
        }
        for document in documents.values()
    }
    assert all(
        "NextGraph cannot apply its update" in str(problem) for problem in documents.problems
    )
    titles = [documents[problem.repo_id].header["title"] for problem in documents.problems]
    assert titles == ["Odd text", "Odd text", "Odd Automerge"]


def test_stored_blank_nodes_can_be_removed_and_bad_updates_are_not_built_on(documents):
    by_title = {document.header.get("title"): document for document in documents.values()}
    writer, graph = ng.DocumentWriter(documents, OWNER_KEY), by_title["Blank nodes"]
    with pytest.raises(WriteRefusedError, match="an earlier update is bad"):
        writer.add_update(by_title["Odd text"].uri, NESTING)
    writer.update(graph.uri, removes=graph.triples)
    after = ng.read_documents([OUTBOX["records"], writer.records], documents.read_cap)
    assert (len(graph.triples), after[graph.uri].triples) == (3, ())
