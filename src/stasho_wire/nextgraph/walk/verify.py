"""Verify each commit by itself.

A body is decoded only once its commit's signature holds, and only if that key may sign its kind.
"""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple, TypeAlias, cast

from stasho_wire.errors import HashMismatchError, MalformedError, SignatureError, UnauthorizedError
from stasho_wire.nextgraph import bodies
from stasho_wire.nextgraph.encoding.primitives import ObjectRef
from stasho_wire.nextgraph.encoding.schema import codec_of
from stasho_wire.nextgraph.errors import MissingBlockError, detached
from stasho_wire.nextgraph.layouts import CommitContent, Signature
from stasho_wire.nextgraph.rdf import TransactionBody
from stasho_wire.nextgraph.signed.commits import OpenedCommit, by_author, find_signer
from stasho_wire.nextgraph.storage.objects import read_checked, write_object
from stasho_wire.nextgraph.walk.dag import Dag, Node, Refusals, judging
from stasho_wire.nextgraph.walk.gather import Source
from stasho_wire.nextgraph.walk.trust import DEFINITIONS, Trust


class Signed(NamedTuple):
    """A commit whose signature holds, and what its body says."""

    opened: OpenedCommit
    signer: bytes
    body: bodies.CommitBody | None = None
    erased: MissingBlockError | None = None  # why it has no body
    transaction: TransactionBody | None = None
    signature: Signature | None = None  # the proven one that its body refers to

    @property
    def content(self) -> CommitContent:
        return self.opened.commit.content


Commits: TypeAlias = Mapping[ObjectRef, Signed]  # in causal order


def verify_each(dag: Dag, source: Source, trust: Trust) -> tuple[Commits, Refusals]:
    """A commit that is well signed, but whose body does not hold up, is in both results."""
    verifier = _Verifier(source, trust)
    signed: dict[ObjectRef, Signed] = {}
    refused: Refusals = {}
    for ref, node in dag.items():
        if node.opened:
            with judging(ref, refused):
                signed[ref] = verifier.authenticate(node, node.opened)
                signed[ref] = verifier.follow_body(node, signed[ref])
    return signed, refused


class _Verifier:
    """Takes commits in causal order, so that an UpdateRootBranch comes before its owners' commits.

    Those owners are only candidates here. `owners` decides later whose commits count.
    """

    def __init__(self, source: Source, trust: Trust) -> None:
        self._source, self._trust = source, trust
        self._owners = set(trust.owners | trust.former_owners)
        self._users = by_author(self._owners | trust.writers, trust.overlay)
        self._transactions: dict[ObjectRef, TransactionBody] = {}  # Commits can share a body.

    def authenticate(self, node: Node, opened: OpenedCommit) -> Signed:
        content, source = opened.commit.content, self._source
        authors = {content.author: content.branch} if node.is_definition else self._users
        commit = Signed(opened, find_signer(opened.commit, authors))
        self._check_convergence(opened)
        check = partial(self._check_role, node, commit)
        try:
            body = read_checked(content.body, source.blocks, source.limits, check, source.dialect)
        except MissingBlockError as error:
            if node.is_definition or error.block_id != content.body.id:
                raise
            return commit._replace(erased=detached(error))
        return commit._replace(body=cast(bodies.CommitBody, body))

    def follow_body(self, node: Node, commit: Signed) -> Signed:
        body = commit.body
        if isinstance(body, DEFINITIONS):
            self._trust.check_definition(commit.opened.commit, commit.signer, body)
        elif isinstance(body, bodies.AsyncTransaction | bodies.SyncTransaction):
            return commit._replace(transaction=self._transaction(commit.content.body, body.data))
        elif isinstance(body, bodies.AsyncSignature | bodies.SyncSignature):
            signature = self._source.authority.signature(body.signature)
            if not {dep.id for dep in node.deps} <= set(signature.content.commits):
                raise SignatureError("its threshold signature does not cover its deps")
            return commit._replace(signature=signature)
        elif isinstance(body, bodies.UpdateRootBranch) and commit.signer in self._owners:
            self._owners.update(body.owners)
            self._users |= by_author(body.owners, self._trust.overlay)
        return commit

    def _check_convergence(self, opened: OpenedCommit) -> None:
        # An author signs its parents' keys, not their IDs. Anyone can encrypt another commit
        # under such a key; only deriving the key again from the content shows that.
        keys = self._source.convergence_keys
        if keys and not any(
            write_object(opened.commit, key, header=opened.header)[0].key == opened.ref.key
            for key in keys
        ):
            raise HashMismatchError("its key is not the one that its content converges to")

    def _check_role(self, node: Node, commit: Signed, kind: type) -> None:
        name = kind.__name__
        if not issubclass(kind, bodies.CommitBody):
            raise MalformedError(f"its body is {name}, not a commit body")
        if kind in DEFINITIONS:
            return
        if commit.content.branch == self._trust.repo_id and commit.signer not in self._owners:
            raise UnauthorizedError(f"on the root branch, only an owner signs {name}")
        if node.is_definition:
            raise UnauthorizedError(f"only an owner or a writer signs {name}")
        if not node.parents:
            raise MalformedError(f"it follows no commit, and {name} cannot begin a branch")

    def _transaction(self, body_ref: ObjectRef, data: bytes) -> TransactionBody:
        if body_ref not in self._transactions:
            self._transactions[body_ref] = codec_of(TransactionBody).decode(
                data, "TransactionBody", allowance=self._source.blocks.allowance
            )
        return self._transactions[body_ref]
