import random
from dataclasses import replace

import pytest
from nacl.signing import SigningKey

from docs.examples.nextgraph_history import Document
from stasho_wire import nextgraph as ng
from stasho_wire.errors import (
    ContentUnavailableError,
    HashMismatchError,
    LimitError,
    MalformedError,
    SignatureError,
    StashoWireError,
    UnauthorizedError,
)
from stasho_wire.nextgraph import bodies, layouts
from stasho_wire.nextgraph.layouts import QuorumType
from tests.nextgraph.support import (
    KEY,
    OWNER_KEY,
    STORE_ID,
    STORE_SECRET,
    STRANGER_KEY,
    Tree,
    encrypt,
    flipped,
    ref_of,
    sized,
    unhex,
)
from tests.nextgraph.walking import (
    OWNER,
    STRANGER,
    endorse,
    insert,
    lenient,
    rewrapped,
    texts,
    trusting,
    walk,
)


@pytest.fixture
def real_histories(vectors, blocks):
    """Every real branch's history by its ID, walked from the commits that nothing acks."""
    caps = {repo["id"]: ref_of(repo["read_cap"]) for repo in vectors["repos"]}
    headers = [entry["header"] for entry in vectors["commits"] if entry["header"]]
    followed = {parent for header in headers for parent in header["acks"] + header["deps"]}
    kinds = "convergence_key", "creation_convergence_key"
    keys = [unhex(store[kind]) for store in vectors["stores"] for kind in kinds]
    histories = [
        ng.read_history(blocks, caps[entry["repo"]], [ref_of(entry)], convergence_keys=keys)
        for entry in vectors["commits"]
        if entry["id"] not in followed
    ]
    return {history.branch_id: history for history in histories}


def test_every_real_commit_is_reached_and_verified(vectors, real_histories):
    walked = {
        (c.ref.id.hex(), c.signer.hex(), h.repo_id.hex(), h.branch_id.hex(), c.pending)
        for h in real_histories.values()
        for c in h.commits
    }
    assert walked == {
        (e["id"], e["signer"], e["repo"], e["content"]["branch"]["Ed25519"], False)
        for e in vectors["commits"]
    }


def test_the_order_is_the_sdks(vectors, real_histories):
    by_first = {ng.id_to_text(h.commits[0].ref.id): h for h in real_histories.values()}
    listings = [c["result"]["history"] for c in vectors["sdk_calls"] if c["op"] == "branch_history"]
    assert len(listings) == 3
    for listing in listings:
        commits = by_first[listing[0][0]].commits[: len(listing)]
        for (commit_id, info), commit in zip(listing, commits, strict=True):
            assert ng.ref_to_text(commit.ref, "c") == f"c:{commit_id}:k:{info['key']}"
            assert [ng.id_to_text(ack.id) for ack in commit.acks] == info["past"]
            assert f"{ng.from_timestamp(commit.timestamp):%d/%m/%y %H:%M}" == info["timestamp"]
            assert commit.certified == ("signature" in info)


def test_real_files_are_listed(vectors, real_histories):
    files = [(file.name, file.ref) for h in real_histories.values() for file in h.files]
    assert files == [(entry["name"], ref_of(entry["ref"])) for entry in vectors["files"]]


def test_the_graph_is_that_of_the_real_snapshot(real_histories, blocks):
    [(history, snapshot)] = [
        (history, commit.body)
        for history in real_histories.values()
        for commit in history.commits
        if isinstance(commit.body, bodies.Snapshot)
    ]
    value = ng.read_object(snapshot.content, blocks).json()
    assert (sorted(value["graph"]), value["discrete"]) == (list(map(str, history.triples)), None)


def test_parents_come_first_then_the_earlier_time(document):
    def at(minute, text, *acks):
        return document.commit(insert(text), acks=acks, clock=lambda: 1.8e9 + 60 * minute)

    late, early = at(9, "c", document.head), at(5, "a", document.head)
    backdated = at(0, "b", early)
    assert texts(walk(document, late, backdated)) == texts(walk(document, backdated, late)) == "abc"
    assert texts(walk(document, at(1, "d", late, backdated), early)) == "abcd"


def test_a_history_deeper_than_the_stack(document):
    for _ in range(1200):
        document.append(insert("a"))
    assert texts(walk(document)) == "a" * 1200
    with pytest.raises(LimitError, match=r"Limits\.history_bytes"):
        walk(document, limits=ng.Limits(history_bytes=100_000))


def test_only_owners_and_named_writers_commit(document):
    document.append(insert("a"))
    foreign = document.append(insert("b"), STRANGER_KEY)
    document.append(insert("c"))
    with pytest.raises(UnauthorizedError, match=foreign.id.hex()):
        walk(document)
    assert lenient(document) == ("ac", {foreign: UnauthorizedError})
    history = walk(document, writers=[STRANGER])
    assert [change.commit.signer for change in history.transactions] == [OWNER, STRANGER, OWNER]


def test_each_key_signs_only_what_is_its_to_sign(document):
    on_root = {"branch_id": document.repo_id, "acks": [document.root_head]}
    root = walk(document, document.root_head).commits[1].body
    for head, fault in (
        (document.commit(insert("a"), document.branch_key, acks=[document.head]), "or a writer"),
        (document.commit(bodies.AddMember(STRANGER), STRANGER_KEY, **on_root), "only an owner"),
        (document.commit(replace(root, owners=(STRANGER,)), **on_root), "key that it defines"),
        (document.commit(replace(root, owners=()), document.repo_key, **on_root), "not certified"),
    ):
        with pytest.raises(UnauthorizedError, match=fault):
            walk(document, head, writers=[STRANGER])


def test_a_forged_signature_is_refused(document):
    opened = ng.open_commit(document.append(insert("a")), document.blocks)
    content = replace(opened.commit.content, body=document.put(insert("b")))
    forged = replace(opened.commit, content=content)
    head, _ = ng.write_object(forged, KEY, header=opened.header, into=document.blocks)
    assert lenient(document, head) == ("", {head: SignatureError})


def test_a_strangers_branch_that_claims_the_repo_is_refused(document):
    claim = replace(walk(document).commits[0].body, id=STRANGER)
    head = document.commit(claim, STRANGER_KEY, branch_id=STRANGER)
    for options in {}, {"on_error": lambda ref, error: None}:
        with pytest.raises(UnauthorizedError, match="no Branch commit that this repo's owners"):
            walk(document, head, **options)
    assert lenient(document, head, document.append(insert("a"))) == ("a", {head: UnauthorizedError})


def test_the_same_owners_other_repo_is_refused(document):
    other = Document(OWNER_KEY, STORE_ID, STORE_SECRET, random.Random(2).randbytes)
    other.append(insert("b"))
    document.blocks |= other.blocks
    with pytest.raises((UnauthorizedError, SignatureError)):
        walk(document, other.head)
    with pytest.raises(UnauthorizedError):
        lenient(document, other.head)
    kept, refused = lenient(document, other.head, document.append(insert("a")))
    assert (kept, refused[other.head]) == ("a", UnauthorizedError)


def test_a_dropped_header_key_does_not_shorten_the_history(document):
    document.append(insert("a"))
    head = document.append(insert("b")).id
    stripped = replace(ng.Block.decode(document.blocks[head]), commit_header_key=None)
    document.blocks[head] = stripped.encode()
    with pytest.raises(ContentUnavailableError, match="stripped"):
        walk(document)


@pytest.mark.parametrize(
    "change", [{"acks": ()}, {"deps": (KEY,)}, {"nacks": (KEY,)}, {"files": (KEY,)}]
)
def test_a_header_must_pair_up_with_what_was_signed(document, change):
    head = document.append(bodies.AddFile(), files=[document.certificate])
    with pytest.raises(SignatureError, match="its header's"):
        walk(document, rewrapped(document, head, **change))
    with pytest.raises(SignatureError, match="signed it without one"):
        walk(document, rewrapped(document, document.branch_cap, **change))


def test_a_commit_counts_once_under_two_ids(document):
    twin = rewrapped(document, document.append(insert("a")), compact=True)
    with pytest.raises(SignatureError, match="replays commit"):
        walk(document, document.head, twin)
    assert lenient(document, document.head, twin)[0] == "a"


def test_the_convergence_key_shows_a_commit_given_another_past(document):
    first, second, third = (document.append(insert(text)) for text in "abc")
    # The first commit, encrypted under the key that the third one's author signed for the second.
    block = ng.Block.decode(document.blocks[first.id])
    plaintext = encrypt(first.key, block.content.encrypted_content)
    header = b"\1" + sized(block.content.commit_header.value)
    stand_in = Tree(blocks=document.blocks).block(
        plaintext, key=second.key, header=header, header_key=block.commit_header_key
    )
    head, keys = rewrapped(document, third, acks=(stand_in.id,)), [document.convergence_key]
    assert texts(walk(document, head)) == "ac"  # Without that key, nothing can tell.
    with pytest.raises(MalformedError, match="order of the commits cannot be proven"):
        ng.read_history(document.blocks, document.read_cap, head)
    assert texts(walk(document, third, convergence_keys=keys)) == "abc"
    with pytest.raises(HashMismatchError, match=stand_in.id.hex()):
        walk(document, head, convergence_keys=keys)


def test_files_are_removed_by_signed_deps_not_by_the_header(document):
    kept, dropped = (ng.write_file(data, KEY)[0] for data in (b"kept", b"dropped"))
    document.append(bodies.AddFile("kept"), files=[kept])
    added = document.append(bodies.AddFile("dropped"), files=[dropped])
    removal = document.append(bodies.RemoveFile(), deps=[added], nfiles=[dropped])
    for head in removal, rewrapped(document, removal, nfiles=(kept.id,)):
        assert [(file.name, file.ref) for file in walk(document, head).files] == [("kept", kept)]


@pytest.mark.parametrize(
    ("kind", "quorum"),
    [(bodies.SyncTransaction, QuorumType.NO_SIGNING), (bodies.AsyncTransaction, QuorumType.OWNERS)],
)
def test_a_commit_that_needs_a_quorum_waits_for_it(document, kind, quorum):
    waiting = document.append(insert("a", kind), quorum=quorum)
    before = walk(document)
    assert (texts(before), before.commits[-1].pending) == ("", True)
    endorse(document, waiting)
    assert texts(walk(document)) == "a"


def test_a_lesser_quorum_does_not_do(document):
    key = ng.threshold_public_key(document.share)
    orders = layouts.OrdersKeySets("Repo", layouts.OrderKeys(key, key))
    content = ng.read_object(document.certificate, document.blocks).content
    content = replace(content, orders_pk_sets=orders)
    certificate = document.put(ng.sign_certificate(content, document.repo_key))
    quorums = QuorumType.PARTIAL_ORDER, QuorumType.TOTAL_ORDER, QuorumType.OWNERS
    refs = [document.append(insert(q.name[0]), quorum=q) for q in quorums]
    signature = ng.sign_commits([ref.id for ref in refs], document.share, certificate)
    for kind, counted in ("PartialOrder", "P"), ("TotalOrder", "PT"), ("Owners", "PTO"):
        by_set = replace(signature, threshold_sig=replace(signature.threshold_sig, kind=kind))
        document.append(bodies.AsyncSignature(document.put(by_set)), deps=refs)
        assert texts(walk(document)) == counted


def test_a_signature_of_another_commit_certifies_nothing(document):
    waiting = document.append(insert("a", bodies.SyncTransaction))
    head = endorse(document, waiting, signed=document.branch_cap)
    assert lenient(document) == ("", {head: SignatureError})


def test_a_bad_body_loses_only_its_commit(document):
    document.append(insert("a"))
    cut = document.append(insert("b" * 5000))
    garbled = document.append(bodies.AsyncTransaction(b"\xff"))
    document.append(insert("c"))
    body = ng.Block.decode(document.blocks[document.put(insert("b" * 5000)).id])
    del document.blocks[body.content.children[0]]
    assert lenient(document) == ("ac", {cut: ng.MissingBlockError, garbled: MalformedError})


def test_the_signed_definition_bridges_a_gap(document):
    signed = document.head
    _, lost, head = (document.append(insert(text)) for text in "abc")
    del document.blocks[lost.id]
    with pytest.raises(ng.MissingBlockError, match=lost.id.hex()):
        walk(document)
    assert lenient(document, head, signed) == ("c", {lost: ng.MissingBlockError})


def test_no_altered_byte_changes_a_history(document):
    document.append(insert("a"))
    expected, rng, refusals = walk(document), random.Random(0), 0
    for block_id, block in list(document.blocks.items()):
        for index in 0, 1, 2, 20, rng.randrange(len(block)):
            document.blocks[block_id] = flipped(block, index)
            try:
                assert walk(document) == expected
            except StashoWireError:
                refusals += 1
        document.blocks[block_id] = block
    assert refusals == 5 * 12  # Five commits, their bodies, the signature and the certificate.


def test_a_branchs_read_cap_needs_the_overlay_and_writers(document):
    arguments = document.blocks, document.branch_cap, [document.append(insert("a"))]
    with pytest.raises(MalformedError, match="pass overlay= and writers="):
        trusting(*arguments)
    with pytest.raises(UnauthorizedError):
        trusting(*arguments, overlay=document.overlay)
    known = {"overlay": document.overlay, "writers": [OWNER]}
    assert trusting(*arguments, **known) == walk(document)
    with pytest.raises(UnauthorizedError):
        trusting(document.blocks, document.branch_cap, document.root_head, **known)


@pytest.mark.parametrize(
    ("store", "overlay"),
    [
        (("V0", bodies.Store("Dialog", KEY)), lambda repo_id: ng.OverlayId("Inner", KEY)),
        (("OwnV0", bodies.Store("Group", KEY)), ng.outer_overlay),
    ],
)
def test_other_stores_have_other_overlays(document, store, overlay):
    place = {"branch_id": document.repo_id, "overlay": overlay(document.repo_id)}
    first = document.commit(bodies.Repository(document.repo_id), document.repo_key, **place)
    root = walk(document, document.read_cap).commits[-1].body
    root = replace(root, repo=first, store=bodies.StoreOverlay(*store))
    cap = document.commit(root, document.repo_key, acks=[first], **place)
    assert [c.ref for c in trusting(document.blocks, cap, cap).commits] == [first, cap]


def test_what_is_not_a_read_cap_or_a_head(document):
    with pytest.raises(MalformedError, match="SyncSignature, not RootBranch or Branch"):
        trusting(document.blocks, document.head, document.head)
    for heads, fault in (
        ([document.certificate], "Certificate, not Commit"),
        ([document.commit(insert("a"))], "cannot begin a branch"),
    ):
        with pytest.raises(MalformedError, match=fault):
            trusting(document.blocks, document.read_cap, heads)


def test_a_body_must_be_a_commit_body(document):
    opened = ng.open_commit(document.append(insert("a")), document.blocks)
    content = replace(opened.commit.content, body=document.certificate)
    commit = layouts.Commit(content, SigningKey(OWNER_KEY).sign(content.encode()).signature)
    head, _ = ng.write_object(commit, KEY, header=opened.header, into=document.blocks)
    with pytest.raises(MalformedError, match="Certificate, not a commit body"):
        walk(document, head)


def test_a_read_cap_cannot_claim_another_keys_repo(document):
    root = replace(walk(document, document.read_cap).commits[-1].body, owners=(STRANGER,))
    as_stranger = {"key": STRANGER_KEY, "branch_id": STRANGER}
    claimed = document.commit(bodies.Repository(document.repo_id), **as_stranger)
    branch = replace(walk(document).commits[0].body, id=STRANGER, repo=claimed)
    for body, fault in (
        (root, "a RootBranch must be signed by the key"),
        (replace(root, id=STRANGER), "its Repository is not of this repo"),
        (branch, "a Repository must be signed by the key"),
    ):
        cap = document.commit(body, **as_stranger)
        with pytest.raises(UnauthorizedError, match=f"read cap {cap.id.hex()}: {fault}"):
            trusting(document.blocks, cap, cap, overlay=document.overlay)


def test_a_fork_begins_at_its_own_definition(document):
    def fork(definition):
        cap = document.commit(definition, STRANGER_KEY, branch_id=STRANGER, deps=[origin])
        signature = document.put(ng.sign_commits([cap.id], document.share, document.certificate))
        place = {"branch_id": STRANGER, "deps": [cap], "acks": [cap]}
        return [cap, document.commit(bodies.SyncSignature(signature), **place)]

    origin = document.append(insert("a"))
    definition = replace(walk(document).commits[0].body, id=STRANGER)
    refs = fork(definition)
    assert [commit.ref for commit in walk(document, refs[-1]).commits] == refs
    with pytest.raises(UnauthorizedError, match="its Branch is not of this repo"):
        walk(document, fork(replace(definition, repo=origin))[-1])
