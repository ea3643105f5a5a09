"""Verify each commit by itself. A body is decoded only once its commit's signature holds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias, get_args

from stasho_wire.errors import (
    HashMismatchError,
    MalformedError,
    SignatureError,
    StashoWireError,
    UnauthorizedError,
)
from stasho_wire.nextgraph import bodies, keys
from stasho_wire.nextgraph.encoding.schema import ObjectRef, codec_of
from stasho_wire.nextgraph.history.dag import Dag, Node, Refusals
from stasho_wire.nextgraph.history.trust import DEFINITIONS, Trust
from stasho_wire.nextgraph.layouts import Certificate, CommitContent, Signature
from stasho_wire.nextgraph.rdf import TransactionBody
from stasho_wire.nextgraph.signed.certificates import prove_signature
from stasho_wire.nextgraph.signed.commits import OpenedCommit, by_author_digest, find_author
from stasho_wire.nextgraph.storage.objects import ObjectReader, write_object

_BODIES = get_args(bodies.CommitBody)


class SignedCommit(NamedTuple):
    """A commit whose signature holds, and what its body says."""

    opened: OpenedCommit
    signer: bytes
    body: bodies.CommitBody
    transaction: TransactionBody | None
    signature: Signature | None  # the threshold signature that its body refers to, verified

    @property
    def content(self) -> CommitContent:
        return self.opened.commit.content


Commits: TypeAlias = Mapping[ObjectRef, SignedCommit]  # in causal order


@dataclass(repr=False)
class Verified:
    """What has been opened and verified in one repo, so that no later walk repeats the work.

    More blocks or commits cannot change any of this. Who may sign can, so that is not kept.
    """

    nodes: dict[ObjectRef, Node] = field(default_factory=dict)
    commits: dict[ObjectRef, SignedCommit] = field(default_factory=dict)
    transactions: dict[ObjectRef, TransactionBody] = field(default_factory=dict)  # by body
    signatures: dict[ObjectRef, Signature] = field(default_factory=dict)
    certificates: dict[ObjectRef, Certificate] = field(default_factory=dict)
    event_commits: dict[tuple[ObjectRef, bytes], ObjectRef] = field(default_factory=dict)
    files: set[bytes] = field(default_factory=set)  # those that have all of their blocks

    def copy(self) -> "Verified":
        return Verified(**{name: found.copy() for name, found in vars(self).items()})


class CommitVerifier:
    """Takes commits in causal order, so that an UpdateRootBranch comes before its owners' commits.

    Those owners are only candidates here. The step `owners` decides whose commits count.
    """

    def __init__(
        self,
        reader: ObjectReader,
        trust: Trust,
        verified: Verified,
        convergence_keys: Sequence[bytes],
    ) -> None:
        self._reader, self._trust, self._verified = reader, trust, verified
        self._convergence_keys = convergence_keys
        self._owners = set(trust.owners | trust.former_owners)
        self._users = by_author_digest(self._owners | trust.writers, trust.overlay)

    def verify_all(self, dag: Dag, refused: Refusals) -> Commits:
        """The commits that verify. The others are refused."""
        commits = {}
        for ref, node in dag.items():
            if node.opened:
                try:
                    commits[ref] = self._verify(node, node.opened)
                except StashoWireError as error:
                    refused.add(ref, error)
        return commits

    def _verify(self, node: Node, opened: OpenedCommit) -> SignedCommit:
        if node.is_definition:
            signer = opened.commit.content.branch
        else:
            signer = find_author(opened.commit, self._users)
        commit = self._verified.commits.get(node.ref)
        if commit is None:
            commit = self._verified.commits[node.ref] = self._read(opened, signer)
        self._check_signer(node, commit)
        if isinstance(commit.body, bodies.UpdateRootBranch) and signer in self._owners:
            self._owners.update(commit.body.owners)
            self._users |= by_author_digest(commit.body.owners, self._trust.overlay)
        return commit

    def _read(self, opened: OpenedCommit, signer: bytes) -> SignedCommit:
        content = opened.commit.content
        keys.verify(content.encode(), opened.commit.sig, signer)
        if self._convergence_keys:
            self._check_key(opened)
        body = self._reader.read(content.body, *_BODIES)
        transaction = signature = None
        if isinstance(body, bodies.AsyncTransaction | bodies.SyncTransaction):
            transaction = self._transaction(content.body, body.data)
        elif isinstance(body, bodies.AsyncSignature | bodies.SyncSignature):
            signature = self._signature(body.signature)
            if not {dep.id for dep in opened.deps} <= set(signature.content.commits):
                raise SignatureError("its threshold signature does not cover its deps")
        return SignedCommit(opened, signer, body, transaction, signature)

    def _check_key(self, opened: OpenedCommit) -> None:
        # An author signs its parents' keys, not their IDs. Anyone can encrypt another commit
        # under such a key; only deriving the key again from the content shows that.
        for convergence_key in self._convergence_keys:
            rebuilt, _ = write_object(opened.commit, convergence_key, header=opened.header)
            if rebuilt.key == opened.ref.key:
                return
        raise HashMismatchError("its key does not follow from its content and convergence_keys")

    def _check_signer(self, node: Node, commit: SignedCommit) -> None:
        name = type(commit.body).__name__
        if isinstance(commit.body, DEFINITIONS):
            self._trust.check_definition(commit.opened.commit, commit.signer, commit.body)
        elif commit.content.branch == self._trust.repo_id and commit.signer not in self._owners:
            raise UnauthorizedError(f"on the root branch, only an owner signs {name}")
        elif node.is_definition:
            raise UnauthorizedError(f"only an owner or a writer signs {name}")
        elif not node.parents:
            raise MalformedError(f"it follows no commit, and {name} cannot begin a branch")

    def _transaction(self, body_ref: ObjectRef, data: bytes) -> TransactionBody:
        decoded = self._verified.transactions  # Commits can share a body.
        if body_ref not in decoded:
            codec = codec_of(TransactionBody)
            decoded[body_ref] = codec.decode(data, "TransactionBody", budget=self._reader.budget)
        return decoded[body_ref]

    def _signature(self, ref: ObjectRef) -> Signature:
        verified = self._verified  # One signature serves all the branches of a new repo.
        if ref not in verified.signatures:
            verified.signatures[ref] = prove_signature(
                ref, self._reader, self._trust.repo_id, verified.certificates
            )
        return verified.signatures[ref]
