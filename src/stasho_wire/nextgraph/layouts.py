"""The layouts of blocks, and of the objects that are not commit bodies, in wire order."""

import json
import re
from enum import Enum
from typing import Annotated, Any, TypeAlias

from blake3 import blake3

from stasho_wire.errors import LimitError, MalformedError
from stasho_wire.nextgraph.encoding.bare import Data
from stasho_wire.nextgraph.encoding.schema import (
    U8,
    U16,
    U32,
    U64,
    Choice,
    Digest,
    ObjectRef,
    PubKey,
    Sig,
    Struct,
    SymKey,
    Versioned,
)
from stasho_wire.nextgraph.limits import MAX_VALUE_NESTING

__all__ = [
    "BlockContent", "Certificate", "CertificateContent", "CertificateSignature", "ChunkContent",
    "Commit", "CommitContent", "CommitHeader", "CommitHeaderKeys", "CommitHeaderObject", "FileMeta",
    "OrderKeys", "OrdersKeySets", "Quorum", "QuorumType", "RefreshCap", "RefreshSecret",
    "Signature", "SignatureContent", "SmallFile", "SnapshotContent", "ThresholdSignature",
]  # fmt: skip

G1: TypeAlias = Annotated[bytes, Data(48)]
G2: TypeAlias = Annotated[bytes, Data(96)]

_ALL_BUT_BRACKETS = re.compile(rb'"(?:[^"\\]++|\\.)*+"?|[^"\[\]{}]++', re.DOTALL)


class ChunkContent(Choice, kinds={"InternalNode": tuple[SymKey, ...], "DataChunk": bytes}):
    """A block's plaintext: the keys of its children, or one piece of an object or a file."""


class CommitHeaderObject(
    Choice, kinds={"Id": Digest, "EncryptedContent": bytes, "None": None, "RandomAccess": None}
):
    """In a commit's root block, its header's ID or ciphertext. `RandomAccess` marks a file."""


class BlockContent(Versioned):
    """The part of a block that its ID covers. `encrypted_content` holds a `ChunkContent`."""

    commit_header: CommitHeaderObject
    children: tuple[Digest, ...]
    encrypted_content: bytes


class Block(Versioned):
    """A node of a Merkle tree, as peers store it."""

    commit_header_key: SymKey | None
    content: BlockContent

    @property
    def id(self) -> bytes:
        """The hash of `content`, by which peers and parent blocks name this block."""
        return block_id_of(self.encode())


def block_id_of(encoded: bytes) -> bytes:
    """The ID of an encoded `Block`, without decoding it."""
    has_header_key = encoded.startswith(b"\0\1")
    content_start = 35 if has_header_key else 2
    return blake3(memoryview(encoded)[content_start:]).digest()


class QuorumType(Enum):
    """Whose threshold signature a commit needs before it counts."""

    NO_SIGNING = 0
    PARTIAL_ORDER = 1
    TOTAL_ORDER = 2
    OWNERS = 3
    I_AM_THE_SIGNATURE = 4


class CommitHeader(Versioned):
    """What a commit points to. No signature of its author covers this."""

    deps: tuple[Digest, ...] = ()
    ndeps: tuple[Digest, ...] = ()
    compact: bool = False
    acks: tuple[Digest, ...] = ()
    nacks: tuple[Digest, ...] = ()
    files: tuple[Digest, ...] = ()
    nfiles: tuple[Digest, ...] = ()


class CommitHeaderKeys(Versioned):
    """The signed keys that pair, by position, with a header's IDs."""

    deps: tuple[SymKey, ...] = ()
    acks: tuple[SymKey, ...] = ()
    nacks: tuple[SymKey, ...] = ()
    files: tuple[ObjectRef, ...] = ()


class CommitContent(Versioned):
    """What an author signs. `author` is from `author_digest`, and `body` refers to the body."""

    author: Digest
    branch: PubKey
    perms: tuple[Digest, ...]
    header_keys: CommitHeaderKeys | None
    quorum: QuorumType
    timestamp: U32
    metadata: bytes
    body: ObjectRef


class Commit(Versioned):
    """A commit's content, and its author's Ed25519 signature of that."""

    content: CommitContent
    sig: Sig


class Quorum(Versioned):
    """Who signs for the two order quorums, and how many of them must."""

    partial_order_quorum: U32
    partial_order_users: tuple[PubKey, ...]
    total_order_quorum: U32
    total_order_users: tuple[PubKey, ...]
    metadata: bytes = b""


class SignatureContent(Versioned):
    """The IDs of the commits that a threshold signature covers."""

    commits: tuple[Digest, ...]


class ThresholdSignature(Choice, kinds={"PartialOrder": G2, "TotalOrder": G2, "Owners": G2}):
    """A BLS signature, and the set that made it."""


class Signature(Versioned):
    """A threshold signature, and the certificate that holds its public key."""

    content: SignatureContent
    threshold_sig: ThresholdSignature
    certificate_ref: ObjectRef


class OrderKeys(Struct):
    """The public keys of the total order quorum and, if there is one, the partial."""

    total: G1
    partial: G1 | None = None


class OrdersKeySets(Choice, kinds={"Store": ObjectRef, "Repo": OrderKeys, "None": None}):
    """Where the keys of the total and partial order quorums are."""


class CertificateContent(Struct):
    """A repo's threshold public keys, and the certificate or Repository before them."""

    previous: ObjectRef
    readcap_id: Digest
    owners_pk_set: G1
    orders_pk_sets: OrdersKeySets = OrdersKeySets("None")


class CertificateSignature(
    Choice, kinds={"Repo": Sig, "TotalOrder": G2, "Owners": G2, "Store": None}
):
    """By the repo's key, or by a set that the previous certificate names."""


class Certificate(Versioned):
    """Threshold public keys, and the signature that ties them to the repo."""

    content: CertificateContent
    sig: CertificateSignature


class SmallFile(Versioned):
    """A file that is stored whole, as one object."""

    content_type: str
    metadata: bytes
    content: bytes


class FileMeta(Versioned):
    """A file's type and size, and the shape of its tree."""

    content_type: str
    metadata: bytes
    total_size: U64
    chunk_size: U32
    arity: U16
    depth: U8


class RefreshSecret(Struct):
    """A new secret, encrypted for one user."""

    user: Digest
    secret: bytes


class RefreshCap(Versioned):
    """A new read cap's secret, once for each user who keeps access."""

    secrets: tuple[RefreshSecret, ...]


class SnapshotContent(Struct):
    """The object that a Snapshot commit refers to."""

    data: bytes

    def json(self) -> dict[str, Any]:
        """The snapshot: `graph` is a list of triples as text, and `discrete` is the CRDT's.

        Raises `MalformedError`, or `LimitError` if it is nested too deep.
        """
        value = parse_json(self.data, "SnapshotContent.data")
        if not isinstance(value, dict):
            raise MalformedError("SnapshotContent.data is not a JSON object")
        return value


def parse_json(data: bytes, name: str) -> Any:
    """Parse JSON in UTF-8, once its nesting is seen to be within bounds."""
    # Where a program has raised the recursion limit, deep JSON crashes Python 3.11.
    depth = 0
    for bracket in _ALL_BUT_BRACKETS.sub(b"", data):
        depth += 1 if bracket in b"[{" else -1
        if depth > MAX_VALUE_NESTING:
            raise LimitError(f"{name} is nested more than {MAX_VALUE_NESTING} deep")
    try:
        return json.loads(data.decode(), parse_constant=int)  # int refuses NaN.
    except ValueError:
        raise MalformedError(f"{name} is not JSON in UTF-8") from None
