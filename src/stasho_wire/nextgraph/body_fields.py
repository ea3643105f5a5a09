"""The small unions and structs inside commit bodies."""

from enum import Enum

from stasho_wire.nextgraph.encoding.primitives import U8, Data32, Digest, ObjectRef, PubKey
from stasho_wire.nextgraph.encoding.schema import Choice, Struct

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
