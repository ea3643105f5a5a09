"""Every argument of every public function, given a value of the wrong type, is named."""

import inspect
import random
import re

import pyoxigraph
import pytest

from docs.examples.nextgraph_history import Document
from stasho_wire import nextgraph as ng
from stasho_wire.errors import MalformedError
from stasho_wire.nextgraph import bodies, rdf
from tests.nextgraph.support import KEY, OWNER_KEY, STORE_ID, STORE_SECRET
from tests.nextgraph.walking import OWNER, insert, triple, walk


def calls():
    """Each callable, with the arguments that it cannot do without."""
    repo = Document(OWNER_KEY, STORE_ID, STORE_SECRET, random.Random(1).randbytes)
    definition, signed = (commit.body for commit in walk(repo).commits)
    sealed, topic = definition.topic_privkey, definition.topic
    topic_key = ng.open_topic_key(sealed, repo.write_secret, repo.branch_id, topic)
    sending = {"read_cap": repo.branch_cap, "topic_key": topic_key, "peer_key": KEY, "seq": 1}
    opening = {
        "repo_id": repo.repo_id,
        "branch_id": repo.branch_id,
        "topic": topic,
        "read_cap": repo.branch_cap,
    }
    place = {"branch_id": KEY, "overlay": repo.overlay, "convergence_key": KEY}
    file = ng.write_file(b"", KEY)
    share, message = repo.share, b"m"
    writer = ng.DocumentWriter.in_new_store(OWNER_KEY)
    text = writer.create(crdt=bodies.Crdt("YText", "post:text"))
    writer.add_file(text, "name", b"")
    documents = ng.read_documents(writer.records, writer.read_cap)
    for function, *arguments in (
        (ng.author_digest, OWNER, repo.overlay),
        (ng.decode_object, ng.encode_object(bodies.Delete())),
        (ng.derive_convergence_key, KEY, KEY),
        (ng.encode_object, bodies.Delete()),
        (ng.from_timestamp, 1),
        (ng.id_from_text, "A" * 44),
        (ng.id_to_text, KEY),
        (ng.inner_overlay, KEY, KEY),
        (ng.open_commit, repo.head, repo.blocks),
        (ng.open_topic_key, sealed, repo.write_secret, repo.branch_id, topic),
        (ng.open_wallet, b"", {"password": "a"}),
        (ng.open_write_cap, ng.seal_write_cap(KEY, OWNER), OWNER_KEY),
        (ng.outer_overlay, KEY),
        (ng.public_key, KEY),
        (ng.read_documents, writer.records, writer.read_cap),
        (ng.read_history, repo.blocks, repo.read_cap, repo.head, {"trust_heads": True}),
        (ng.read_object, repo.head, repo.blocks),
        (ng.read_object_bytes, repo.head, repo.blocks),
        (ng.ref_from_text, ng.ref_to_text(repo.head)),
        (ng.ref_to_text, repo.head),
        (ng.seal_topic_key, KEY, KEY, KEY),
        (ng.seal_write_cap, KEY, OWNER),
        (ng.sign_certificate, ng.read_object(repo.certificate, repo.blocks).content, KEY),
        (ng.sign_commits, [KEY], share, repo.certificate),
        (ng.threshold_public_key, share),
        (ng.threshold_sign, message, share),
        (
            ng.threshold_verify,
            message,
            ng.threshold_sign(message, share),
            ng.threshold_public_key(share),
        ),
        (ng.to_timestamp, 1.8e9),
        (ng.verify_certificate, repo.certificate, repo.blocks, repo.repo_id),
        (ng.verify_commit, ng.open_commit(repo.head, repo.blocks), [OWNER], repo.overlay),
        (ng.verify_signature, signed.signature, repo.blocks, repo.repo_id),
        (ng.write_commit, insert("a"), KEY, place | {"acks": [repo.head]}),
        (ng.write_event, repo.head, repo.blocks, sending),
        (ng.write_file, b"", KEY),
        (ng.write_object, bodies.Delete(), KEY),
        (ng.write_event(repo.head, repo.blocks, **sending).open, opening),
        (ng.Block.decode, repo.blocks[repo.head.id]),
        (ng.Limits,),
        (ng.ObjectRef, KEY, KEY),
        (ng.RandomAccessFile, *file, {}),
        (ng.RandomAccessFile(*file).read,),
        (ng.RandomAccessFile(*file).chunks,),
        (ng.Uri.parse, str(ng.Uri(KEY))),
        (rdf.TransactionBody.of,),
        (documents[text].open_file, documents[text].files[0]),
        (ng.DocumentWriter, documents, OWNER_KEY),
        (ng.DocumentWriter.in_new_store, KEY),
        (documents.extended,),
        (writer.yjs_doc, text),
        (writer.create,),
        (writer.update, text, {"inserts": [triple("a")]}),
        (writer.set_header, text, {"title": "t"}),
        (writer.add_update, text, b""),
        (writer.add_file, text, "name", b""),
    ):
        last = arguments[-1] if arguments else None
        named = (
            arguments.pop()
            if isinstance(last, dict) and all(isinstance(k, str) for k in last)
            else {}
        )
        yield function, inspect.signature(function).bind(*arguments, **named).arguments


CALLS = list(calls())


def test_every_public_function_is_listed():
    functions = {value for name in ng.__all__ if inspect.isfunction(value := getattr(ng, name))}
    assert functions - {function for function, _ in CALLS} == set()


@pytest.mark.parametrize(("function", "arguments"), CALLS, ids=[f.__qualname__ for f, _ in CALLS])
def test_a_wrong_type_is_named(function, arguments):
    for name in inspect.signature(function).parameters:
        for wrong in object(), 2j, [object()]:
            with pytest.raises(MalformedError) as error:
                function(**arguments | {name: wrong})
            assert re.search(rf"\b{name}\b", str(error.value)), (name, str(error.value))


def test_one_key_in_place_of_a_list_is_named(document):
    for name in "writers", "convergence_keys":
        with pytest.raises(MalformedError, match=f"{name} must be a list, not bytes"):
            walk(document, **{name: KEY})


def test_another_librarys_triple_is_told_apart():
    node = pyoxigraph.NamedNode("urn:x")
    with pytest.raises(MalformedError, match=r"inserts must be a Triple, not pyoxigraph\.Triple"):
        rdf.TransactionBody.of([pyoxigraph.Triple(node, node, node)])
