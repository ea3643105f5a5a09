"""Spell out each of Stasho's messages. The caller decides what they hold, and their dates."""

from collections.abc import Callable
from dataclasses import dataclass

from stasho_wire.editing.draft import Draft
from stasho_wire.editing.items import (
    DELETED,
    DEPLOYMENT,
    PROJECT,
    SEALED,
    TOMBSTONE,
    Items,
    Json,
    Snapshot,
    body_and_secrets,
    security_body,
)
from stasho_wire.editing.versions import Base
from stasho_wire.envelope import ALGORITHM
from stasho_wire.errors import WriteRefusedError, quoted
from stasho_wire.history import RecordKey
from stasho_wire.models.deployment import AMEND_TYPE, DEPLOYMENT_TYPE
from stasho_wire.models.link import LINK_FIELD
from stasho_wire.models.message import IPFS_CID, ITEM_HASH
from stasho_wire.models.project import PROJECTS_KEY
from stasho_wire.models.security import SECURITY_KEY
from stasho_wire.primitives.jsjson import canonical_json
from stasho_wire.primitives.timestamps import iso_time
from stasho_wire.rules.permissions import Scope, scope_of
from stasho_wire.rules.sending import (
    MAX_CHANNEL,
    URL_ESCAPE,
    content_fault,
    escape_percent,
)
from stasho_wire.signing.signatures import EVM_CHAINS
from stasho_wire.signing.verified import VerifiedMessage

REVERTS = "reverts"  # the field of an undo's link that lists the versions which it takes back

_NO_SLOTS = {"user": "", "encryption": ""}
_NO_ENVELOPE = {"v": 3, "alg": ALGORITHM, "ct": "", "iv": "", "tag": "", "deks": _NO_SLOTS}


@dataclass(frozen=True)
class Author:
    """Who signs the drafts, for which wallet, and where. Raises `WriteRefusedError`."""

    owner: str
    sender: str
    channel: str
    chain: str
    longest_content: int

    def __post_init__(self) -> None:
        if self.chain not in EVM_CHAINS:
            cause = "is not an EVM chain that nodes verify"
            raise WriteRefusedError(f"chain {quoted(self.chain)} {cause}")
        if not self.channel.isprintable() or len(self.channel) > MAX_CHANNEL:
            raise WriteRefusedError(f"the channel must be at most {MAX_CHANNEL} printable letters")
        if URL_ESCAPE.search(self.channel):
            raise WriteRefusedError("the channel has % before two hex digits, which nodes decode")

    def scope(self, message_type: str, subject: str | None = None) -> Scope:
        """What a grant's filters see of such a message by this author."""
        return Scope(self.chain, self.channel, message_type, subject)

    def scope_and_header(self, key: RecordKey, first: VerifiedMessage | None) -> tuple[Scope, Json]:
        """The scope of a write to a record, and the fields of its content that name the record.

        `first` is the record's first version. A node judges an amend as it did that creation.
        """
        if key.kind == "security":
            return self.scope("AGGREGATE", SECURITY_KEY), {"address": key.id, "key": SECURITY_KEY}
        if key.kind == "project":
            header: Json = {"address": self.owner, "key": PROJECTS_KEY}
            return self.scope("AGGREGATE", PROJECTS_KEY), header
        if first is None:
            header = {"address": self.owner, "type": AMEND_TYPE, "ref": None}
            return self.scope("POST", DEPLOYMENT_TYPE), header
        header = {"address": first.address, "type": AMEND_TYPE, "ref": first.item_hash}
        return scope_of(first), header

    def draft(self, purpose: str, message_type: str, content: Json, date: float) -> Draft:
        """A message with this content. The owner is the wallet, unless `content` names one."""
        text = self.text({"address": self.owner, **content, "time": date})
        return Draft(self.chain, self.sender, message_type, self.channel, text, purpose)

    def text(self, content: object) -> str:
        """Content as it is sent. Raises `WriteRefusedError` for what a node cannot take."""
        text = escape_percent(canonical_json(content))
        if len(text) > self.longest_content:
            sizes = f"{len(text)} characters; {self.longest_content} fit in a message"
            raise WriteRefusedError(f"the content has {sizes}")
        if fault := content_fault(text):
            raise WriteRefusedError(f"a public field holds {fault}, which nodes reject")
        return text


def link_of(base: Base, content: Snapshot, date: float) -> Json:
    """The `basedOn` link of a write that was made from `base`."""
    link: Json = {"hashes": sorted(base.hashes), "at": date}
    if base.reverted:
        link[REVERTS] = sorted(base.reverted)
    elif len(base.hashes) > 1 and content == base.content:
        link["merge"] = True
    return link


def record_content(
    key: RecordKey, snapshot: Snapshot, link: Json, seal: Callable[[Json], Json]
) -> Json:
    """The `content` field of a write that gives a record this `snapshot`."""
    if key.kind == "security":
        return {"content": security_body(snapshot) | {LINK_FIELD: link}}
    if key.kind == "deployment":
        body = sealed_body(snapshot[DEPLOYMENT], seal)
        return {"content": body | {"schemaVersion": 4, LINK_FIELD: link}}
    if PROJECT in snapshot:
        body = sealed_body(snapshot[PROJECT], seal)
    else:
        bare = {("record", "id"): key.id, ("record", "schemaVersion"): 2, DELETED: True}
        body = sealed_body(snapshot.get(TOMBSTONE, bare) | {SEALED: _NO_ENVELOPE}, seal)
    body["public"]["updatedAt"] = iso_time(link["at"])
    return {"content": {key.id: body | {LINK_FIELD: link}}}


def sealed_body(items: Items, seal: Callable[[Json], Json]) -> Json:
    """A project or a deployment in its wire form. An envelope that was not opened is kept."""
    body, secrets = body_and_secrets(items)
    if SEALED not in items:
        body["encrypted"] = seal(secrets)
    return body


def store_content(cid: str) -> Json:
    """The content of a STORE of an IPFS CID, or of a stored file by its SHA-256."""
    if IPFS_CID.fullmatch(cid):
        item_type = "ipfs"
    elif ITEM_HASH.fullmatch(cid):
        item_type = "storage"
    else:
        raise WriteRefusedError(f"{quoted(cid)} is not a Qm or bafy CID, or lowercase SHA-256")
    return {"item_type": item_type, "item_hash": cid, "payment": {"type": "credit"}}
