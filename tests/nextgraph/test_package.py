import ast
import inspect
import re
import subprocess
import sys

import pytest

from stasho_wire import nextgraph as ng
from stasho_wire.nextgraph import bodies, layouts, rdf
from tests.nextgraph.support import HERON, KEY, OWNER_KEY
from tests.nextgraph.walking import triple, trusting
from tests.support import ROOT

MANUAL = "".join(page.read_text("utf-8") for page in ROOT.glob("docs/nextgraph/*.md"))


def python(*arguments):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, cwd=ROOT)


@pytest.mark.parametrize("example", ["history", "documents"])
def test_the_example_prints_what_the_docs_show(example):
    result = python(f"docs/examples/nextgraph_{example}.py")
    assert result.returncode == 0, result.stderr
    assert f"```text\n{result.stdout}```" in MANUAL


@pytest.mark.parametrize(
    "module", ["blake3", "mnemonic", "nacl", "py_arkworks_bls12381", "pycrdt", "pyoxigraph"]
)
def test_a_missing_dependency_names_the_extra(module):
    hidden = f"import sys; sys.modules[{module!r}] = None; import stasho_wire.nextgraph"
    assert f"needs {module}: in a clone, pip install '.[nextgraph]'" in python("-c", hidden).stderr


def test_every_name_is_documented():
    names = [name for module in (ng, bodies, layouts, rdf) for name in module.__all__]
    assert [name for name in names if not re.search(rf"`{name}\b", MANUAL)] == []


def test_every_public_name_and_method_has_a_docstring():
    public = [getattr(m, name) for m in (ng, bodies, layouts, rdf) for name in m.__all__]
    definitions = [
        ast.parse(inspect.getsource(v)).body[0]
        for v in public
        if inspect.isclass(v) or inspect.isfunction(v)
    ]
    methods = [
        node
        for definition in definitions
        if isinstance(definition, ast.ClassDef)
        for node in definition.body
        if isinstance(node, ast.FunctionDef) and not node.name.startswith("_")
    ]
    assert len(methods) > 20
    assert [node.name for node in definitions + methods if not ast.get_docstring(node)] == []


def test_no_repr_holds_a_key_or_plaintext(document):
    secret = "hush"
    file_ref, blocks = ng.write_file(b"hush", KEY, secret, metadata=b"hush", into=document.blocks)
    hidden = rdf.Triple(rdf.NamedNode(secret), secret, rdf.Literal(secret))
    change = rdf.TransactionBody.of([hidden], discrete=rdf.Discrete("YText", b"hush"))
    document.append(bodies.AsyncTransaction(change.encode()), metadata=b"hush")
    head = document.append(bodies.AddFile(secret), files=[file_ref])
    history = trusting(blocks, document.read_cap, head)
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


def test_no_repr_of_documents_holds_a_key_or_plaintext(writer):
    repo_id = writer.create(title="hush", crdt=bodies.Crdt("YText", "hush"))
    writer.update(repo_id, inserts=[triple("hush")])
    writer.add_update(repo_id, HERON.replace(b"Grey", b"hush"))
    writer.add_file(repo_id, "hush", b"hush")
    documents = ng.read_documents(writer.records, writer.read_cap)
    document, cap = documents[repo_id], writer.read_cap
    link = ng.Uri(repo_id, commit_id=cap.id, commit_key=cap.key, objects=(("j", cap),))
    values = [writer, documents, document, document.branches, document.files, link]
    shown = repr(
        [
            *values,
            ng.Wallet(OWNER_KEY, cap, {}, ()),
            writer.publications(),
            ng.OutboxRecord.decode(writer.records[0]),
        ]
    )

    assert ng.id_to_text(repo_id) in shown
    assert "hush" not in shown
    branch_keys = [branch.read_cap.key for branch in document.branches]
    for key in OWNER_KEY, cap.key, *branch_keys, *writer.topic_keys.values():
        assert not any(text in shown for text in (key.hex(), repr(key)[2:-1], ng.id_to_text(key)))
