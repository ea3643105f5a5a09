"""An author signs a commit's content, which holds the header's keys but not the header.

So a header is believed only as far as it pairs up with those keys, and the signer is found by
trying known keys against the author digest.
"""

import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import cast

from stasho_wire.errors import (
    ContentUnavailableError,
    MalformedError,
    SignatureError,
    UnauthorizedError,
)  # fmt: skip
from stasho_wire.nextgraph import keys
from stasho_wire.nextgraph.arguments import (
    Buffer,
    as_bytes,
    as_key,
    as_tuple,
    as_type,
    check_callable,
)
from stasho_wire.nextgraph.bodies import CommitBody
from stasho_wire.nextgraph.encoding.primitives import ObjectRef, OverlayId, as_ref, as_refs
from stasho_wire.nextgraph.encoding.timestamps import to_timestamp
from stasho_wire.nextgraph.errors import within
from stasho_wire.nextgraph.layouts import (
    Commit,
    CommitContent,
    CommitHeader,
    CommitHeaderKeys,
    QuorumType,
)  # fmt: skip
from stasho_wire.nextgraph.limits import DEFAULT_LIMITS, Limits
from stasho_wire.nextgraph.storage.blocks import Blocks, BlockStore, as_store, metered
from stasho_wire.nextgraph.storage.dialects import Dialect
from stasho_wire.nextgraph.storage.objects import read_as, read_checked, read_header, write_object

_KEYED = ("deps", "acks", "nacks")
_OPPOSITES = (("deps", "ndeps"), ("acks", "nacks"), ("files", "nfiles"))


@dataclass(frozen=True, slots=True)
class OpenedCommit:
    """A commit that is decrypted, but not yet verified.

    `acks`, `deps` and `nacks` raise `ContentUnavailableError` if its header was stripped.
    """

    ref: ObjectRef
    commit: Commit
    header: CommitHeader | None  # None for a first commit, and one shared without its past

    @property
    def acks(self) -> tuple[ObjectRef, ...]:
        """The heads that the author had seen."""
        return self._paired("acks")

    @property
    def deps(self) -> tuple[ObjectRef, ...]:
        """The commits that this one relies on."""
        return self._paired("deps")

    @property
    def nacks(self) -> tuple[ObjectRef, ...]:
        """The heads that the author had seen and holds to be invalid."""
        return self._paired("nacks")

    @property
    def files(self) -> tuple[ObjectRef, ...]:
        """The files that it refers to. These are signed in full, and outlive the header."""
        header_keys = self.commit.content.header_keys
        return header_keys.files if header_keys else ()

    def _paired(self, name: str) -> tuple[ObjectRef, ...]:
        header_keys = self.commit.content.header_keys
        if header_keys is None:
            return ()
        if self.header is None:
            raise ContentUnavailableError(
                f"commit {self.ref.id.hex()}: it has a past, but its header was stripped"
            )
        return tuple(map(ObjectRef, getattr(self.header, name), getattr(header_keys, name)))


def open_commit(ref: ObjectRef, blocks: Blocks, *, limits: Limits = DEFAULT_LIMITS) -> OpenedCommit:
    """Read a commit and its header. Its body is `read_object(commit.content.body, blocks)`.

    Raises as `read_object` does, or `SignatureError` if the header is not the commit's own.
    """
    blocks = metered(blocks, limits)
    with within("commit", as_ref(ref, "ref").id):
        commit = read_as(Commit, ref, blocks, limits)
        header = read_header(ref.id, blocks, limits)
        if header is not None:
            _check_header(header, commit.content.header_keys)
    return OpenedCommit(ref, commit, header)


def open_definition(
    ref: ObjectRef, blocks: Blocks, limits: Limits, *kinds: type
) -> tuple[Commit, CommitBody]:
    """The commit that a read cap names, and its body, which must be of one of these kinds."""

    def check_kind(kind: type) -> None:
        if kind not in kinds:
            expected = " or ".join(cls.__name__ for cls in kinds)
            raise MalformedError(f"it is {kind.__name__}, not {expected}")

    commit = open_commit(ref, blocks, limits=limits).commit
    return commit, cast(CommitBody, read_checked(commit.content.body, blocks, limits, check_kind))


def verify_commit(opened: OpenedCommit, signers: Iterable[bytes], overlay: OverlayId) -> bytes:
    """The one of these public keys that signed the commit. `overlay` is the store's outer one.

    Raises `UnauthorizedError` if none is its author, and `SignatureError` if it is forged.
    """
    authors = by_author(
        as_tuple(signers, "signers", as_key), as_type(overlay, OverlayId, "overlay")
    )
    with within("commit", as_type(opened, OpenedCommit, "opened").ref.id):
        return find_signer(opened.commit, authors)


def by_author(signers: Iterable[bytes], overlay: OverlayId) -> dict[bytes, bytes]:
    return {keys.author_digest(signer, overlay): signer for signer in signers}


def find_signer(commit: Commit, authors: Mapping[bytes, bytes]) -> bytes:
    signer = authors.get(commit.content.author)
    if signer is None:
        raise UnauthorizedError("its author is none of the keys that may sign it")
    keys.verify(commit.content.encode(), commit.sig, signer)
    return signer


def write_commit(
    body: CommitBody,
    private_key: bytes,
    *,
    branch_id: bytes,
    overlay: OverlayId,
    convergence_key: Buffer,
    acks: Iterable[ObjectRef] = (),
    deps: Iterable[ObjectRef] = (),
    files: Iterable[ObjectRef] = (),
    nacks: Iterable[ObjectRef] = (),
    ndeps: Iterable[ObjectRef] = (),
    nfiles: Iterable[ObjectRef] = (),
    compact: bool = False,
    perms: Iterable[bytes] = (),
    quorum: QuorumType = QuorumType.NO_SIGNING,
    metadata: bytes = b"",
    clock: Callable[[], float] = time.time,
    dialect: Dialect = "current",
    into: BlockStore | None = None,
) -> tuple[ObjectRef, BlockStore]:
    """Sign and encrypt a commit, its header and its body. Returns the reference and blocks.

    `acks` are the branch's heads, and `overlay` is the store's outer one. Bad arguments raise
    `MalformedError`, and then nothing is added to `into`.
    """
    store = as_store(into)
    check_callable(clock, "clock")
    as_type(quorum, QuorumType, "quorum")
    as_bytes(branch_id, "branch_id")
    perms = as_tuple(perms, "perms", as_key)
    if not isinstance(body, CommitBody):
        raise MalformedError(f"body must be a commit body, not {type(body).__name__}")
    header, header_keys = _header(
        compact, acks=acks, deps=deps, files=files, nacks=nacks, ndeps=ndeps, nfiles=nfiles
    )
    body_ref, written = write_object(body, convergence_key, dialect=dialect)
    author = keys.author_digest(keys.public_key(private_key), overlay)
    timestamp = to_timestamp(clock())
    content = CommitContent(
        author, branch_id, perms, header_keys, quorum, timestamp, metadata, body_ref
    )
    commit = Commit(content, keys.sign(content.encode(), private_key))
    ref, _ = write_object(commit, convergence_key, header=header, into=written)
    store.update(written)
    return ref, store


def _header(
    compact: bool, **given: Iterable[ObjectRef]
) -> tuple[CommitHeader | None, CommitHeaderKeys | None]:
    refs = {name: as_refs(items, name) for name, items in given.items()}
    if not any(refs.values()):
        if compact:
            raise MalformedError("a commit with no past cannot be compact")
        return None, None
    ids = {name: tuple(ref.id for ref in items) for name, items in refs.items()}
    deps, acks, nacks = (tuple(ref.key for ref in refs[name]) for name in _KEYED)
    header = CommitHeader(compact=compact, **ids)
    header_keys = CommitHeaderKeys(deps, acks, nacks, refs["files"])
    _check_header(header, header_keys)
    return header, header_keys


def _check_header(header: CommitHeader, signed: CommitHeaderKeys | None) -> None:
    if signed is None:
        raise SignatureError("it has a header, but its author signed it without one")
    for name in _KEYED:
        if len(getattr(header, name)) != len(getattr(signed, name)):
            raise SignatureError(f"its header's {name} do not pair up with the signed keys")
    if header.files != tuple(file.id for file in signed.files):
        raise SignatureError("its header's files are not the signed ones")
    for name, opposite in _OPPOSITES:
        if not set(getattr(header, name)).isdisjoint(getattr(header, opposite)):
            raise MalformedError(f"an ID is in both its {name} and its {opposite}")
