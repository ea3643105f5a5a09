"""An author signs a commit's content, which holds the header's keys but not the header.

So a header is believed only as far as it pairs up with those keys, and the signer is found by
trying known keys against the author digest.
"""

import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from stasho_wire.errors import (
    ContentUnavailableError,
    MalformedError,
    SignatureError,
    UnauthorizedError,
)
from stasho_wire.nextgraph import keys
from stasho_wire.nextgraph.bodies import CommitBody
from stasho_wire.nextgraph.encoding.schema import ObjectRef, OverlayId, Refs, ref_tuple
from stasho_wire.nextgraph.encoding.text import to_timestamp
from stasho_wire.nextgraph.errors import within
from stasho_wire.nextgraph.layouts import (
    Commit,
    CommitContent,
    CommitHeader,
    CommitHeaderKeys,
    QuorumType,
)
from stasho_wire.nextgraph.limits import DEFAULT_LIMITS, Limits
from stasho_wire.nextgraph.storage.blocks import Blocks, BlockStore
from stasho_wire.nextgraph.storage.objects import Dialect, ObjectReader, write_object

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

    Raises `SignatureError` if the header is not the commit's own, or another `StashoWireError`
    if an object cannot be read.
    """
    return read_commit(ref, ObjectReader(blocks, limits))


def read_commit(ref: ObjectRef, reader: ObjectReader) -> OpenedCommit:
    """Read a commit, and check that its header pairs up with the keys that its author signed."""
    with within("commit", ref.id):
        commit = reader.read(ref, Commit)
        header = reader.header(ref.id)
        if header is not None:
            _check_header(header, commit.content.header_keys)
    return OpenedCommit(ref, commit, header)


def read_body(ref: ObjectRef, reader: ObjectReader, *kinds: type) -> Any:
    """The body of the commit that `ref` names, which must be of one of these kinds."""
    return reader.read(reader.read(ref, Commit).content.body, *kinds)


def verify_commit(opened: OpenedCommit, signers: Iterable[bytes], overlay: OverlayId) -> bytes:
    """The one of these public keys that signed the commit. `overlay` is the store's outer one.

    Raises `UnauthorizedError` if none is its author, and `SignatureError` if it is forged.
    """
    commit = opened.commit
    with within("commit", opened.ref.id):
        signer = find_author(commit, by_author_digest(signers, overlay))
        keys.verify(commit.content.encode(), commit.sig, signer)
    return signer


def by_author_digest(signers: Iterable[bytes], overlay: OverlayId) -> dict[bytes, bytes]:
    """These public keys, each under the digest by which a commit names its author."""
    return {keys.author_digest(signer, overlay): signer for signer in signers}


def find_author(commit: Commit, authors: Mapping[bytes, bytes]) -> bytes:
    """The public key that the commit names as its author. Its signature is not checked."""
    if commit.content.author not in authors:
        raise UnauthorizedError("its author is none of the keys that may sign it")
    return authors[commit.content.author]


def write_commit(
    body: CommitBody,
    private_key: bytes,
    *,
    branch_id: bytes,
    overlay: OverlayId,
    convergence_key: bytes,
    acks: Refs = (),
    deps: Refs = (),
    files: Refs = (),
    nacks: Refs = (),
    ndeps: Refs = (),
    nfiles: Refs = (),
    compact: bool = False,
    perms: Iterable[bytes] = (),
    quorum: QuorumType = QuorumType.NO_SIGNING,
    metadata: bytes = b"",
    clock: Callable[[], float] = time.time,
    dialect: Dialect | None = None,
    into: BlockStore | None = None,
) -> tuple[ObjectRef, BlockStore]:
    """Sign and encrypt a commit, its header and its body. Returns the reference and blocks.

    `acks` are the branch's heads, and `overlay` is the store's outer one. `dialect` is needed
    for the five bodies that `encode_object` lists. A bad value raises `MalformedError`, and then
    nothing is added to `into`.
    """
    if not isinstance(body, CommitBody):  # `write_object` would take any object, or bytes.
        raise MalformedError("body must be a commit body")
    header, header_keys = _make_header(
        compact, acks=acks, deps=deps, files=files, nacks=nacks, ndeps=ndeps, nfiles=nfiles
    )
    body_ref, written = write_object(body, convergence_key, dialect=dialect)
    author = keys.author_digest(keys.public_key(private_key), overlay)
    timestamp = to_timestamp(clock())
    content = CommitContent(
        author, branch_id, tuple(perms), header_keys, quorum, timestamp, metadata, body_ref
    )
    commit = Commit(content, keys.sign(content.encode(), private_key))
    ref, _ = write_object(commit, convergence_key, header=header, into=written)
    if into is None:
        return ref, written
    into.update(written)
    return ref, into


def _make_header(
    compact: bool, **given: Refs
) -> tuple[CommitHeader | None, CommitHeaderKeys | None]:
    refs = {name: ref_tuple(items) for name, items in given.items()}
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
