"""A new repo, made of the commits that NextGraph makes, in the same order.

    root branch    Repository, RootBranch, an AddBranch for each other branch, SyncSignature
    each other     Branch, SyncSignature

One threshold signature, by the owner, covers every Branch and the last AddBranch.
"""

from collections.abc import Mapping

from stasho_wire.nextgraph import bodies, keys
from stasho_wire.nextgraph.bodies import BranchType, Crdt
from stasho_wire.nextgraph.encoding.schema import ObjectRef
from stasho_wire.nextgraph.layouts import CertificateContent, QuorumType
from stasho_wire.nextgraph.signed.certificates import sign_certificate, sign_commits
from stasho_wire.nextgraph.signed.commits import open_commit
from stasho_wire.nextgraph.signed.threshold import new_share, threshold_public_key
from stasho_wire.nextgraph.storage.objects import write_object
from stasho_wire.nextgraph.writing.branch import WritableBranch
from stasho_wire.nextgraph.writing.outbox import BranchKeys, Outbox, StoreKeys

NO_CRDT = Crdt("None")


def create_repo(
    outbox: Outbox, store: StoreKeys | None, crdts: Mapping[BranchType, Crdt]
) -> tuple[dict[BranchType, WritableBranch], bodies.SignerCap]:
    """Publish a repo with these branches. Without a store, the repo is a new private store.

    Returns its branches, the root included, and the owner's key for threshold signatures.
    """
    repo = _NewRepo(outbox, store)
    definitions = {BranchType.ROOT: repo.root}
    last_added = repo.root.read_cap
    for kind, crdt in crdts.items():
        branch = definitions[kind] = repo.define_branch(crdt)
        added = bodies.AddBranch(branch.topic, branch.read_cap, crdt, branch.id, kind)
        last_added = repo.commit(
            added, outbox.user_key, repo.id, deps=[last_added], quorum=QuorumType.OWNERS
        )
    last_commits = {kind: branch.read_cap for kind, branch in definitions.items()}
    last_commits[BranchType.ROOT] = last_added
    share = new_share(outbox.random(64))
    signature = bodies.SyncSignature(repo.sign(list(last_commits.values()), share))

    branches = {}
    outbox.publish(repo.first, repo.root)
    for kind, branch in definitions.items():
        outbox.publish(branch.read_cap, branch)
        signed = repo.commit(
            signature,
            outbox.user_key,
            branch.id,
            acks=[branch.read_cap],
            deps=[last_commits[kind]],
            quorum=QuorumType.I_AM_THE_SIGNATURE,
        )
        outbox.publish(signed, branch)
        branches[kind] = WritableBranch(outbox, branch, crdts.get(kind, NO_CRDT), [signed])
    return branches, bodies.SignerCap(repo.id, repo.root.read_cap.id, owner=share)


class _NewRepo:
    """A repo's first two commits, and the keys that are needed only while it is created."""

    def __init__(self, outbox: Outbox, store: StoreKeys | None) -> None:
        self._outbox, self._key = outbox, outbox.random(32)
        self.id = keys.public_key(self._key)
        # A private store's write cap secret is zeros, and also makes its first convergence key.
        self._write_secret = outbox.random(32) if store else bytes(32)
        self._store = store or StoreKeys(bodies.Store("PrivateStore", self.id), self._write_secret)

        owner, topic_key = keys.public_key(outbox.user_key), outbox.random(32)
        self.first = self.commit(bodies.Repository(self.id), self._key, self.id)
        definition = bodies.RootBranch(
            id=self.id,
            repo=self.first,
            store=bodies.StoreOverlay("V0", self._store.store),
            store_sig=None,
            topic=keys.public_key(topic_key),
            topic_privkey=keys.seal_topic_key(topic_key, self._write_secret, self.id),
            inherit_perms_users_and_quorum_from_store=None,
            quorum=None,
            reconciliation_interval=bodies.RelTime("None"),
            owners=(owner,),
            owners_write_cap=(keys.seal_write_cap(self._write_secret, owner),),
        )
        read_cap = self.commit(
            definition, self._key, self.id, acks=[self.first], quorum=QuorumType.OWNERS
        )
        # Once a private store exists, its secret is the key of its own read cap.
        store = store or StoreKeys(self._store.store, read_cap.key)
        self.root = BranchKeys(store, self.id, self.id, read_cap, definition.topic, topic_key)

    def commit(
        self, body: bodies.CommitBody, key: bytes, branch_id: bytes, **fields: object
    ) -> ObjectRef:
        return self._outbox.commit(body, key, self._store, branch_id, **fields)

    def define_branch(self, crdt: Crdt) -> BranchKeys:
        branch_key, topic_key = self._outbox.random(32), self._outbox.random(32)
        branch_id, topic = keys.public_key(branch_key), keys.public_key(topic_key)
        sealed = keys.seal_topic_key(topic_key, self._write_secret, branch_id)
        definition = bodies.Branch(
            branch_id, crdt, self.first, self.root.read_cap.id, topic, sealed
        )
        read_cap = self.commit(definition, branch_key, branch_id, quorum=QuorumType.OWNERS)
        return BranchKeys(self.root.store, self.id, branch_id, read_cap, topic, topic_key)

    def sign(self, commits: list[ObjectRef], share: bytes) -> ObjectRef:
        """Write the repo's certificate, and the owner's threshold signature of these commits."""
        blocks, convergence_key = self._outbox.blocks, self._store.convergence_key
        repository = open_commit(self.first, blocks).commit.content.body
        content = CertificateContent(repository, self.root.read_cap.id, threshold_public_key(share))
        certificate = sign_certificate(content, self._key)
        certificate_ref, _ = write_object(certificate, convergence_key, into=blocks)
        signature = sign_commits([commit.id for commit in commits], share, certificate_ref)
        return write_object(signature, convergence_key, into=blocks)[0]
