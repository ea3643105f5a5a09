"""Spell out each of Stasho's messages. The caller decides what is current, and the date."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from stasho_wire.arguments import require
from stasho_wire.editing.draft import Draft, content_text
from stasho_wire.editing.fields import (
    ProjectFields,
    new_deployment_id,
    new_project_id,
    split_fields,
)
from stasho_wire.envelope import ALGORITHM, RandomBytes, Recipients, seal
from stasho_wire.errors import WriteRefusedError, quoted
from stasho_wire.models.deployment import AMEND_TYPE, DEPLOYMENT_TYPE
from stasho_wire.models.message import IPFS_CID, ITEM_HASH, Message
from stasho_wire.models.project import PROJECTS_KEY, ProjectPublic
from stasho_wire.models.security import DERIVATION_SCHEME, SECURITY_KEY
from stasho_wire.primitives.jsjson import canonical_json
from stasho_wire.primitives.timestamps import iso_time
from stasho_wire.rules.sending import URL_ESCAPE
from stasho_wire.signing.signatures import EVM_CHAINS
from stasho_wire.signing.verified import VerifiedMessage

_MAX_CHANNEL = 128
_MAX_FORGET_HASHES = 1000
_MAX_FORGET_REASON = 1000
_CREDIT_ONLY_FROM = 1_798_761_600  # 2027-01-01

_PROJECT_DEFAULTS: ProjectFields = {
    "framework": "none",
    "deploy_target": "ipfs",
    "name": "",
    "source": "upload",
    "repo": None,
    "branch": None,
    "installation_id": None,
    "build_command": "",
    "output_dir": "",
}
DEPLOYMENT_SECRETS = dict.fromkeys(["commit", "commitMessage", "branch", "actionsRunUrl", "error"])
_DEPLOYMENT_PUBLIC = dict.fromkeys(["storeRef", "url", "runId", "runAttempt"])

Json = dict[str, Any]


@dataclass(frozen=True)
class Drafter:
    """Makes one sender's drafts for one owner. Every method raises `WriteRefusedError`."""

    owner: str
    sender: str
    channel: str
    chain: str
    recipients: Recipients | None
    random: RandomBytes
    longest_content: int

    def __post_init__(self) -> None:
        channel = self.channel
        if not isinstance(self.chain, str) or self.chain not in EVM_CHAINS:
            cause = "is not an EVM chain that nodes verify"
            raise WriteRefusedError(f"chain {quoted(self.chain)} {cause}")
        if not isinstance(channel, str) or not channel.isprintable() or len(channel) > _MAX_CHANNEL:
            raise WriteRefusedError(f"the channel must be at most {_MAX_CHANNEL} printable letters")
        if URL_ESCAPE.search(channel):
            raise WriteRefusedError("the channel has % before two hex digits, which nodes decode")

    def security(self, body: Json, now: float, owner: str = "") -> Draft:
        """Write `body`, and register the encryption key if it has none. `owner` is a spelling."""
        if self.sender != self.owner:
            detail = "only the wallet itself writes its security aggregate"
            raise WriteRefusedError(detail, code="unauthorized")
        if self.recipients and not body.get("encryptionKey"):
            body["encryptionKey"] = {
                "pubkey": "0x" + self.recipients.encryption.hex(),
                "scheme": DERIVATION_SCHEME,
                "registeredAt": iso_time(now),
            }
        return self._draft(
            "AGGREGATE", {"address": owner or self.owner, "key": SECURITY_KEY, "content": body}, now
        )

    def new_project(
        self, project_id: str | None, public: Json, envelope: Json, now: float
    ) -> Draft:
        """A project's first version. Without an ID it gets a random one."""
        entry = {
            "id": project_id or new_project_id(self.random),
            "schemaVersion": 2,
            "public": {"createdAt": iso_time(now)},
        }
        return self.project(entry, public | {"deleted": False}, envelope, now)

    def project(self, entry: Json, changes: Json, envelope: object, now: float) -> Draft:
        """The next version of `entry`, with `changes` to its public part."""
        public = entry["public"] | changes | {"updatedAt": iso_time(now)}
        if "currentDeploymentId" in changes and "currentDeploymentSetAt" not in changes:
            pinned = changes["currentDeploymentId"] is not None
            public["currentDeploymentSetAt"] = iso_time(now) if pinned else None
        body = {_checked_id(entry.get("id")): entry | {"public": public, "encrypted": envelope}}
        return self._draft("AGGREGATE", {"key": PROJECTS_KEY, "content": body}, now)

    def tombstone(self, entry: Json, now: float) -> Draft:
        """The version that deletes `entry`."""
        deks = {"user": "", "encryption": ""}
        empty = {"v": 3, "alg": ALGORITHM, "ct": "", "iv": "", "tag": "", "deks": deks}
        return self.project(entry, {"deleted": True}, empty, now)

    def creation(
        self,
        project_id: str,
        deployment_id: str | None,
        public: Json,
        envelope: Json,
        now: float,
        created_at: float,
    ) -> Draft:
        """A deployment's first version. Without an ID it gets a random one."""
        times = {"createdAt": iso_time(created_at), "finishedAt": None}
        body = {
            "deploymentId": _checked_id(deployment_id or new_deployment_id(self.random)),
            "projectId": _checked_id(project_id),
            "schemaVersion": 4,
            "public": {"status": "queued"} | _DEPLOYMENT_PUBLIC | public | times,
            "encrypted": envelope,
        }
        return self._draft("POST", {"type": DEPLOYMENT_TYPE, "content": body}, now)

    def amend(
        self, creation: VerifiedMessage, body: Json, changes: Json, envelope: object, now: float
    ) -> Draft:
        """The version that ends a deployment: `body`, with `changes` to its public part."""
        public = _DEPLOYMENT_PUBLIC | body["public"] | changes | {"finishedAt": iso_time(now)}
        ending = (public["status"], public["storeRef"] is not None)
        if ending not in (("live", True), ("failed", False)):
            raise WriteRefusedError("a deployment ends 'live' with a store_ref or 'failed' without")
        body = body | {"schemaVersion": 4, "public": public, "encrypted": envelope}
        amend = {"address": creation.address, "type": AMEND_TYPE, "ref": creation.item_hash}
        return self._draft("POST", amend | {"content": body}, now)

    def store(self, cid: str, payment: str | None, now: float) -> Draft:
        """A STORE of an IPFS CID, or of a stored file by its SHA-256."""
        item_type = "ipfs" if _matches(IPFS_CID, cid) else "storage"
        if item_type == "storage" and not _matches(ITEM_HASH, cid):
            raise WriteRefusedError(f"{quoted(cid)} is not a Qm or bafy CID, or lowercase SHA-256")
        credit_only = now >= _CREDIT_ONLY_FROM
        if credit_only and payment is None:
            payment = "credit"
        if payment not in (("credit",) if credit_only else (None, "credit", "hold")):
            raise WriteRefusedError("payment must be 'credit', or 'hold' before 2027")
        content: Json = {"item_type": item_type, "item_hash": cid}
        if payment:
            content["payment"] = {"type": payment}
        return self._draft("STORE", content, now)

    def forget(self, batch: list[str], reason: str | None, now: float) -> Draft:
        """A FORGET of one of `forget_batches`."""
        if reason is not None and (not isinstance(reason, str) or len(reason) > _MAX_FORGET_REASON):
            raise WriteRefusedError(f"the reason must be at most {_MAX_FORGET_REASON} characters")
        extra = {} if reason is None else {"reason": reason}
        return self._draft("FORGET", {"hashes": batch, **extra}, now)

    @property
    def sealed_to(self) -> Recipients:
        """The recipients, for a write that cannot do without them."""
        if self.recipients is None:
            raise WriteRefusedError(
                "the history has no valid encryptionKey to seal to: the wallet must register one",
                code="unknown",
            )
        return self.recipients

    def seal(self, secret: Mapping[str, object]) -> Json:
        """The envelope of a record's encrypted fields."""
        return seal(canonical_json(secret).encode(), self.sealed_to, random=self.random).to_wire()

    def _draft(self, message_type: str, fields: Mapping[str, object], now: float) -> Draft:
        text = content_text({"address": self.owner, **fields, "time": now}, self.longest_content)
        return Draft(self.chain, self.sender, message_type, self.channel, text)


def new_project_fields(fields: ProjectFields) -> tuple[Json, Json]:
    """The public and the secret fields of a new project. Raises `WriteRefusedError`."""
    if not fields.get("name"):
        raise WriteRefusedError("a new project needs a name")
    return split_fields(ProjectFields, _PROJECT_DEFAULTS | fields, ProjectPublic)


def forget_batches(hashes: Iterable[str | Message | VerifiedMessage]) -> list[list[str]]:
    """Distinct item hashes, in as few FORGETs as nodes allow. Raises `WriteRefusedError`."""
    require(hashes, Iterable, "hashes")
    targets = [h.item_hash if isinstance(h, Message | VerifiedMessage) else h for h in hashes]
    if not targets:
        raise WriteRefusedError("a FORGET needs at least one hash")
    for index, target in enumerate(targets):
        if not (_matches(ITEM_HASH, target) or _matches(IPFS_CID, target)):
            raise WriteRefusedError(f"hashes[{index}] is not a message's item_hash")
    distinct = list(dict.fromkeys(map(str, targets)))
    size = _MAX_FORGET_HASHES
    return [distinct[start : start + size] for start in range(0, len(distinct), size)]


def _matches(pattern: re.Pattern[str], value: object) -> bool:
    return isinstance(value, str) and pattern.fullmatch(value) is not None


def _checked_id(value: object) -> str:
    # Nodes read an aggregate's "tags" entry as a list of tags.
    if not isinstance(value, str) or value in ("", "tags"):
        raise WriteRefusedError(f"{quoted(value)} cannot be a project's or a deployment's ID")
    return value
