"""Commits that are well signed, and still not in force."""

import random
from contextlib import suppress
from dataclasses import replace

import pytest

from docs.examples.nextgraph_history import Document
from stasho_wire import nextgraph as ng
from stasho_wire.errors import MalformedError, UnauthorizedError
from stasho_wire.nextgraph import bodies, rdf
from stasho_wire.nextgraph.bodies import BranchType, Crdt
from stasho_wire.nextgraph.layouts import QuorumType
from tests.nextgraph.support import KEY, OWNER_KEY, STORE_ID, STRANGER_KEY
from tests.nextgraph.walking import (
    OWNER,
    STRANGER,
    certified_on_root,
    change,
    endorse,
    in_force,
    insert,
    lenient,
    letters,
    on_root,
    signature_of,
    texts,
    triple,
    trusting,
    walk,
)

REF = ng.ObjectRef(KEY, KEY)


def assert_refused(document, ref, error, text, head=None):
    """It raises; and with `on_error`, it alone is left out."""
    with pytest.raises(error, match=f"{ref.id.hex()}.*{text}"):
        walk(document, head or ref)
    refused = {}
    history = walk(document, head or ref, on_error=refused.__setitem__)
    assert list(refused) == [ref]
    assert ref not in [commit.ref for commit in history.commits]


def root_body(document, index):
    return walk(document, document.root_head).commits[index].body


def new_owners(document, *owners):
    return bodies.UpdateRootBranch(**vars(root_body(document, 1)) | {"owners": owners})


def store_branch(document):
    """The head of a new branch with no CRDT, as a Store branch has."""
    branch_id = ng.public_key(KEY)
    definition = replace(walk(document).commits[0].body, id=branch_id, crdt=Crdt("None"))
    cap = document.commit(definition, KEY, branch_id=branch_id)
    signature = bodies.SyncSignature(signature_of(document, cap))
    place = {"branch_id": branch_id, "acks": [cap]}
    return {"branch_id": branch_id, "acks": [document.commit(signature, deps=[cap], **place)]}


def test_a_body_on_a_branch_where_it_does_not_belong(document):
    on_store = store_branch(document)
    root = {"branch_id": document.repo_id, "acks": [document.root_head]}
    main = {"acks": [document.head]}
    for body, places in (
        (insert("a"), [root, on_store]),
        (bodies.RemoveFile(), [root, on_store]),
        (bodies.AddMember(STRANGER), [main, on_store]),
        (root_body(document, 2), [main, on_store]),
        (bodies.RemoveRepo(STRANGER), [root, main]),
        (bodies.WalletUpdate(b"op"), [root, main]),
    ):
        for place in places:
            ref = document.commit(body, **place, dialect="current")
            assert_refused(document, ref, UnauthorizedError, "does not belong")


@pytest.mark.parametrize("kind", ["Delete", "AddBranch", "RemoveMember", "UpdateRootBranch"])
def test_a_body_that_needs_a_quorum_waits_whatever_its_author_declared(document, kind):
    body = {
        "Delete": bodies.Delete(),
        "AddBranch": replace(root_body(document, 2), branch_type=BranchType.CHAT),
        "RemoveMember": bodies.RemoveMember(STRANGER, False),
        "UpdateRootBranch": new_owners(document, OWNER),
    }[kind]
    waiting, certified = on_root(document, body), certified_on_root(document, body)
    counted = in_force(walk(document, document.root_head))
    assert (waiting in counted, certified in counted) == (False, True)


def test_a_transactional_branch_needs_no_quorum(document):
    ref = on_root(document, replace(root_body(document, 2), branch_type=BranchType.TRANSACTIONAL))
    assert ref in in_force(walk(document, ref))


def test_only_the_owners_quorum_changes_the_owners(document):
    key, content = (
        ng.threshold_public_key(document.share),
        ng.read_object(document.certificate, document.blocks).content,
    )
    orders = ng.layouts.OrdersKeySets("Repo", ng.layouts.OrderKeys(key))
    certificate = document.put(
        ng.sign_certificate(replace(content, orders_pk_sets=orders), document.repo_key)
    )
    for owners, counts in ((OWNER,), True), ((STRANGER,), False):
        ref = on_root(document, new_owners(document, *owners))
        signature = ng.sign_commits([ref.id], document.share, certificate)
        lesser = replace(
            signature, threshold_sig=replace(signature.threshold_sig, kind="TotalOrder")
        )
        on_root(document, bodies.SyncSignature(document.put(lesser)), deps=[ref])
        assert (ref in in_force(walk(document, document.root_head))) == counts


@pytest.mark.parametrize(
    ("changes", "text"),
    [
        ({"branch_type": BranchType.ROOT}, "cannot add a Root"),
        ({"branch_id": STRANGER}, "disagree on the ID"),
        ({"topic_id": STRANGER}, "disagree on the topic"),
        ({"crdt": Crdt("YText", "data:graph")}, "disagree on the CRDT"),
        ({"branch_read_cap": None}, "lacks a topic or a read cap"),
    ],
)
def test_an_add_branch_must_agree_with_its_branch(document, changes, text):
    ref = certified_on_root(document, replace(root_body(document, 2), **changes))
    assert_refused(document, ref, MalformedError, text, document.root_head)


def test_the_root_reads_without_the_other_branches_blocks(document):
    expected = walk(document, document.root_head)
    del document.blocks[document.branch_cap.id]
    assert walk(document, document.root_head) == expected


def test_an_add_repo_must_be_for_this_store(document):
    place = store_branch(document)
    own, foreign = (
        Document(OWNER_KEY, store_id, KEY, random.Random(store_id).randbytes)
        for store_id in (document.repo_id, ng.public_key(KEY))
    )
    document.blocks |= own.blocks | foreign.blocks
    added = document.commit(bodies.AddRepo(own.read_cap), **place)
    assert added in in_force(walk(document, added))
    ref = document.commit(bodies.AddRepo(foreign.read_cap), **place)
    assert_refused(document, ref, UnauthorizedError, "another store")


@pytest.mark.parametrize("files", [[], [REF, ng.ObjectRef(STORE_ID, KEY)]])
def test_an_add_file_has_exactly_one_file(document, files):
    ref = document.append(bodies.AddFile(), files=files)
    assert_refused(document, ref, MalformedError, f"one file, not {len(files)}")


def test_a_crdt_update_of_the_wrong_kind(document):
    update = rdf.Discrete("YText", b"")
    both = rdf.TransactionBody.of([triple("a")], discrete=update)
    document.append(bodies.AsyncTransaction(both.encode()))
    assert letters(walk(document)) == "a"
    ref = document.append(bodies.AsyncTransaction(rdf.TransactionBody.of(discrete=update).encode()))
    assert_refused(document, ref, MalformedError, "YText, on a Graph branch")


@pytest.mark.parametrize("key", [OWNER_KEY, STRANGER_KEY], ids=["valid", "invalid"])
def test_a_nacked_commit_is_left_out_and_its_past_is_not(document, key):
    document.append(insert("a"))
    nacked = document.append(insert("x"), key)
    history = walk(document, nacked, document.commit(insert("b"), nacks=[nacked]))
    assert (texts(history), history.nacked) == ("ab", (nacked,))


def test_only_a_commit_in_force_can_nack(document):
    target = document.append(insert("a"))
    by_stranger = document.commit(insert("x"), STRANGER_KEY, nacks=[target])
    pending = document.commit(insert("y", bodies.SyncTransaction), nacks=[target])
    overruled = document.commit(insert("b"), nacks=[document.commit(insert("z"), nacks=[target])])
    assert lenient(document, overruled, by_stranger, pending) == (
        "ab",
        {by_stranger: UnauthorizedError},
    )


def test_a_nack_does_not_overrule_a_quorum(document):
    certified = document.append(insert("a"), quorum=QuorumType.OWNERS)
    signature = endorse(document, certified)
    head = document.commit(insert("b"), nacks=[certified, signature, document.branch_cap])
    assert (texts(walk(document, head)), walk(document, head).nacked) == ("ab", ())


def test_an_absent_nacked_commit_hides_its_past(document):
    document.append(insert("a"), nacks=[REF])
    with pytest.raises(ng.MissingBlockError, match=REF.id.hex()):
        walk(document)


def test_an_absent_body_cannot_bring_a_removed_triple_back_unnoticed(document):
    document.append(change("ab"))
    removal = document.append(change(removes="a"))
    document.append(change("c"))
    body_id = document.put(change(removes="a")).id
    del document.blocks[body_id]
    with pytest.raises(ng.MissingBlockError, match=removal.id.hex()) as missing:
        walk(document)
    refused = {}
    history = walk(document, on_error=refused.__setitem__)
    assert (missing.value.block_id, list(refused)) == (body_id, [removal])
    assert (letters(history), history.gaps) == ("abc", (ng.Gap(removal, body_id),))


def test_no_absent_block_changes_a_history_unnoticed(document):
    for body in change("ab"), change(removes="a"), change(["c" * 5000]):
        document.append(body)
    whole = walk(document)
    for block_id in document.blocks:
        blocks = {other: block for other, block in document.blocks.items() if other != block_id}
        with suppress(ng.MissingBlockError):
            assert trusting(blocks, document.read_cap, document.head) == whole


def test_a_body_that_the_branchs_proof_needs_is_named_as_missing(document):
    for ref in document.branch_cap, document.head:
        body_id = ng.open_commit(ref, document.blocks).commit.content.body.id
        blocks = {
            block_id: block for block_id, block in document.blocks.items() if block_id != body_id
        }
        with pytest.raises(ng.MissingBlockError) as missing:
            trusting(blocks, document.read_cap, document.head)
        assert missing.value.block_id == body_id


def test_a_replaced_owner_no_longer_signs_on_the_root(document):
    earlier, restoring = on_root(document, bodies.AddMember(KEY)), new_owners(document, OWNER)
    certified_on_root(document, new_owners(document, STRANGER))
    concurrent = document.commit(
        bodies.AddMember(OWNER), branch_id=document.repo_id, acks=[earlier]
    )
    later = on_root(document, bodies.AddMember(STRANGER))
    comeback = certified_on_root(document, restoring)
    by_new_owner = on_root(document, bodies.AddMember(KEY), STRANGER_KEY)
    refused = {}
    counted = in_force(walk(document, by_new_owner, concurrent, on_error=refused.__setitem__))
    assert set(refused) == {concurrent, later, comeback}
    assert {earlier, by_new_owner} <= set(counted)
    with pytest.raises(UnauthorizedError, match="replaced as an owner"):
        walk(document, later)


def test_an_uncertified_update_makes_no_owner(document):
    on_root(document, new_owners(document, STRANGER))
    on_root(document, bodies.AddMember(KEY))
    ref = on_root(document, bodies.AddMember(KEY), STRANGER_KEY)
    assert_refused(document, ref, UnauthorizedError, "not an owner")


def test_a_replaced_owners_content_counts_as_far_as_a_new_owner_has_seen_it(document):
    document.append(insert("a"))
    certified_on_root(document, new_owners(document, STRANGER))
    document.append(insert("b"), STRANGER_KEY)
    late, root = document.append(insert("x")), {"root_heads": document.root_head}
    assert lenient(document, **root) == ("ab", {late: UnauthorizedError})
    assert texts(walk(document, writers=[OWNER], **root)) == "abx"


def test_a_replaced_owner_cannot_nack_by_way_of_a_signature(document):
    certified_on_root(document, new_owners(document, STRANGER))
    start, target = document.head, document.append(insert("a"), STRANGER_KEY)
    body = bodies.AsyncSignature(signature_of(document, document.branch_cap))
    head = document.commit(body, acks=[start], nacks=[target], deps=[document.branch_cap])
    assert lenient(document, target, head, root_heads=document.root_head) == (
        "a",
        {head: UnauthorizedError},
    )


def test_competing_updates_leave_the_owners_unknown(document):
    start, heads = document.root_head, []
    for update in [new_owners(document, STRANGER), new_owners(document, OWNER, KEY)]:
        document.root_head = start
        certified_on_root(document, update)
        heads.append(document.root_head)
    with pytest.raises(UnauthorizedError, match="neither follows the other"):
        lenient(document, *heads)
