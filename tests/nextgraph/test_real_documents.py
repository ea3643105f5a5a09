"""A real wallet's outbox, against the answers of NextGraph's own build."""

import random
from base64 import urlsafe_b64encode

import pycrdt
import pyoxigraph
import pytest

from stasho_wire import nextgraph as ng
from stasho_wire.errors import UnauthorizedError
from stasho_wire.nextgraph.bodies import BranchType
from tests.nextgraph.support import RANDOM_ACCESS, Tree, ref_of, unhex
from tests.nextgraph.walking import trusting


def right_graph(entry):
    return entry.get("graph_by_rule") or entry.get("graph_if_insert_wins") or entry["graph"]


def content_of(entry):
    return bytes((i * entry["multiplier"] + 3) % 251 for i in range(entry["size"]))


def labelled(real, label):
    return next(entry for entry in real["documents"] if entry["label"] == label)


def main_history(document):
    return next(branch.history for branch in document.branches if branch.type is BranchType.MAIN)


def assert_files(document, expected):
    assert [(f.name, f.ref, document.open_file(f).read()) for f in document.files] == [
        (entry["name"], ref_of(entry["ref"]), content_of(entry)) for entry in expected
    ]


def test_every_document_has_the_right_graph_header_and_files(real, real_documents):
    assert (real_documents.complete, len(real_documents)) == (True, len(real["documents"]))
    for entry in real["documents"]:
        document = real_documents[entry["uri"]]
        assert str(document.uri) == entry["uri"]
        assert list(map(str, document.triples)) == right_graph(entry)
        assert document.header == (entry["header"] or {})
        assert_files(document, entry["files"])
        if entry["crdt"]:
            assert (document.crdt.kind, document.crdt.value) == (entry["crdt"], entry["class"])


def test_the_graph_after_every_step(real, real_documents):
    for label in "edits", "terms", "big":
        entry = labelled(real, label)
        document = real_documents[entry["uri"]]
        refs = {commit.ref.id: commit.ref for commit in main_history(document).commits}
        for step in entry["steps"]:
            head = refs[ng.Uri.parse(step["commit"]).commit_id]
            history = trusting(real_documents.blocks, document.read_cap, head)
            assert list(map(str, history.triples)) == right_graph(step)


def test_every_repo_and_branch_is_found(real, real_documents):
    for repo in real["repos"]:
        document = real_documents[unhex(repo["id"])]
        assert (document.store_id.hex(), document.read_cap) == (
            repo["store"],
            ref_of(repo["read_cap"]),
        )
        assert [
            (b.type.name, b.history.branch_id.hex(), b.topic.hex(), len(b.history.commits))
            for b in document.branches
        ] == [(b["type"], b["id"], b["topic"], b["commits"]) for b in repo["branches"]]


def test_the_second_devices_documents(real, real_records, real_cap):
    second = real["second_device"]
    events = second["events_written_by_the_library"] + second["events_written_by_the_build"]
    blocks, key = {}, ng.derive_convergence_key(unhex(real["repos"][0]["id"]), real_cap.key)
    for file in (file for entry in second["documents"] for file in entry.get("files", ())):
        if file["name"] == "depth2":  # `write_file` refuses it, since the build cuts it short.
            tree = Tree(RANDOM_ACCESS, blocks, key)
            tree.file(tree.object(content_of(file)), file["size"], 2, content_type=b"x/y")
        else:
            ng.write_file(content_of(file), key, "x/y", block_size=file["block_size"], into=blocks)

    documents = ng.read_documents([*real_records, *map(unhex, events)], real_cap, blocks=blocks)

    for entry in second["documents"]:
        document = documents[entry["uri"]]
        expected = [line for line in entry["graph"] if not line.endswith('"stranger"')]
        assert (list(map(str, document.triples)), document.header) == (expected, {})
        assert_files(document, entry.get("files", ()))
        assert len(document.problems) == (entry["label"] == "stranger")
    assert [type(problem.error) for problem in documents.problems] == [UnauthorizedError]


def test_any_order_any_form_and_repeats(real_records, real_cap, real_documents):
    rng = random.Random(0)
    forms = bytes, bytearray, ng.OutboxRecord.decode, lambda r: urlsafe_b64encode(r).decode()
    records = [rng.choice(forms)(r) for r in real_records + rng.choices(real_records, k=100)]
    rng.shuffle(records)
    native = [b"".join(len(r).to_bytes(n, "little") + r for r in real_records) for n in (8, 4)]
    for given in iter(records), *native:
        documents = ng.read_documents(given, real_cap)
        assert (documents, documents.problems) == (real_documents, ())


def test_events_and_blocks(real_records, real_cap, real_documents):
    records = list(map(ng.OutboxRecord.decode, real_records))
    events = [record.event for record in records]
    blocks = {block.id: block.encode() for record in records for block in record.file_blocks}
    documents = ng.read_documents(events, real_cap, blocks=blocks)
    assert (documents, documents.problems) == (real_documents, ())
    assert {problem.error.block_id for problem in ng.read_documents(events, real_cap).problems} == {
        file.ref.id for document in documents.values() for file in document.files
    }


def test_a_stores_or_a_documents_read_cap_leads_to_less(real, real_records, real_documents):
    for label, labels in ("edits", ["edits"]), ("public-store", ["public-store", "big"]):
        cap = real_documents[labelled(real, label)["uri"]].read_cap
        documents = ng.read_documents(real_records, cap)
        expected = [real_documents[labelled(real, each)["uri"]] for each in labels]
        assert (list(documents.values()), documents.problems) == (expected, ())


@pytest.mark.parametrize("index", [0, 40])
def test_a_lost_key_shows_in_session_storage(real, real_cap, real_records, real_documents, index):
    storage = {k: v for k, v in real["session_storage"].items() if not k.endswith(f"@{index:05}")}
    first, *_ = ng.read_documents(storage, real_cap).problems
    assert str(first) == f"record {index:05}: its key is missing from the session storage"
    mended = ng.read_documents([storage, real_records[index]], real_cap)
    assert (mended, mended.problems) == (real_documents, ())


def test_each_document_names_the_kind_of_its_store(real, real_documents):
    session = real["wallet"]["expected"]["session"]
    kinds = {
        ng.Uri.parse(session[f"{kind}_store_id"]).repo_id: kind
        for kind in ("private", "protected", "public")
    }
    assert {d.store_id: d.store_kind for d in real_documents.values()} == kinds
    assert all(d.store_kind == kinds[d.store_id] for d in real_documents.values())


def test_updates_give_the_builds_snapshots(real, real_documents):
    for label, kind in ("text", pycrdt.Text), ("map", pycrdt.Map):
        entry, value = labelled(real, label), pycrdt.Doc()
        for update in real_documents[entry["uri"]].updates:
            value.apply_update(update)
        assert value.get("ng", type=kind).to_py() == entry["snapshots"][-1]["discrete"]


def test_every_graph_loads_as_ntriples(real, real_documents):
    for entry in real["documents"]:
        ours, theirs = pyoxigraph.Dataset(), pyoxigraph.Dataset()
        # Turtle reads the build's `<< s p o >>`, which N-Triples no longer has.
        for dataset, text, syntax in (
            (ours, real_documents[entry["uri"]].ntriples(), pyoxigraph.RdfFormat.N_TRIPLES),
            (theirs, "".join(f"{t} .\n" for t in right_graph(entry)), pyoxigraph.RdfFormat.TURTLE),
        ):
            for quad in pyoxigraph.parse(text, syntax):
                dataset.add(quad)
            dataset.canonicalize(pyoxigraph.CanonicalizationAlgorithm.UNSTABLE)
        assert set(ours) == set(theirs)


def test_commits_over_many_heads(real):
    key = unhex(real["large_commits"]["convergence_key"])
    for entry in real["large_commits"]["commits"]:
        blocks = {unhex(block_id): unhex(block) for block_id, block in entry["blocks"].items()}
        opened = ng.open_commit(ref_of(entry["ref"]), blocks)
        assert len(opened.acks) == entry["acks"]
        # At 123 the build overfills its root block, which this library reads but does not write.
        rebuilt, _ = ng.write_object(opened.commit, key, header=opened.header)
        assert (rebuilt.key, rebuilt == opened.ref) == (opened.ref.key, entry["acks"] != 123)
