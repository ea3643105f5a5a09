"""The bodies that a commit can have, after the types of their fields.

A body's tag is its place in `CommitBody`, at the end.
Bodies that share a layout share a private base, so that none is an instance of another.
"""

from enum import Enum
from typing import Annotated, TypeAlias

from stasho_wire.nextgraph.encoding.bare import V0
from stasho_wire.nextgraph.encoding.schema import (
    U8,
    Choice,
    Data32,
    Digest,
    ObjectRef,
    OverlayId,
    PrivKey,
    PubKey,
    Struct,
    SymKey,
    Versioned,
    codec_of,
)
from stasho_wire.nextgraph.layouts import Signature
from stasho_wire.nextgraph.limits import DEFAULT_LIMITS, Limits
from stasho_wire.nextgraph.rdf import TransactionBody

_KEYED_STORES = dict.fromkeys(("PublicStore", "ProtectedStore", "PrivateStore", "Group"), PubKey)
_CRDTS = dict.fromkeys(("Graph", "YMap", "YArray", "YXml", "YText", "Automerge", "Elmer"), str)
_TIME_UNITS = dict.fromkeys(("Seconds", "Minutes", "Hours", "Days"), U8)


class Store(Choice, kinds={**_KEYED_STORES, "Dialog": Digest}):
    """A store's ID, or a dialog's overlay."""


class StoreOverlay(Choice, kinds={"V0": Store, "OwnV0": Store}):
    """The store that a repo is in. `OwnV0` says that the repo is the store."""


class Dialog(Struct):
    """The repo of a store that two users share, and the digest that names its overlay."""

    repo: PubKey
    digest: Digest


class StoreRepo(Choice, kinds={**_KEYED_STORES, "Dialog": Dialog}):
    """A store's own repo."""


class Crdt(Choice, kinds={**_CRDTS, "None": None}):
    """A branch's CRDT, and its class, such as `data:graph`."""


class RelTime(Choice, kinds={**_TIME_UNITS, "None": None}):
    """An interval."""


class NamedItem(Choice, kinds={"Branch": PubKey, "Commit": ObjectRef}):
    """What a name stands for."""


class SignerCap(Struct):
    """One user's secret shares of a repo's threshold keys."""

    repo: PubKey
    epoch: Digest
    owner: Data32 | None = None
    total_order: Data32 | None = None
    partial_order: Data32 | None = None


class BranchType(Enum):
    """What a branch is for. A document's content is on MAIN, and its title on HEADER."""

    MAIN = 0
    STORE = 1
    OVERLAY = 2
    USER = 3
    CHAT = 4
    STREAM = 5
    COMMENTS = 6
    BACK_LINKS = 7
    CONTEXT = 8
    TRANSACTIONAL = 9
    ROOT = 10
    HEADER = 11


class Permission(Enum):
    """What a member may do."""

    CREATE = 0
    OWNER = 1
    ADD_READ_MEMBER = 2
    REMOVE_MEMBER = 3
    ADD_WRITE_PERMISSION = 4
    WRITE_ASYNC = 5
    WRITE_SYNC = 6
    COMPACT = 7
    REMOVE_WRITE_PERMISSION = 8
    ADD_BRANCH = 9
    REMOVE_BRANCH = 10
    CHANGE_NAME = 11
    REFRESH_READ_CAP = 12
    REFRESH_WRITE_CAP = 13
    CHANGE_QUORUM = 14
    ADMIN = 15
    CHANGE_MAIN_BRANCH = 16
    CHAT = 17
    INBOX = 18
    PERMA_SHARE = 19
    UPDATE_STORE = 20
    REFRESH_OVERLAY = 21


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
    """A change that counts once a quorum has signed it. `data` is a `rdf.TransactionBody`."""


class AddFile(Versioned):
    """Attaches a file to the branch. The file's reference is in the commit's `files`."""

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
