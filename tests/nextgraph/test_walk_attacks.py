"""What a writer, a reader or a stranger can add to a history. None of it may change the result."""

import pytest

from stasho_wire import nextgraph as ng
from stasho_wire.errors import MalformedError, SignatureError, UnauthorizedError
from stasho_wire.nextgraph import bodies, rdf
from tests.nextgraph.support import KEY, STRANGER_KEY, Tree
from tests.nextgraph.walking import (
    OWNER,
    STRANGER,
    change,
    endorse,
    insert,
    lenient,
    letters,
    rewrapped,
    signature_of,
    texts,
    trusting,
    walk,
)

WRITER = {"writers": [STRANGER]}


def chain(document, last_kind):
    """Two commits linked by deps: a SyncTransaction, and then one of this kind."""
    start = document.head
    first = document.append(insert("a", bodies.SyncTransaction), STRANGER_KEY, deps=[start])
    return start, document.append(insert("b", last_kind), STRANGER_KEY, deps=[first])


def wrap(document, end, acks, key=STRANGER_KEY, deps=None):
    body = bodies.SyncSignature(signature_of(document, end))
    return document.commit(body, key, acks=acks, deps=[end] if deps is None else deps)


@pytest.mark.parametrize("key", [None, STRANGER_KEY], ids=["owner", "writer"])
def test_a_sync_signature_covers_its_chain(document, key):
    start, end = chain(document, bodies.SyncTransaction)
    assert texts(walk(document, **WRITER)) == ""
    assert texts(walk(document, wrap(document, end, [start], key), **WRITER)) == "ab"


@pytest.mark.parametrize("kind", [bodies.AsyncTransaction, bodies.SyncTransaction])
def test_an_async_signature_cannot_be_wrapped_to_cover_a_chain(document, kind):
    start, end = chain(document, kind)
    honest = endorse(document, end)
    assert texts(walk(document, **WRITER)) == "b"
    for ack in start, end:
        assert texts(walk(document, honest, wrap(document, end, [ack]), **WRITER)) == "b"
    for acks, deps in ([honest], [end]), ([], [end]), ([start, honest], [end]), ([start], []):
        head = wrap(document, end, acks, deps=deps)
        assert lenient(document, honest, head, **WRITER) == ("b", {head: SignatureError})
        with pytest.raises(SignatureError, match=r"one ack and one dep|does not lead to its ack"):
            walk(document, honest, head, **WRITER)


def test_hiding_the_async_signature_commit_does_not_help(document):
    start, end = chain(document, bodies.AsyncTransaction)
    assert texts(walk(document, wrap(document, end, [start]), **WRITER)) == "b"


def test_a_writer_cannot_undo_a_chain_by_publishing_its_signature_as_async(document):
    start, end = chain(document, bodies.SyncTransaction)
    document.head = wrap(document, end, [start])
    document.append(bodies.AsyncSignature(signature_of(document, end)), STRANGER_KEY, deps=[end])
    assert texts(walk(document, **WRITER)) == "ab"


def lower_copy(document, ref, **changes):
    copies = (rewrapped(document, ref, ndeps=(n.to_bytes(32),), **changes) for n in range(1 << 16))
    return next(copy for copy in copies if copy.id < ref.id)


def test_a_copy_with_a_lower_id_does_not_bring_a_file_back(document):
    file, _ = ng.write_file(b"", KEY)
    added = document.append(bodies.AddFile(), files=[file])
    removal = document.append(bodies.RemoveFile(), deps=[added])
    honest, copy = walk(document), lower_copy(document, added)
    of_the_copy = lower_copy(document, removal, acks=(copy.id,), deps=(copy.id,))
    of_nothing = lower_copy(document, removal, acks=(KEY,), deps=(KEY,))
    assert honest.files == []
    for forged in [copy], [of_the_copy], [of_nothing], [copy, of_the_copy, of_nothing]:
        refused = {}
        history = walk(document, *forged, removal, on_error=refused.__setitem__)
        assert (history.commits, history.files) == (honest.commits, [])
        assert refused.keys() >= set(forged)
    assert walk(document, added, of_the_copy, on_error=refused.__setitem__).files == []
    with pytest.raises(SignatureError, match="replays commit"):
        walk(document, copy, removal)


def test_a_copy_neither_revives_a_triple_nor_moves_a_placeholder(document):
    own = rdf.Triple(rdf.NamedNode("did:ng:_"), "urn:p", rdf.Literal("b"))
    first = document.append(change("a"))
    document.append(bodies.AsyncTransaction(rdf.TransactionBody.of([own]).encode()))
    placed = document.head
    document.append(change(removes="a"))
    honest = walk(document)
    assert letters(honest) == "b"
    for ref in first, placed, document.head, document.branch_cap:
        if ref == document.branch_cap:
            copy = ng.write_object(ng.read_object(ref, document.blocks), KEY, into=document.blocks)[
                0
            ]
        else:
            copy = lower_copy(document, ref)
        history = walk(document, copy, document.head, on_error=lambda ref, error: None)
        assert (history, history.triples) == (honest, honest.triples)


def test_a_copy_that_only_follows_a_copy_is_not_taken_for_the_original(document):
    first, second = (document.append(insert(text)) for text in "ab")
    honest = walk(document)
    for number in range(1 << 16):
        copy = rewrapped(document, first, ndeps=(number.to_bytes(32),))
        follower = rewrapped(document, second, acks=(copy.id,))
        if follower.id < second.id:
            break
    assert walk(document, follower, second, on_error=lambda ref, error: None) == honest


def test_copies_that_form_a_circle_are_refused(document):
    """A writer picks the keys, so that two commits each sign the other as their parent."""
    honest, keys = document.append(insert("a")), [bytes([n]) * 32 for n in (1, 2)]

    def commit(index, parent_id):
        ack = ng.ObjectRef(parent_id, keys[1 - index])
        opened = ng.open_commit(document.commit(insert(str(index)), acks=[ack]), document.blocks)
        plain = ng.write_object(opened.commit, KEY, header=opened.header)
        root = ng.Block.decode(plain[1][plain[0].id])
        header = (
            b"\1"
            + bytes([len(root.content.commit_header.value)])
            + root.content.commit_header.value
        )
        return Tree(blocks=document.blocks).leaf(
            ng.encode_object(opened.commit),
            key=keys[index],
            header=header,
            header_key=root.commit_header_key,
        )

    ref = ng.ObjectRef(KEY, KEY)
    for index in 0, 1, 0, 1:
        ref = commit(index, ref.id)
    refused = {}
    assert texts(walk(document, honest, ref, on_error=refused.__setitem__)) == "a"
    assert any("circle" in str(error) for error in refused.values())


def test_a_junk_head_does_not_choose_the_branch(document):
    main = document.append(insert("a"))
    honest, ignore = walk(document), {"on_error": lambda ref, error: None}
    for acks in [document.root_head, main], [main, document.root_head]:
        junk = document.commit(insert("x"), STRANGER_KEY, acks=acks)
        assert walk(document, junk, branch_id=document.branch_id, **ignore) == honest
        assert walk(document, junk, main, **ignore) == honest
        with pytest.raises(UnauthorizedError, match="pass branch_id="):
            walk(document, junk, **ignore)
        with pytest.raises(UnauthorizedError):
            walk(document, junk, branch_id=document.branch_id)


def test_the_named_branch_must_be_the_one_that_is_reached(document):
    with pytest.raises(UnauthorizedError, match="no Branch commit"):
        walk(document, document.root_head, branch_id=document.branch_id)
    with pytest.raises(UnauthorizedError, match="not on branch"):
        walk(document, branch_id=document.repo_id)
    on_branch = document.blocks, document.branch_cap, document.head
    with pytest.raises(UnauthorizedError):
        trusting(*on_branch, overlay=document.overlay, writers=[OWNER], branch_id=KEY)
    with pytest.raises(MalformedError, match="needs the repo's read cap"):
        trusting(*on_branch, overlay=document.overlay, root_heads=document.root_head)
