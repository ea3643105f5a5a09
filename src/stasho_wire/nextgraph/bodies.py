"""The bodies that a commit can have. A body's tag is its place in `CommitBody`.

Bodies that share a layout share a private base, so that none is an instance of another.
"""

from typing import Annotated, TypeAlias

from stasho_wire.nextgraph.body_fields import (
    BranchType,
    Crdt,
    Dialog,
    NamedItem,
    Permission,
    RelTime,
    SignerCap,
    Store,
    StoreOverlay,
    StoreRepo,
)  # fmt: skip
from stasho_wire.nextgraph.encoding.bare import V0
from stasho_wire.nextgraph.encoding.primitives import (
    Digest,
    ObjectRef,
    OverlayId,
    PrivKey,
    PubKey,
    SymKey,
)
from stasho_wire.nextgraph.encoding.schema import Struct, Versioned, codec_of
from stasho_wire.nextgraph.layouts import Signature
from stasho_wire.nextgraph.limits import DEFAULT_LIMITS, Limits
from stasho_wire.nextgraph.rdf import TransactionBody


class Repository(Versioned):
    """A repo's first commit, signed by the repo's key. `id` is that key's public half."""

    id: PubKey
    verification_program: bytes = b""
    fork_of: bytes = b""
    creator: PubKey | None = None
    metadata: bytes = b""


class _RootDefinition(Versioned):
    id: PubKey
    repo: ObjectRef
    store: StoreOverlay
    store_sig: Signature | None
    topic: PubKey
    topic_privkey: bytes
    inherit_perms_users_and_quorum_from_store: ObjectRef | None
    quorum: ObjectRef | None
    reconciliation_interval: RelTime
    owners: tuple[PubKey, ...]
    owners_write_cap: tuple[bytes, ...]
    metadata: bytes = b""


class RootBranch(_RootDefinition):
    """A repo's second commit: its store, topic and owners. The repo's read cap names it."""


class UpdateRootBranch(_RootDefinition):
    """Replaces the RootBranch's fields, once a quorum has signed it."""


class RootCapRefresh(Versioned):
    """Announces a new read cap for the repo, and perhaps a new write cap secret."""

    refresh_ref: ObjectRef
    write_cap: SymKey | None = None


class AddMember(Versioned):
    """Adds a user to the repo, as a reader."""

    member: PubKey
    metadata: bytes = b""


class RemoveMember(Versioned):
    """Takes a user out of the repo."""

    member: PubKey
    banned: bool
    metadata: bytes = b""


class _PermissionChange(Versioned):
    member: PubKey
    permission: Permission
    metadata: bytes = b""


class AddPermission(_PermissionChange):
    """Grants a member one permission."""


class RemovePermission(_PermissionChange):
    """Takes one permission from a member."""


class AddBranch(Versioned):
    """On the root branch: adds a branch, with the topic and read cap that open it."""

    topic_id: PubKey | None
    branch_read_cap: ObjectRef | None
    crdt: Crdt
    branch_id: PubKey
    branch_type: BranchType
    fork_of: PubKey | None = None
    merged_in: PubKey | None = None


class RemoveBranch(Versioned):
    """Removes the branch whose AddBranch is in the commit's deps."""


class AddName(Versioned):
    """Gives a branch or a commit a name."""

    name: str
    item: Annotated[NamedItem, V0(codec_of(NamedItem))]
    metadata: bytes = b""


class RemoveName(Versioned):
    """Drops a name."""

    name: str
    metadata: bytes = b""


class Delete(Struct):
    """Deletes the repo, once its owners have signed."""


class _Definition(Versioned):
    id: PubKey
    crdt: Crdt
    repo: ObjectRef
    root_branch_readcap_id: Digest
    topic: PubKey
    topic_privkey: bytes
    pulled_from: bytes = b""
    metadata: bytes = b""


class Branch(_Definition):
    """A branch's first commit, signed by the branch's key. The branch's read cap names it."""


class UpdateBranch(_Definition):
    """Replaces the Branch's fields, once a quorum has signed it."""


class BranchCapRefresh(Versioned):
    """Announces a new read cap for the branch."""

    refresh_ref: ObjectRef


class Snapshot(Versioned):
    """The branch's state at `heads`. `content` refers to a `SnapshotContent`."""

    heads: tuple[Digest, ...]
    content: ObjectRef


class _Transaction(Versioned):
    data: bytes

    def transaction(self, *, limits: Limits = DEFAULT_LIMITS) -> TransactionBody:
        """What `data` encodes. Raises `MalformedError` or `LimitError`."""
        return TransactionBody.decode(self.data, limits=limits)


class AsyncTransaction(_Transaction):
    """A change that counts at once. `data` is an encoded `rdf.TransactionBody`."""


class SyncTransaction(_Transaction):
    """A change that counts once a quorum has signed it. `data` is as for an AsyncTransaction."""


class AddFile(Versioned):
    """The file itself is in the commit's `files`."""

    name: str | None = None
    metadata: bytes = b""


class RemoveFile(Versioned):
    """Removes the files of the AddFile commits in the commit's deps."""


class Compact(Versioned):
    """A snapshot after which the bodies of earlier commits may be erased."""

    heads: tuple[Digest, ...]
    origin: bytes
    content: ObjectRef


class AsyncSignature(Versioned):
    """Publishes a threshold `Signature` of the commits in its deps."""

    signature: ObjectRef


class SyncSignature(Versioned):
    """Publishes a threshold `Signature` of the chain from its one dep back to its one ack."""

    signature: ObjectRef


class CapRefreshed(Versioned):
    """Continues a branch under its new read cap."""

    continuation_of: ObjectRef
    refresh: ObjectRef
    new_read_cap: ObjectRef


class _AddCap(Versioned):
    read_cap: ObjectRef
    metadata: bytes = b""


class AddRepo(_AddCap):
    """On a Store branch: adds the repo with this read cap to the store."""


class AddLink(_AddCap):
    """On a User branch: keeps the read cap of a repo that is in someone else's store."""


class _RemoveId(Versioned):
    id: PubKey
    metadata: bytes = b""


class RemoveRepo(_RemoveId):
    """On a Store branch: takes the repo with this ID out of the store."""


class RemoveLink(_RemoveId):
    """On a User branch: drops the link to the repo with this ID."""


class RemoveSignerCap(_RemoveId):
    """On a User branch: drops the signing keys for the repo with this ID."""


class AddInboxCap(Versioned):
    """On a User branch: keeps the private key of a repo's inbox."""

    repo_id: PubKey
    overlay: OverlayId
    priv_key: PrivKey
    metadata: bytes = b""


class AddSignerCap(Versioned):
    """On a User branch: keeps the user's threshold keys for one repo."""

    cap: SignerCap
    metadata: bytes = b""


class WalletUpdate(Versioned):
    """On a User branch: an encoded change to the wallet."""

    op: bytes
    metadata: bytes = b""


class StoreUpdate(Versioned):
    """On a User branch: the read caps of another of the user's stores."""

    store: Annotated[StoreRepo, V0(codec_of(StoreRepo))]
    store_read_cap: ObjectRef
    overlay_branch_read_cap: ObjectRef
    metadata: bytes = b""


# Five to a line, from tag 0.
CommitBody: TypeAlias = (
    Repository | RootBranch | UpdateRootBranch | RootCapRefresh | AddMember
    | RemoveMember | AddPermission | RemovePermission | AddBranch | RemoveBranch
    | AddName | RemoveName | Delete | Branch | BranchCapRefresh
    | UpdateBranch | Snapshot | AsyncTransaction | SyncTransaction | AddFile
    | RemoveFile | Compact | AsyncSignature | CapRefreshed | SyncSignature
    | AddRepo | RemoveRepo | AddLink | RemoveLink | AddInboxCap
    | AddSignerCap | RemoveSignerCap | WalletUpdate | StoreUpdate
)  # fmt: skip

__all__ = [
    "AddBranch", "AddFile", "AddInboxCap", "AddLink", "AddMember", "AddName", "AddPermission",
    "AddRepo", "AddSignerCap", "AsyncSignature", "AsyncTransaction", "Branch", "BranchCapRefresh",
    "BranchType", "CapRefreshed", "CommitBody", "Compact", "Crdt", "Delete", "Dialog", "NamedItem",
    "Permission", "RelTime", "RemoveBranch", "RemoveFile", "RemoveLink", "RemoveMember",
    "RemoveName", "RemovePermission", "RemoveRepo", "RemoveSignerCap", "Repository", "RootBranch",
    "RootCapRefresh", "SignerCap", "Snapshot", "Store", "StoreOverlay", "StoreRepo", "StoreUpdate",
    "SyncSignature", "SyncTransaction", "UpdateBranch", "UpdateRootBranch", "WalletUpdate",
]  # fmt: skip
