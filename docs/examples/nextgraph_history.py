"""Build a NextGraph repo commit by commit, then read it back from its blocks, read cap and heads.

This is the low level. `DocumentWriter` makes a document in one call: see nextgraph_sample.py.
"""

import secrets
from io import BytesIO

from py_arkworks_bls12381 import Scalar

from stasho_wire import nextgraph as ng
from stasho_wire.nextgraph import bodies, layouts, rdf
from stasho_wire.nextgraph.layouts import QuorumType


class Document:
    """A repo with one owner and a Main branch, created in the order that NextGraph uses."""

    def __init__(self, user_key, store_id, store_secret, random=secrets.token_bytes):
        self.blocks, self.user_key, self.random = {}, user_key, random
        self.overlay = ng.outer_overlay(store_id)
        self.convergence_key = ng.derive_convergence_key(store_id, store_secret)
        self.repo_key, self.branch_key, self.write_secret = random(32), random(32), random(32)
        self.repo_id, self.branch_id = ng.public_key(self.repo_key), ng.public_key(self.branch_key)
        self.share = Scalar.from_le_bytes_mod_order(random(64)).to_le_bytes()
        owner, crdt = ng.public_key(user_key), bodies.Crdt("Graph", "data:graph")
        on_root = {"branch_id": self.repo_id, "quorum": QuorumType.OWNERS}

        first = self.commit(bodies.Repository(self.repo_id), self.repo_key, branch_id=self.repo_id)
        root = bodies.RootBranch(
            id=self.repo_id,
            repo=first,
            store=bodies.StoreOverlay("V0", bodies.Store("ProtectedStore", store_id)),
            store_sig=None,
            **self.new_topic(self.repo_id),
            inherit_perms_users_and_quorum_from_store=None,
            quorum=None,
            reconciliation_interval=bodies.RelTime("None"),
            owners=(owner,),
            owners_write_cap=(ng.seal_write_cap(self.write_secret, owner),),
        )
        self.read_cap = self.commit(root, self.repo_key, acks=[first], **on_root)

        topic = self.new_topic(self.branch_id)
        branch = bodies.Branch(self.branch_id, crdt, first, self.read_cap.id, **topic)
        self.branch_cap = self.commit(branch, self.branch_key, quorum=QuorumType.OWNERS)
        entry = branch.topic, self.branch_cap, crdt, self.branch_id, bodies.BranchType.MAIN
        added = self.commit(bodies.AddBranch(*entry), deps=[self.read_cap], **on_root)

        # The owners' threshold key, certified by the repo's key, signs the end of each branch.
        repository = ng.open_commit(first, self.blocks).commit.content.body
        owners = ng.threshold_public_key(self.share)
        content = layouts.CertificateContent(repository, self.read_cap.id, owners)
        self.certificate = self.put(ng.sign_certificate(content, self.repo_key))
        signature = ng.sign_commits([added.id, self.branch_cap.id], self.share, self.certificate)
        sync, signs = bodies.SyncSignature(self.put(signature)), QuorumType.I_AM_THE_SIGNATURE
        self.root_head = self.commit(
            sync, branch_id=self.repo_id, deps=[added], acks=[self.read_cap], quorum=signs
        )
        self.head = self.commit(sync, deps=[self.branch_cap], acks=[self.branch_cap], quorum=signs)

    def new_topic(self, branch_id):
        key = self.random(32)
        sealed = ng.seal_topic_key(key, self.write_secret, branch_id)
        return {"topic": ng.public_key(key), "topic_privkey": sealed}

    def put(self, content):
        return ng.write_object(content, self.convergence_key, into=self.blocks)[0]

    def commit(self, body, key=None, **fields):
        place = {"branch_id": self.branch_id, "overlay": self.overlay, "into": self.blocks}
        place["convergence_key"] = self.convergence_key
        return ng.write_commit(body, key or self.user_key, **place | fields)[0]

    def append(self, body, key=None, **fields):
        self.head = self.commit(body, key, acks=[self.head], **fields)
        return self.head


def write():
    user_key, store_key, store_secret = (secrets.token_bytes(32) for _ in range(3))
    document = Document(user_key, ng.public_key(store_key), store_secret)

    page = rdf.NamedNode("urn:example:page")
    draft = rdf.Triple(page, "http://purl.org/dc/terms/title", rdf.Literal("Draft"))
    final = rdf.Triple(page, "http://purl.org/dc/terms/title", rdf.Literal("Field notes"))
    for change in rdf.TransactionBody.of([draft]), rdf.TransactionBody.of([final], [draft]):
        document.append(bodies.AsyncTransaction(change.encode()))

    stream = BytesIO(b"Herons nest by the weir.\n")
    notes, _ = ng.write_file(stream, document.convergence_key, "text/plain", into=document.blocks)
    document.append(bodies.AddFile("notes.txt"), files=[notes])
    return document.blocks, document.read_cap, [document.head], document.convergence_key


def show(blocks, read_cap, heads, convergence_key):
    history = ng.read_history(blocks, read_cap, heads, convergence_keys=[convergence_key])
    print(" -> ".join(type(commit.body).__name__ for commit in history.commits))
    for transaction in history.transactions:
        for sign, triples in ("-", transaction.removes), ("+", transaction.inserts):
            for triple in triples:
                print(sign, triple)
    for entry in history.files:
        file = ng.RandomAccessFile(entry.ref, blocks)
        print(f"{entry.name}: {file.content_type}, {file.size} bytes, starts {file.read(0, 6)}")


if __name__ == "__main__":
    show(*write())
