"""Walk back from a branch's heads, and keep the commits that are proven to be the branch's.

Anyone can make a key and define a branch with it, so a definition counts only if the read cap
pins it or the repo's owners have certified it. Anyone who can read a commit can give it another
header and so another ID, so one signed content counts only once.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from graphlib import TopologicalSorter
from heapq import heappop, heappush

from stasho_wire.errors import (
    HashMismatchError,
    LimitError,
    MalformedError,
    SignatureError,
    StashoWireError,
    UnauthorizedError,
)  # fmt: skip
from stasho_wire.nextgraph import bodies
from stasho_wire.nextgraph.arguments import Buffer, as_bytes
from stasho_wire.nextgraph.blocks import Blocks
from stasho_wire.nextgraph.certificates import Authority
from stasho_wire.nextgraph.commits import OpenedCommit, open_commit
from stasho_wire.nextgraph.common import ObjectRef, OverlayId, as_ref, as_refs
from stasho_wire.nextgraph.contents import Dialect
from stasho_wire.nextgraph.errors import within
from stasho_wire.nextgraph.history import History, VerifiedCommit
from stasho_wire.nextgraph.layouts import CommitContent
from stasho_wire.nextgraph.limits import DEFAULT_LIMITS, Limits
from stasho_wire.nextgraph.objects import read_object, write_object
from stasho_wire.nextgraph.trust import DEFINITIONS, Trust, awaits_quorum

OnError = Callable[[ObjectRef, StashoWireError], object]


def read_history(
    blocks: Blocks,
    read_cap: ObjectRef,
    heads: ObjectRef | Iterable[ObjectRef],
    *,
    writers: Iterable[bytes] = (),
    overlay: OverlayId | None = None,
    convergence_keys: Iterable[Buffer] = (),
    on_error: OnError | None = None,
    dialect: Dialect | None = None,
    limits: Limits = DEFAULT_LIMITS,
) -> History:
    """Verify everything that leads to `heads`, and return it in causal order.

    `read_cap` is the repo's; or the branch's, with `overlay` and `writers`. `writers` are
    public keys that may commit besides the owners. `convergence_keys` proves that no commit
    was given another past, which matters when the heads come from someone untrusted.

    The first bad commit raises, unless `on_error(ref, error)` is given: then each one is
    reported and left out.
    """
    blocks = _Metered(blocks, limits.history_bytes)
    trust = Trust(as_ref(read_cap, "read_cap"), blocks, writers, overlay, limits)
    keys = [as_bytes(key, "each of convergence_keys", 32) for key in convergence_keys]
    walk = _Walk(blocks, trust, keys, on_error, dialect, limits)
    walk.gather(as_refs(heads, "heads"))
    return walk.history()


class _Metered:
    """Counts a block each time that it is read, which bounds a walk's time and memory."""

    def __init__(self, blocks: Blocks, most: int) -> None:
        self._blocks, self._most, self._read = blocks, most, 0

    def __getitem__(self, block_id: bytes) -> bytes:
        block = as_bytes(self._blocks[block_id], "it")
        self._read += len(block)
        if self._read > self._most:
            raise LimitError(f"the walk has read past {self._most} bytes (Limits.history_bytes)")
        return block


class _Walk:
    def __init__(
        self,
        blocks: Blocks,
        trust: Trust,
        convergence_keys: list[bytes],
        on_error: OnError | None,
        dialect: Dialect | None,
        limits: Limits,
    ) -> None:
        self._blocks, self._trust, self._convergence_keys = blocks, trust, convergence_keys
        self._on_error, self._dialect, self._limits = on_error, dialect, limits
        self._authority = Authority(trust.repo_id, blocks, limits)
        self._parents: dict[ObjectRef, tuple[ObjectRef, ...]] = {}  # of all that were reached
        self._signed: dict[ObjectRef, tuple[VerifiedCommit, CommitContent]] = {}
        self._certifiers: defaultdict[ObjectRef, set[str]] = defaultdict(set)
        self._chains: list[tuple[ObjectRef, str]] = []

    def gather(self, heads: tuple[ObjectRef, ...]) -> None:
        """Judge each commit by itself. A refused commit still leads on to its past."""
        if not heads:
            raise MalformedError("heads is empty")
        unread = deque(heads)
        while unread:
            ref = unread.popleft()
            if ref in self._parents:
                continue
            self._parents[ref] = ()
            with self._judging(ref):
                opened = open_commit(ref, self._blocks, limits=self._limits)
                self._parents[ref] = opened.acks + opened.deps
                commit = self._verify(opened)
                if isinstance(commit.body, bodies.Branch):  # A fork's deps are another branch's.
                    self._parents[ref] = commit.acks
                self._signed[ref] = commit, opened.commit.content
            unread += self._parents[ref]

    def history(self) -> History:
        """Judge the commits together: their branch, their quorums and their order."""
        self._certify_chains()
        branch_id = self._branch()
        accepted: dict[CommitContent, VerifiedCommit] = {}
        for ref in self._causal_order():
            commit, content = self._signed[ref]
            with self._judging(ref):
                pending = self._is_pending(ref)
                if content.branch != branch_id:
                    raise UnauthorizedError(f"it is not on branch {branch_id.hex()}")
                if pending and isinstance(commit.body, DEFINITIONS):
                    raise UnauthorizedError("the owners have not certified this definition")
                if content in accepted:
                    raise SignatureError(f"it replays commit {accepted[content].ref.id.hex()}")
                certified = bool(self._certifiers[ref])
                accepted[content] = replace(commit, certified=certified, pending=pending)
        return History(self._trust.repo_id, branch_id, tuple(accepted.values()))

    @contextmanager
    def _judging(self, ref: ObjectRef) -> Iterator[None]:
        try:
            with within("commit", ref.id):
                yield
        except StashoWireError as error:
            if self._on_error is None:
                raise
            self._on_error(ref, error)

    def _verify(self, opened: OpenedCommit) -> VerifiedCommit:
        commit, content = opened.commit, opened.commit.content
        signer = self._trust.signer(commit)
        # The author signed its parents' keys. Only this ties a key to one plaintext.
        if self._convergence_keys and not any(
            write_object(commit, key, header=opened.header)[0].key == opened.ref.key
            for key in self._convergence_keys
        ):
            raise HashMismatchError("its key is not the one that its content converges to")
        body = read_object(content.body, self._blocks, dialect=self._dialect, limits=self._limits)
        if not isinstance(body, bodies.CommitBody):
            raise MalformedError(f"its body is {type(body).__name__}, not a commit body")
        self._trust.check_role(commit, signer, body)
        transaction = None
        if isinstance(body, bodies.AsyncTransaction | bodies.SyncTransaction):
            transaction = body.transaction()
        elif isinstance(body, bodies.AsyncSignature | bodies.SyncSignature):
            self._certify(opened.deps, body)
        return VerifiedCommit(
            ref=opened.ref, signer=signer, timestamp=content.timestamp, metadata=content.metadata,
            body=body, transaction=transaction, acks=opened.acks, deps=opened.deps,
            files=opened.files,
        )  # fmt: skip

    def _certify(
        self, deps: tuple[ObjectRef, ...], body: bodies.AsyncSignature | bodies.SyncSignature
    ) -> None:
        signature = self._authority.signature(body.signature)
        if not {dep.id for dep in deps} <= set(signature.content.commits):
            raise SignatureError("its threshold signature does not cover its deps")
        for dep in deps:
            self._certifiers[dep].add(signature.threshold_sig.kind)
            if isinstance(body, bodies.SyncSignature):
                self._chains.append((dep, signature.threshold_sig.kind))

    def _certify_chains(self) -> None:
        """A SyncSignature names the end of a chain of deps, and covers all of it."""
        unvisited, visited = self._chains, set()
        while unvisited:
            ref, signers = link = unvisited.pop()
            if link not in visited and ref in self._signed:
                visited.add(link)
                self._certifiers[ref].add(signers)
                unvisited += ((dep, signers) for dep in self._signed[ref][0].deps)

    def _is_pending(self, ref: ObjectRef) -> bool:
        commit, content = self._signed[ref]
        return ref not in self._trust.pinned and awaits_quorum(
            content.quorum, commit.body, self._certifiers[ref]
        )

    def _branch(self) -> bytes:
        """The read cap's branch; or, for a repo's cap, the proven branch nearest the first head."""
        if self._trust.branch_id != self._trust.repo_id:
            return self._trust.branch_id
        proven = {self._trust.repo_id} | {
            content.branch
            for ref, (commit, content) in self._signed.items()
            if isinstance(commit.body, bodies.Branch) and not self._is_pending(ref)
        }
        for _, content in self._signed.values():
            if content.branch in proven:
                return content.branch
        raise UnauthorizedError(
            "the heads lead to no Branch commit that this repo's owners have certified"
        )

    def _causal_order(self) -> Iterator[ObjectRef]:
        graph = TopologicalSorter(self._parents)
        graph.prepare()  # An ID hashes the IDs before it, so there is no cycle.
        ready: list[tuple[int, bytes, bytes]] = []
        while graph.is_active():
            for ref in graph.get_ready():
                timestamp = self._signed[ref][0].timestamp if ref in self._signed else 0
                heappush(ready, (timestamp, ref.id, ref.key))
            ref = ObjectRef(*heappop(ready)[1:])
            graph.done(ref)
            if ref in self._signed:
                yield ref
