"""Build each of Stasho's records as a draft."""

import re
import secrets
import time
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal, Unpack

from stasho_wire.compose.authorizations import written_grant
from stasho_wire.compose.draft import Draft, inline_text
from stasho_wire.compose.fields import (
    DeploymentFields,
    ProjectFields,
    new_deployment_id,
    new_project_id,
    split_fields,
    written_address,
)
from stasho_wire.envelope import ALGORITHM, DecryptionKey, RandomBytes, Recipients, seal, unseal
from stasho_wire.errors import WriteRefusedError, quoted
from stasho_wire.jsjson import canonical_json
from stasho_wire.keys import address_of
from stasho_wire.models.deployment import (
    AMEND_TYPE,
    DEPLOYMENT_TYPE,
    DeploymentPublic,
    DeploymentRecord,
)
from stasho_wire.models.message import IPFS_CID, ITEM_HASH, MAX_TIME, STASHO_CHANNEL, Message
from stasho_wire.models.project import PROJECTS_KEY, ProjectPublic, ProjectRecord, ProjectSecrets
from stasho_wire.models.security import DERIVATION_SCHEME, SECURITY_KEY, Authorization, Security
from stasho_wire.signing import EVM_CHAINS
from stasho_wire.timestamps import iso_time
from stasho_wire.verify import verify_message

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
_DEPLOYMENT_SECRETS = dict.fromkeys(["commit", "commitMessage", "branch", "actionsRunUrl", "error"])
_DEPLOYMENT_PUBLIC = dict.fromkeys(["storeRef", "url", "runId", "runAttempt"])


class Composer:
    """Writes one wallet's records, to be signed by `sender` (the wallet, unless given)."""

    def __init__(
        self,
        recipients: Recipients,
        *,
        sender: str | None = None,
        channel: str = STASHO_CHANNEL,
        chain: str = "ETH",
        clock: Callable[[], float] = time.time,
        random: RandomBytes = secrets.token_bytes,
    ) -> None:
        if chain not in EVM_CHAINS:
            raise WriteRefusedError(f"chain {quoted(chain)} is not an EVM chain that nodes verify")
        if not isinstance(channel, str) or not channel.isprintable() or len(channel) > _MAX_CHANNEL:
            raise WriteRefusedError(f"the channel must be at most {_MAX_CHANNEL} printable letters")
        self._recipients = recipients
        self._owner = written_address(address_of(recipients.user))
        self._sender = self._owner if sender is None else written_address(sender)
        self._channel = channel
        self._chain = chain
        self._clock = clock
        self._random = random
        self._last_time = -1.0

    def grant(self, current: Security | None, *grants: Authorization) -> Draft:
        """Add grants to the `current` aggregate, and register the encryption key if it has none."""
        entries = [grant.to_wire() for grant in _grants_of(current)]
        for entry in (written_grant(grant, _grants_of(current)) for grant in grants):
            if entry not in entries:
                entries.append(entry)
        return self._security(current, entries)

    def revoke(self, current: Security, address: str) -> Draft:
        """Remove every grant to `address`, and keep the others."""
        revoked = written_address(address)
        kept = [g.to_wire() for g in _grants_of(current) if g.address.lower() != revoked.lower()]
        if len(kept) == len(_grants_of(current)):
            raise WriteRefusedError(f"{revoked} holds no grant to revoke")
        return self._security(current, kept)

    def create_project(
        self, project_id: str | None = None, **fields: Unpack[ProjectFields]
    ) -> Draft:
        if not fields.get("name"):
            raise WriteRefusedError("a new project needs a name")
        public, secret = split_fields(ProjectFields, _PROJECT_DEFAULTS | fields, ProjectPublic)
        now = self._now()
        entry = {
            "id": _checked_id(project_id) if project_id else new_project_id(self._random),
            "schemaVersion": 2,
            "public": {"createdAt": iso_time(now)},
        }
        return self._project(entry, public | {"deleted": False}, self._seal(secret), now)

    def update_project(
        self, current: ProjectRecord, key: DecryptionKey, **changes: Unpack[ProjectFields]
    ) -> Draft:
        """Change some fields and keep the rest, unknown ones too. `key` opens `current`."""
        if current.public.deleted:
            raise WriteRefusedError("the project is deleted: create it again under the same ID")
        public, secret = split_fields(ProjectFields, changes, ProjectPublic)
        kept = ProjectSecrets.parse(unseal(current.encrypted, key)).to_wire()
        return self._project(current.to_wire(), public, self._seal(kept | secret), self._now())

    def delete_project(self, current: ProjectRecord) -> Draft:
        """Write the tombstone. Its artifacts stay until `forget` names their STOREs."""
        deks = {"user": "", "encryption": ""}
        empty = {"v": 3, "alg": ALGORITHM, "ct": "", "iv": "", "tag": "", "deks": deks}
        return self._project(current.to_wire(), {"deleted": True}, empty, self._now())

    def create_deployment(
        self, project_id: str, deployment_id: str | None = None, **fields: Unpack[DeploymentFields]
    ) -> Draft:
        public, secret = split_fields(DeploymentFields, fields, DeploymentPublic)
        now = self._now()
        times = {"createdAt": iso_time(now), "finishedAt": None}
        body = {
            "deploymentId": _checked_id(deployment_id or new_deployment_id(self._random)),
            "projectId": _checked_id(project_id),
            "schemaVersion": 4,
            "public": {"status": "queued"} | _DEPLOYMENT_PUBLIC | public | times,
            "encrypted": self._seal(_DEPLOYMENT_SECRETS | secret),
        }
        return self._draft("POST", {"type": DEPLOYMENT_TYPE, "content": body}, now)

    def finish_deployment(
        self,
        creation: Message | Mapping[str, Any],
        status: Literal["live", "failed"],
        **fields: Unpack[DeploymentFields],
    ) -> Draft:
        """Write the terminal amend.

        Public fields carry over from `creation`. Encrypted ones must be given again,
        since a backend cannot open its own envelopes.
        """
        original = verify_message(creation)
        if original.type != "POST" or original.subject != DEPLOYMENT_TYPE:
            raise WriteRefusedError("an amend must name the creation; nodes reject any other ref")
        if original.address.lower() != self._owner.lower():
            raise WriteRefusedError("the creation belongs to another wallet")
        changed, secret = split_fields(DeploymentFields, fields, DeploymentPublic)
        body = DeploymentRecord.parse(original.content.get("content")).to_wire()
        now = self._now(after=original.time)
        public = _DEPLOYMENT_PUBLIC | body["public"] | changed
        public |= {"status": status, "finishedAt": iso_time(now)}
        if (status, public["storeRef"] is not None) not in (("live", True), ("failed", False)):
            raise WriteRefusedError("a deployment ends 'live' with a store_ref or 'failed' without")
        body |= {"schemaVersion": 4, "public": public}
        body["encrypted"] = self._seal(_DEPLOYMENT_SECRETS | secret)
        amend = {"address": original.address, "type": AMEND_TYPE, "ref": original.item_hash}
        return self._draft("POST", amend | {"content": body}, now)

    def store(self, cid: str, *, payment: Literal["credit", "hold"] | None = None) -> Draft:
        """Pin an IPFS CID, or a stored file by its SHA-256. The draft's hash is the `storeRef`."""
        item_type = "ipfs" if _matches(IPFS_CID, cid) else "storage"
        if item_type == "storage" and not _matches(ITEM_HASH, cid):
            raise WriteRefusedError(f"{quoted(cid)} is not a Qm or bafy CID, or lowercase SHA-256")
        now = self._now()
        credit_only = now >= _CREDIT_ONLY_FROM
        if credit_only and payment is None:
            payment = "credit"
        if payment not in (("credit",) if credit_only else (None, "credit", "hold")):
            raise WriteRefusedError("payment must be 'credit', or 'hold' before 2027")
        content: dict[str, Any] = {"item_type": item_type, "item_hash": cid}
        if payment:
            content["payment"] = {"type": payment}
        return self._draft("STORE", content, now)

    def forget(self, hashes: Iterable[str], *, reason: str | None = None) -> list[Draft]:
        """Forget messages, in as few drafts as nodes allow.

        Leave out any already forgotten: one such hash fails its whole batch.
        """
        targets = list(hashes)
        if not targets:
            raise WriteRefusedError("a FORGET needs at least one hash")
        for index, target in enumerate(targets):
            if not (_matches(ITEM_HASH, target) or _matches(IPFS_CID, target)):
                raise WriteRefusedError(f"hashes[{index}] is not a message's item_hash")
        if reason is not None and (not isinstance(reason, str) or len(reason) > _MAX_FORGET_REASON):
            raise WriteRefusedError(f"the reason must be at most {_MAX_FORGET_REASON} characters")
        targets = list(dict.fromkeys(targets))
        extra = {} if reason is None else {"reason": reason}
        return [
            self._draft(
                "FORGET", {"hashes": targets[i : i + _MAX_FORGET_HASHES], **extra}, self._now()
            )
            for i in range(0, len(targets), _MAX_FORGET_HASHES)
        ]

    def _security(self, current: Security | None, entries: list[dict[str, Any]]) -> Draft:
        if self._sender != self._owner:
            raise WriteRefusedError("only the wallet itself writes its security aggregate")
        now = self._now()
        body = (current.to_wire() if current else {}) | {"authorizations": entries}
        if not body.get("encryptionKey"):
            body["encryptionKey"] = {
                "pubkey": "0x" + self._recipients.encryption.hex(),
                "scheme": DERIVATION_SCHEME,
                "registeredAt": iso_time(now),
            }
        return self._draft("AGGREGATE", {"key": SECURITY_KEY, "content": body}, now)

    def _project(
        self, entry: dict[str, Any], changes: dict[str, Any], envelope: object, now: float
    ) -> Draft:
        public = entry["public"] | changes | {"updatedAt": iso_time(now)}
        if "currentDeploymentId" in changes:
            pinned = changes["currentDeploymentId"] is not None
            public["currentDeploymentSetAt"] = iso_time(now) if pinned else None
        body = {_checked_id(entry.get("id")): entry | {"public": public, "encrypted": envelope}}
        return self._draft("AGGREGATE", {"key": PROJECTS_KEY, "content": body}, now)

    def _seal(self, secret: Mapping[str, object]) -> dict[str, Any]:
        plaintext = canonical_json(secret).encode()
        return seal(plaintext, self._recipients, random=self._random).to_wire()

    def _draft(self, message_type: str, fields: Mapping[str, object], now: float) -> Draft:
        text = inline_text({"address": self._owner, **fields, "time": now})
        return Draft(self._chain, self._sender, message_type, self._channel, text)

    def _now(self, after: float = -1.0) -> float:
        """Strictly increasing, because nodes leave ties without a winner."""
        now = self._clock()
        if not 0 <= now <= MAX_TIME:
            raise WriteRefusedError(f"the clock must give Unix seconds, from 0 to {MAX_TIME}")
        self._last_time = round(max(now, self._last_time + 0.001, after + 0.001), 3)
        return self._last_time


def _grants_of(security: Security | None) -> list[Authorization]:
    return (security.authorizations if security else None) or []


def _matches(pattern: re.Pattern[str], value: object) -> bool:
    return isinstance(value, str) and pattern.fullmatch(value) is not None


def _checked_id(value: object) -> str:
    # Nodes read an aggregate's "tags" entry as a list of tags.
    if not isinstance(value, str) or value in ("", "tags"):
        raise WriteRefusedError(f"{quoted(value)} cannot be a project's or a deployment's ID")
    return value
