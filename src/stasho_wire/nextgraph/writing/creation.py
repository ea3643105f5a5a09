"""A new repo, made of the commits that NextGraph makes, in the same order.

    root branch    Repository, RootBranch, an AddBranch for each other branch, SyncSignature
    each other     Branch, SyncSignature

One threshold signature, by the owner, covers every Branch and the last AddBranch.
"""

from collections.abc import Mapping
from dataclasses import replace

from stasho_wire.nextgraph import bodies, keys
from stasho_wire.nextgraph.bodies import BranchType, Crdt
from stasho_wire.nextgraph.encoding.primitives import ObjectRef
from stasho_wire.nextgraph.layouts import CertificateContent, QuorumType
from stasho_wire.nextgraph.signed.certificates import sign_certificate, sign_commits
from stasho_wire.nextgraph.signed.commits import open_commit
from stasho_wire.nextgraph.signed.threshold import new_share, threshold_public_key
from stasho_wire.nextgraph.storage.objects import write_object
from stasho_wire.nextgraph.writing.outbox import OpenBranch, OpenStore, Outbox

NO_CRDT = Crdt("None")


def create_repo(
    outbox: Outbox, store: OpenStore | None, crdts: Mapping[BranchType, Crdt]
) -> tuple[dict[BranchType, OpenBranch], bodies.SignerCap]:
    """Publish a repo with these branches. Without a store, the repo is a new private store.

    Returns its branches, the root included, and the owner's key for threshold signatures.
    """
    repo_key = outbox.random(32)
    repo_id = keys.public_key(repo_key)
    # A private store's write cap secret is zeros, and also makes its first convergence key.
    write_secret = outbox.random(32) if store else bytes(32)
    place = store or OpenStore(bodies.Store("PrivateStore", repo_id), write_secret)
    first, root = _define_root(outbox, place, repo_key, write_secret)
    branches = {BranchType.ROOT: root}
    last_added = root.read_cap
    for kind, crdt in crdts.items():
        branch = branches[kind] = _define_branch(outbox, root, first, crdt, write_secret)
        topic = keys.public_key(branch.topic_key)
        last_added = outbox.commit(
            bodies.AddBranch(topic, branch.read_cap, crdt, branch.id, kind),
            outbox.user_key, place, repo_id, deps=[last_added], quorum=QuorumType.OWNERS,
        )  # fmt: skip
    ends = {kind: branch.read_cap for kind, branch in branches.items()} | {
        BranchType.ROOT: last_added
    }
    share = new_share(outbox.random(64))
    signature = _sign(outbox, root, first, repo_key, share, list(ends.values()))

    for branch in branches.values():
        branch.store = store or replace(place, secret=root.read_cap.key)
    outbox.publish(first, root)
    for kind, branch in branches.items():
        outbox.publish(branch.read_cap, branch)
        signed = outbox.commit(
            bodies.SyncSignature(signature), outbox.user_key, place, branch.id,
            acks=[branch.read_cap], deps=[ends[kind]], quorum=QuorumType.I_AM_THE_SIGNATURE,
        )  # fmt: skip
        outbox.publish(signed, branch)
    return branches, bodies.SignerCap(repo_id, root.read_cap.id, owner=share)


def _define_root(
    outbox: Outbox, store: OpenStore, repo_key: bytes, write_secret: bytes
) -> tuple[ObjectRef, OpenBranch]:
    repo_id, owner = keys.public_key(repo_key), keys.public_key(outbox.user_key)
    topic_key = outbox.random(32)
    first = outbox.commit(bodies.Repository(repo_id), repo_key, store, repo_id)
    definition = bodies.RootBranch(
        id=repo_id,
        repo=first,
        store=bodies.StoreOverlay("V0", store.store),
        store_sig=None,
        topic=keys.public_key(topic_key),
        topic_privkey=keys.seal_topic_key(topic_key, write_secret, repo_id),
        inherit_perms_users_and_quorum_from_store=None,
        quorum=None,
        reconciliation_interval=bodies.RelTime("None"),
        owners=(owner,),
        owners_write_cap=(keys.seal_write_cap(write_secret, owner),),
    )
    cap = outbox.commit(
        definition, repo_key, store, repo_id, acks=[first], quorum=QuorumType.OWNERS
    )
    return first, OpenBranch(store, repo_id, repo_id, NO_CRDT, cap, topic_key, [])


def _define_branch(
    outbox: Outbox, root: OpenBranch, first: ObjectRef, crdt: Crdt, write_secret: bytes
) -> OpenBranch:
    branch_key, topic_key = outbox.random(32), outbox.random(32)
    branch_id = keys.public_key(branch_key)
    topic, sealed = (
        keys.public_key(topic_key),
        keys.seal_topic_key(topic_key, write_secret, branch_id),
    )
    definition = bodies.Branch(branch_id, crdt, first, root.read_cap.id, topic, sealed)
    cap = outbox.commit(definition, branch_key, root.store, branch_id, quorum=QuorumType.OWNERS)
    return OpenBranch(root.store, root.id, branch_id, crdt, cap, topic_key, [])


def _sign(
    outbox: Outbox,
    root: OpenBranch,
    first: ObjectRef,
    repo_key: bytes,
    share: bytes,
    commits: list[ObjectRef],
) -> ObjectRef:
    convergence_key = root.store.convergence_key
    repository = open_commit(first, outbox.blocks).commit.content.body
    content = CertificateContent(repository, root.read_cap.id, threshold_public_key(share))
    certificate, _ = write_object(
        sign_certificate(content, repo_key), convergence_key, into=outbox.blocks
    )
    signature = sign_commits([commit.id for commit in commits], share, certificate)
    return write_object(signature, convergence_key, into=outbox.blocks)[0]
