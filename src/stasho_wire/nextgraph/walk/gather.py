"""Open every commit that the heads lead to, and verify each by itself.

A body is decoded only once its commit's signature holds, and only if that key may sign its kind.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import cast

from stasho_wire.errors import HashMismatchError, MalformedError, SignatureError, UnauthorizedError
from stasho_wire.nextgraph import bodies
from stasho_wire.nextgraph.encoding.primitives import ObjectRef
from stasho_wire.nextgraph.encoding.schema import codec_of
from stasho_wire.nextgraph.errors import MissingBlockError, detached
from stasho_wire.nextgraph.keys import author_digest
from stasho_wire.nextgraph.layouts import Commit
from stasho_wire.nextgraph.limits import Limits
from stasho_wire.nextgraph.rdf import TransactionBody
from stasho_wire.nextgraph.signed.certificates import Authority
from stasho_wire.nextgraph.signed.commits import by_author, find_signer, open_commit
from stasho_wire.nextgraph.storage.blocks import MeteredBlocks
from stasho_wire.nextgraph.storage.dialects import Dialect
from stasho_wire.nextgraph.storage.objects import read_checked, write_object
from stasho_wire.nextgraph.walk.dag import Dag, Reached, accepted, in_causal_order, judging
from stasho_wire.nextgraph.walk.trust import DEFINITIONS, Trust


@dataclass(frozen=True, repr=False)
class Source:
    """Where a walk reads from, and how."""

    blocks: MeteredBlocks
    authority: Authority
    dialect: Dialect | None
    limits: Limits
    convergence_keys: Sequence[bytes] = ()


def gather(heads: Sequence[ObjectRef], source: Source, trust: Trust) -> Dag:
    """Every commit reached, in causal order. Those that fail have their `error`."""
    dag = in_causal_order(_open_all(heads, source, trust))
    verifier = _Verifier(source, trust)
    for commit in accepted(dag):
        with judging(commit):
            verifier.verify(commit)
    return dag


def _open_all(heads: Sequence[ObjectRef], source: Source, trust: Trust) -> Dag:
    dag: Dag = {}
    users = trust.owners | trust.former_owners | trust.writers
    own_digests: dict[bytes, bytes] = {}  # by branch ID: the author digest of the branch's key
    unread = list(heads)
    while unread:
        if (ref := unread.pop()) in dag:
            continue
        commit = dag[ref] = Reached(ref)
        with judging(commit):
            opened = open_commit(ref, source.blocks, limits=source.limits)
            commit.acks, commit.deps, commit.nacks = opened.acks, opened.deps, opened.nacks
            commit.commit, commit.header, commit.files = opened.commit, opened.header, opened.files
            branch_id = commit.content.branch
            if branch_id not in own_digests:
                own_digests[branch_id] = author_digest(branch_id, trust.overlay)
            is_own_key = commit.content.author == own_digests[branch_id]
            commit.is_definition = is_own_key and branch_id not in users
        unread += commit.parents
    return dag


class _Verifier:
    """Takes commits in causal order, so that an UpdateRootBranch comes before its owners' commits.

    Those owners are only candidates here. `owners` decides later whose commits count.
    """

    def __init__(self, source: Source, trust: Trust) -> None:
        self._source, self._trust = source, trust
        self._owners = set(trust.owners | trust.former_owners)
        self._users = by_author(self._owners | trust.writers, trust.overlay)
        self._transactions: dict[ObjectRef, TransactionBody] = {}  # Commits can share a body.

    def verify(self, commit: Reached) -> None:
        signed, source = cast(Commit, commit.commit), self._source
        own_key = {commit.content.author: commit.content.branch}
        commit.signer = find_signer(signed, own_key if commit.is_definition else self._users)
        self._check_convergence(commit, signed)
        body_ref, check_kind = commit.content.body, partial(self._check_role, commit)
        try:
            body = read_checked(body_ref, source.blocks, source.limits, check_kind, source.dialect)
        except MissingBlockError as error:
            if commit.is_definition or error.block_id != body_ref.id:
                raise
            commit.erased = detached(error)
            return
        commit.body = body = cast(bodies.CommitBody, body)
        if isinstance(body, DEFINITIONS):
            self._trust.check_definition(signed, commit.signer, body)
        elif isinstance(body, bodies.AsyncTransaction | bodies.SyncTransaction):
            commit.transaction = self._transaction(body_ref, body.data)
        elif isinstance(body, bodies.AsyncSignature | bodies.SyncSignature):
            commit.signature = source.authority.signature(body.signature)
            if not {dep.id for dep in commit.deps} <= set(commit.signature.content.commits):
                raise SignatureError("its threshold signature does not cover its deps")
        elif isinstance(body, bodies.UpdateRootBranch) and commit.signer in self._owners:
            self._owners.update(body.owners)
            self._users |= by_author(body.owners, self._trust.overlay)

    def _check_convergence(self, commit: Reached, signed: Commit) -> None:
        # An author signs its parents' keys, not their IDs. Anyone can encrypt another commit
        # under such a key; only deriving the key again from the content shows that.
        keys = self._source.convergence_keys
        if keys and not any(
            write_object(signed, key, header=commit.header)[0].key == commit.ref.key for key in keys
        ):
            raise HashMismatchError("its key is not the one that its content converges to")

    def _check_role(self, commit: Reached, kind: type) -> None:
        name = kind.__name__
        if not issubclass(kind, bodies.CommitBody):
            raise MalformedError(f"its body is {name}, not a commit body")
        if kind in DEFINITIONS:
            return
        if commit.content.branch == self._trust.repo_id and commit.signer not in self._owners:
            raise UnauthorizedError(f"on the root branch, only an owner signs {name}")
        if commit.is_definition:
            raise UnauthorizedError(f"only an owner or a writer signs {name}")
        if not commit.parents:
            raise MalformedError(f"it follows no commit, and {name} cannot begin a branch")

    def _transaction(self, body_ref: ObjectRef, data: bytes) -> TransactionBody:
        if body_ref not in self._transactions:
            self._transactions[body_ref] = codec_of(TransactionBody).decode(
                data, "TransactionBody", allowance=self._source.blocks.allowance
            )
        return self._transactions[body_ref]
