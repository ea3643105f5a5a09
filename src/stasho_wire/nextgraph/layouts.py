"""The layouts of the objects that are not commit bodies, with their fields in wire order."""

import json
import re
from enum import Enum
from itertools import accumulate
from typing import Annotated, Any, TypeAlias

from stasho_wire.errors import LimitError, MalformedError
from stasho_wire.nextgraph.encoding.bare import Data
from stasho_wire.nextgraph.encoding.primitives import (
    U8,
    U16,
    U32,
    U64,
    Digest,
    ObjectRef,
    PubKey,
    Sig,
    SymKey,
)
from stasho_wire.nextgraph.encoding.schema import Choice, Struct, Versioned

__all__ = [
    "Certificate", "CertificateContent", "CertificateSignature", "Commit", "CommitContent",
    "CommitHeader", "CommitHeaderKeys", "FileMeta", "OrderKeys", "OrdersKeySets", "Quorum",
    "QuorumType", "RefreshCap", "RefreshSecret", "Signature", "SignatureContent", "SmallFile",
    "SnapshotContent", "ThresholdSignature",
]  # fmt: skip

G1: TypeAlias = Annotated[bytes, Data(48)]
G2: TypeAlias = Annotated[bytes, Data(96)]

_MAX_JSON_NESTING = 200
_ALL_BUT_BRACKETS = re.compile(rb'"(?:[^"\\]++|\\.)*+"?|[^"\[\]{}]++', re.DOTALL)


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
        # Where a program has raised the recursion limit, deep JSON crashes Python 3.11.
        steps = (1 if byte in b"[{" else -1 for byte in _ALL_BUT_BRACKETS.sub(b"", self.data))
        if any(depth > _MAX_JSON_NESTING for depth in accumulate(steps)):
            raise LimitError(f"SnapshotContent.data is nested more than {_MAX_JSON_NESTING} deep")
        try:
            value = json.loads(self.data.decode(), parse_constant=int)  # int refuses NaN.
        except ValueError:
            value = None
        if not isinstance(value, dict):
            raise MalformedError("SnapshotContent.data is not a JSON object in UTF-8")
        return value
