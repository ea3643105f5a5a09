from dataclasses import replace

import pytest
from nacl.public import SealedBox
from nacl.signing import SigningKey

from stasho_wire import nextgraph as ng
from stasho_wire.errors import (
    ContentUnavailableError,
    InvalidKeyError,
    MalformedError,
    SignatureError,
    UnauthorizedError,
    UnsupportedSignatureError,
    WrongKeyError,
)
from stasho_wire.nextgraph import bodies, layouts
from tests.nextgraph.support import KEY, OWNER_KEY, STRANGER_KEY, agrees, flipped, ref_of, unhex

REF = ng.ObjectRef(KEY, KEY)
PLACE = {"branch_id": KEY, "overlay": ng.outer_overlay(KEY), "convergence_key": KEY}


@pytest.fixture
def commits(vectors, blocks):
    """Each real commit's entry, and the commit, its body and its overlay as we read them."""
    result = []
    for entry in vectors["commits"]:
        opened = ng.open_commit(ref_of(entry), blocks)
        body = ng.read_object(opened.commit.content.body, blocks)
        result.append((entry, opened, body, ng.outer_overlay(unhex(entry["store"]))))
    return result


def test_real_store_keys(vectors):
    for store in vectors["stores"]:
        store_id, secret = unhex(store["id"]), unhex(store["secret"])
        creation = ng.derive_convergence_key(store_id, unhex(store["write_cap_secret"]))
        assert creation.hex() == store["creation_convergence_key"]
        assert ng.derive_convergence_key(store_id, secret).hex() == store["convergence_key"]
        assert agrees(ng.outer_overlay(store_id), {"Outer": store["outer_overlay"]})
        assert agrees(ng.inner_overlay(store_id, secret), {"Inner": store["inner_overlay"]})


def test_real_commits_verify_and_fail_once_altered(commits):
    signers = {unhex(entry["signer"]) for entry, *_ in commits}
    for entry, opened, body, overlay in commits:
        commit, signer = opened.commit, unhex(entry["signer"])
        assert agrees(commit.content, entry["content"])
        assert agrees(opened.header, entry["header"])
        assert type(body).__name__ == entry["body_type"]
        assert ng.author_digest(signer, overlay).hex() == entry["content"]["author"]
        assert ng.verify_commit(opened, signers, overlay) == signer

        later = replace(commit.content, timestamp=commit.content.timestamp + 1)
        for altered in replace(commit, content=later), replace(commit, sig=flipped(commit.sig, 0)):
            with pytest.raises(SignatureError, match=entry["id"]):
                ng.verify_commit(replace(opened, commit=altered), signers, overlay)
        with pytest.raises(UnauthorizedError):
            ng.verify_commit(opened, signers - {signer}, overlay)


def test_the_users_real_commits_are_written_byte_for_byte(vectors, blocks, commits):
    convergence = {entry["id"]: unhex(entry["convergence_key"]) for entry in vectors["objects"]}
    own = [commit for commit in commits if commit[0]["signer"] == vectors["user"]["public_key"]]
    assert len(own) > 70
    for entry, opened, body, overlay in own:
        content = opened.commit.content
        ref, written = ng.write_commit(
            body, unhex(vectors["user"]["private_key"]), branch_id=content.branch, overlay=overlay,
            convergence_key=convergence[entry["id"]], acks=opened.acks, deps=opened.deps,
            files=opened.files, quorum=content.quorum, dialect="legacy",
            clock=ng.from_timestamp(content.timestamp).timestamp,
        )  # fmt: skip
        assert ref == opened.ref
        assert written.items() <= blocks.items()


def test_real_transactions_decode_to_triples(commits):
    described = [c for c in commits if isinstance(c[0].get("transaction"), dict)]
    assert len(described) > 10
    for entry, _, body, _ in described:
        value = body.transaction()
        assert agrees(value, entry["transaction"])
        triples = (value.graph.inserts, value.graph.removes) if value.graph else ()
        assert value.of(*triples, discrete=value.discrete).encode() == body.data


def test_real_topic_keys_and_write_caps(vectors, commits):
    secrets = {repo["id"]: unhex(repo["write_cap_secret"]) for repo in vectors["repos"]}
    definitions = [commit for commit in commits if "topic_private_key" in commit[0]]
    assert len(definitions) > 20
    for entry, _, body, _ in definitions:
        secret, topic_key = secrets[entry["repo"]], unhex(entry["topic_private_key"])
        assert ng.open_topic_key(body.topic_privkey, secret, body.id, body.topic) == topic_key
        assert ng.seal_topic_key(topic_key, secret, body.id) == body.topic_privkey
        for sealed, key in (flipped(body.topic_privkey), secret), (body.topic_privkey, KEY):
            with pytest.raises(WrongKeyError):
                ng.open_topic_key(sealed, key, body.id, body.topic)
        for box in getattr(body, "owners_write_cap", ()):
            assert ng.open_write_cap(box, unhex(vectors["user"]["private_key"])) == secret
            with pytest.raises(WrongKeyError):
                ng.open_write_cap(box, STRANGER_KEY)


def test_a_write_cap_is_a_sealed_box_of_the_tagged_key():
    sealed = ng.seal_write_cap(KEY, ng.public_key(OWNER_KEY))
    box = SealedBox(SigningKey(OWNER_KEY).to_curve25519_private_key())
    assert box.decrypt(sealed) == b"\0" + KEY
    for owner in bytes(32), ng.X25519Key(ng.public_key(OWNER_KEY)):
        with pytest.raises(InvalidKeyError):
            ng.seal_write_cap(KEY, owner)


def test_real_events_open_and_fail_once_altered(vectors, blocks, commits):
    definitions = {b.id: (b, o.ref) for e, o, b, _ in commits if "topic_private_key" in e}
    for entry in vectors["events"]:
        event = ng.Event.decode(unhex(entry["bytes"]))
        assert event.encode().hex() == entry["bytes"]
        branch, read_cap = definitions[unhex(entry["branch"])]
        place = {"repo_id": unhex(entry["repo"]), "branch_id": branch.id, "read_cap": read_cap}
        ref, carried = event.open(topic=branch.topic, **place)
        assert ref == ref_of(entry["commit"])
        assert ref.id in carried
        assert carried.items() <= blocks.items()

        for altered, fault in (
            (replace(event, topic_sig=flipped(event.topic_sig, 0)), "topic"),
            (replace(event, peer_sig=flipped(event.peer_sig, 0)), "publisher"),
            (replace(event, content=replace(event.content, seq=2**40)), "topic"),
            (replace(event, content=replace(event.content, topic=KEY)), "another topic"),
        ):
            with pytest.raises(SignatureError, match=fault):
                altered.open(topic=branch.topic, **place)
    hidden = replace(event.content.publisher, kind="ForwardedObfuscated")
    event = replace(event, content=replace(event.content, publisher=hidden))
    with pytest.raises(UnsupportedSignatureError):
        event.open(topic=branch.topic, **place)


def test_a_small_order_key_signs_nothing():
    opened = ng.open_commit(*ng.write_commit(bodies.Delete(), OWNER_KEY, **PLACE))
    identity = b"\1" + bytes(31)
    content = replace(opened.commit.content, author=ng.author_digest(identity, PLACE["overlay"]))
    forged = replace(opened, commit=layouts.Commit(content, identity + bytes(32)))
    with pytest.raises(SignatureError):
        ng.verify_commit(forged, [identity], PLACE["overlay"])


def test_every_list_goes_to_its_place_in_the_header():
    names = "deps", "ndeps", "acks", "nacks", "files", "nfiles"
    refs = {
        name: ng.ObjectRef(bytes([n]) * 32, bytes([~n & 255]) * 32) for n, name in enumerate(names)
    }
    written = ng.write_commit(bodies.Delete(), OWNER_KEY, compact=True, **PLACE, **refs)
    opened = ng.open_commit(*written)
    assert opened.header == layouts.CommitHeader(compact=True, **{n: (refs[n].id,) for n in names})
    assert opened.commit.content.header_keys == layouts.CommitHeaderKeys(
        (refs["deps"].key,), (refs["acks"].key,), (refs["nacks"].key,), (refs["files"],)
    )


def test_a_commit_shared_without_its_past_keeps_its_files():
    ref, blocks = ng.write_commit(bodies.AddFile(), OWNER_KEY, acks=[REF], files=[REF], **PLACE)
    blocks[ref.id] = replace(ng.Block.decode(blocks[ref.id]), commit_header_key=None).encode()
    opened = ng.open_commit(ref, blocks)
    assert (opened.header, opened.files) == (None, (REF,))
    with pytest.raises(ContentUnavailableError, match="stripped"):
        _ = opened.acks


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"acks": [REF], "nacks": [REF]}, "both its acks and its nacks"),
        ({"deps": [REF], "ndeps": [REF]}, "both its deps and its ndeps"),
        ({"files": [REF], "nfiles": [REF]}, "both its files and its nfiles"),
        ({"compact": True}, "cannot be compact"),
        ({"body": b"bytes"}, "must be a commit body"),
        ({"branch_id": b"short"}, "branch: expected 32 bytes"),
    ],
)
def test_a_refused_commit_writes_nothing(change, fault):
    store = {}
    arguments = {"body": bodies.Delete(), "private_key": OWNER_KEY, **PLACE} | change
    with pytest.raises(MalformedError, match=fault):
        ng.write_commit(**arguments, into=store)
    assert store == {}
