"""The bodies that a commit can have. A body's tag is its place in `CommitBody`.

Bodies that share a layout share a private base, so that none is an instance of another.
"""

from typing import Annotated, TypeAlias

from stasho_wire.nextgraph.bare import V0
from stasho_wire.nextgraph.body_parts import (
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
from stasho_wire.nextgraph.common import Digest, ObjectRef, OverlayId, PrivKey, PubKey, SymKey
from stasho_wire.nextgraph.layouts import Signature
from stasho_wire.nextgraph.limits import DEFAULT_LIMITS, Limits
from stasho_wire.nextgraph.rdf import TransactionBody
from stasho_wire.nextgraph.schema import Struct, Versioned, codec_of


class Repository(Versioned):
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


class RootBranch(_RootDefinition): ...


class UpdateRootBranch(_RootDefinition): ...


class RootCapRefresh(Versioned):
    refresh_ref: ObjectRef
    write_cap: SymKey | None = None


class AddMember(Versioned):
    member: PubKey
    metadata: bytes = b""


class RemoveMember(Versioned):
    member: PubKey
    banned: bool
    metadata: bytes = b""


class _PermissionChange(Versioned):
    member: PubKey
    permission: Permission
    metadata: bytes = b""


class AddPermission(_PermissionChange): ...


class RemovePermission(_PermissionChange): ...


class AddBranch(Versioned):
    topic_id: PubKey | None
    branch_read_cap: ObjectRef | None
    crdt: Crdt
    branch_id: PubKey
    branch_type: BranchType
    fork_of: PubKey | None = None
    merged_in: PubKey | None = None


class RemoveBranch(Versioned): ...


class AddName(Versioned):
    name: str
    item: Annotated[NamedItem, V0(codec_of(NamedItem))]
    metadata: bytes = b""


class RemoveName(Versioned):
    name: str
    metadata: bytes = b""


class Delete(Struct): ...


class _Definition(Versioned):
    id: PubKey
    crdt: Crdt
    repo: ObjectRef
    root_branch_readcap_id: Digest
    topic: PubKey
    topic_privkey: bytes
    pulled_from: bytes = b""
    metadata: bytes = b""


class Branch(_Definition): ...


class UpdateBranch(_Definition): ...


class BranchCapRefresh(Versioned):
    refresh_ref: ObjectRef


class Snapshot(Versioned):
    heads: tuple[Digest, ...]
    content: ObjectRef


class _Transaction(Versioned):
    data: bytes

    def transaction(self, *, limits: Limits = DEFAULT_LIMITS) -> TransactionBody:
        """What `data` encodes. Raises `MalformedError` or `LimitError`."""
        return TransactionBody.decode(self.data, limits=limits)


class AsyncTransaction(_Transaction): ...


class SyncTransaction(_Transaction): ...


class AddFile(Versioned):
    """The file itself is in the commit's `files`."""

    name: str | None = None
    metadata: bytes = b""


class RemoveFile(Versioned): ...


class Compact(Versioned):
    heads: tuple[Digest, ...]
    origin: bytes
    content: ObjectRef


class AsyncSignature(Versioned):
    signature: ObjectRef


class SyncSignature(Versioned):
    signature: ObjectRef


class CapRefreshed(Versioned):
    continuation_of: ObjectRef
    refresh: ObjectRef
    new_read_cap: ObjectRef


class _AddCap(Versioned):
    read_cap: ObjectRef
    metadata: bytes = b""


class AddRepo(_AddCap): ...


class AddLink(_AddCap): ...


class _RemoveId(Versioned):
    id: PubKey
    metadata: bytes = b""


class RemoveRepo(_RemoveId): ...


class RemoveLink(_RemoveId): ...


class RemoveSignerCap(_RemoveId): ...


class AddInboxCap(Versioned):
    repo_id: PubKey
    overlay: OverlayId
    priv_key: PrivKey
    metadata: bytes = b""


class AddSignerCap(Versioned):
    cap: SignerCap
    metadata: bytes = b""


class WalletUpdate(Versioned):
    op: bytes
    metadata: bytes = b""


class StoreUpdate(Versioned):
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
