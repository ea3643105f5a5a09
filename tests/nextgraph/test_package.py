import re
import subprocess
import sys

import pytest

from stasho_wire import nextgraph as ng
from stasho_wire.nextgraph import bodies, layouts, rdf
from tests.nextgraph.support import KEY
from tests.support import ROOT


def python(*arguments):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, cwd=ROOT)


def test_the_example_prints_what_the_docs_show():
    result = python("docs/examples/nextgraph_history.py")
    assert result.returncode == 0, result.stderr
    assert f"```text\n{result.stdout}```" in (ROOT / "docs/nextgraph.md").read_text("utf-8")


@pytest.mark.parametrize("module", ["blake3", "nacl", "py_arkworks_bls12381"])
def test_a_missing_dependency_names_the_extra(module):
    hidden = f"import sys; sys.modules[{module!r}] = None; import stasho_wire.nextgraph"
    assert f"needs {module}: pip install 'stasho-wire[nextgraph]'" in python("-c", hidden).stderr


def test_every_name_is_documented():
    page = (ROOT / "docs/nextgraph.md").read_text("utf-8")
    names = [name for module in (ng, bodies, layouts, rdf) for name in module.__all__]
    assert [name for name in names if not re.search(rf"`{name}\b", page)] == []


def test_no_repr_holds_a_key_or_plaintext(document):
    secret = "hush"
    file_ref, blocks = ng.write_file(b"hush", KEY, secret, metadata=b"hush", into=document.blocks)
    triple = rdf.Triple(rdf.NamedNode(secret), secret, rdf.Literal(secret))
    change = rdf.TransactionBody.of([triple], discrete=rdf.Discrete("YText", b"hush"))
    document.append(bodies.AsyncTransaction(change.encode()), metadata=b"hush")
    head = document.append(bodies.AddFile(secret), files=[file_ref])
    history = ng.read_history(blocks, document.read_cap, head)
    block, opened = ng.Block.decode(blocks[head.id]), ng.open_commit(head, blocks)
    values = [history, history.commits, history.transactions, history.files, block, opened]
    shown = repr(
        [*values, opened.commit.content.header_keys, ng.RandomAccessFile(file_ref, blocks)]
    )

    assert head.id.hex() in shown
    assert secret not in shown
    for key in file_ref.key, block.commit_header_key, *(c.ref.key for c in history.commits):
        assert key.hex() not in shown
        assert repr(key)[2:-1] not in shown
