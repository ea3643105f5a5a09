"""`written_by_0_1_0.json` holds blocks that release 0.1.0 wrote, and what it read from them.

`written_by_0_2_0.json` holds the same for that release's outbox records, among them raw blank
nodes, an empty description, and updates that do not decode. `written_by_0_3_0.json` has a removal
that the app ignores, Yjs values that it shows wrongly, and a saved Automerge document.

Never regenerate them. "example" is the repo of 0.1.0's docs example.
"""

import json
from base64 import b64decode
from pathlib import Path

import pytest

from stasho_wire import nextgraph as ng
from stasho_wire.errors import WriteRefusedError
from tests.nextgraph.app import shown_by_the_app
from tests.nextgraph.support import NESTING, OWNER_KEY
from tests.nextgraph.walking import triple, trusting

REPOS = json.loads(Path(__file__).with_name("written_by_0_1_0.json").read_bytes())
OUTBOX = json.loads(Path(__file__).with_name("written_by_0_2_0.json").read_bytes())
OUTBOX_0_3_0 = json.loads(Path(__file__).with_name("written_by_0_3_0.json").read_bytes())


@pytest.mark.parametrize("name", REPOS)
def test_stored_blocks_open_whole(name):
    repo = REPOS[name]
    blocks = {ng.Block.decode(block).id: block for block in map(b64decode, repo["blocks"])}
    for branch in repo["branches"]:
        heads = [ng.ref_from_text(head) for head in branch["heads"]]
        history = trusting(blocks, ng.ref_from_text(repo["read_cap"]), heads)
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


def contents(documents):
    return {
        str(document.uri): {
            "header": document.header,
            "triples": list(map(str, document.triples)),
            "updates": [update.hex() for update in document.updates],
            "files": [[f.name, document.open_file(f).read().hex()] for f in document.files],
        }
        for document in documents.values()
    }


def test_stored_records_open_whole(documents):
    assert contents(documents) == OUTBOX["documents"]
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


def test_records_of_0_3_0_open_whole_and_an_ignored_removal_can_be_made_again():
    documents = ng.read_documents(
        OUTBOX_0_3_0["records"], ng.ref_from_text(OUTBOX_0_3_0["read_cap"])
    )
    assert (contents(documents), documents.problems) == (OUTBOX_0_3_0["documents"], ())
    [document] = (each for each in documents.values() if each.files)
    assert str(triple("gone")) in shown_by_the_app(document) - set(map(str, document.triples))

    writer = ng.DocumentWriter(documents, OWNER_KEY)
    writer.update(document.uri, removes=[triple("gone")])
    after = documents.extended(writer.records)[document.uri]
    assert shown_by_the_app(after) == set(map(str, document.triples))
