"""`Composer`: drafts from records that the caller supplies."""

import secrets
import time
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal, Unpack

from pydantic import BaseModel

from stasho_wire.arguments import require
from stasho_wire.editing.authorizations import changed_grants, check_security
from stasho_wire.editing.dating import Clock
from stasho_wire.editing.draft import Draft
from stasho_wire.editing.drafter import (
    DEPLOYMENT_SECRETS,
    Drafter,
    forget_batches,
    new_project_fields,
)
from stasho_wire.editing.fields import (
    DeploymentFields,
    ProjectFields,
    split_fields,
    written_address,
)
from stasho_wire.envelope import DecryptionKey, RandomBytes, Recipients, unseal
from stasho_wire.errors import WriteRefusedError
from stasho_wire.models.deployment import DEPLOYMENT_TYPE, DeploymentPublic, DeploymentRecord
from stasho_wire.models.message import MAX_TIME, STASHO_CHANNEL, Message
from stasho_wire.models.project import ProjectPublic, ProjectRecord, ProjectSecrets
from stasho_wire.models.security import Authorization, Security
from stasho_wire.primitives.keys import address_of
from stasho_wire.primitives.timestamps import unix_time
from stasho_wire.rules.sending import MAX_INLINE
from stasho_wire.signing.verified import VerifiedMessage
from stasho_wire.signing.verify import verify_message


class Composer:
    """Writes one wallet's records, to be signed by `sender` (the wallet, unless given).

    It believes what it is told about the current state. An `Editor` reads that from a `History`,
    and is the safer choice. `clock` gives Unix seconds, and `random` a count of random bytes.

    It raises `WriteRefusedError`, here and in every method, for what a node would reject for its
    form and for what breaks Stasho's schema. Threads can share one.
    """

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
        require(recipients, Recipients, "recipients")
        require(random, Callable, "random")
        owner = written_address(address_of(recipients.user))
        signer = owner if sender is None else written_address(sender)
        self._drafter = Drafter(owner, signer, channel, chain, recipients, random, MAX_INLINE)
        self._clock = Clock(clock)

    def grant(self, current: Security | None, *grants: Authorization) -> Draft:
        """Add grants to the `current` aggregate, and register the encryption key if it has none.

        None means that the wallet has no security aggregate. Any grant not in `current` is lost.
        """
        check_security(current)
        return self._drafter.security(changed_grants(current, grants), self._clock.now())

    def revoke(self, current: Security, address: str) -> Draft:
        """Remove every grant to `address`, and keep the others."""
        check_security(current)
        kept = changed_grants(current, (), revoked=written_address(address))
        return self._drafter.security(kept, self._clock.now())

    def create_project(
        self, project_id: str | None = None, **fields: Unpack[ProjectFields]
    ) -> Draft:
        """Write a new project, which needs a `name`. Without an ID it gets a random one."""
        public, secret = new_project_fields(fields)
        return self._drafter.new_project(
            project_id, public, self._drafter.seal(secret), self._clock.now()
        )

    def update_project(
        self, current: ProjectRecord, key: DecryptionKey, **changes: Unpack[ProjectFields]
    ) -> Draft:
        """Change some fields and keep the rest, unknown ones too.

        `key` opens `current`; this raises what `unseal` does if it cannot.
        """
        require(current, ProjectRecord, "current")
        if current.public.deleted:
            raise WriteRefusedError(
                "the project is deleted: create it again under the same ID", code="deleted"
            )
        public, secret = split_fields(ProjectFields, changes, ProjectPublic)
        kept = ProjectSecrets.parse(unseal(current.encrypted, key)).to_wire()
        envelope = self._drafter.seal(kept | secret)
        return self._drafter.project(current.to_wire(), public, envelope, self._after(current))

    def delete_project(self, current: ProjectRecord) -> Draft:
        """Write the tombstone. Its artifacts stay until `forget` names their STOREs."""
        require(current, ProjectRecord, "current")
        return self._drafter.tombstone(current.to_wire(), self._after(current))

    def create_deployment(
        self, project_id: str, deployment_id: str | None = None, **fields: Unpack[DeploymentFields]
    ) -> Draft:
        """Write a queued deployment. Without an ID it gets a random one."""
        now = self._clock.now()
        public, secret = split_fields(DeploymentFields, fields, DeploymentPublic)
        envelope = self._drafter.seal(DEPLOYMENT_SECRETS | secret)
        return self._drafter.creation(project_id, deployment_id, public, envelope, now, now)

    def finish_deployment(
        self,
        creation: Message | VerifiedMessage | Mapping[str, Any] | BaseModel,
        status: Literal["live", "failed"],
        **fields: Unpack[DeploymentFields],
    ) -> Draft:
        """Write the amend that ends a deployment: "live" with a `store_ref`, or "failed".

        Public fields carry over from `creation`. Encrypted ones must be given again, since a
        backend cannot open its own envelopes. Raises what `verify_message` does for `creation`.
        """
        original = creation if isinstance(creation, VerifiedMessage) else verify_message(creation)
        if original.type != "POST" or original.subject != DEPLOYMENT_TYPE:
            raise WriteRefusedError("an amend must name the creation; nodes reject any other ref")
        if original.address.lower() != self._drafter.owner.lower():
            raise WriteRefusedError("the creation belongs to another wallet")
        public, secret = split_fields(DeploymentFields, fields, DeploymentPublic)
        body = DeploymentRecord.parse(original.content.get("content")).to_wire()
        now = self._clock.date(original.item_hash, after=original.time)
        envelope = self._drafter.seal(DEPLOYMENT_SECRETS | secret)
        return self._drafter.amend(original, body, public | {"status": status}, envelope, now)

    def store(self, cid: str, *, payment: Literal["credit", "hold"] | None = None) -> Draft:
        """Pin an IPFS CID, or a stored file by its SHA-256. The draft's hash is the `storeRef`."""
        return self._drafter.store(cid, payment, self._clock.now())

    def forget(
        self, hashes: Iterable[str | Message | VerifiedMessage], *, reason: str | None = None
    ) -> list[Draft]:
        """Forget messages, or their hashes, in as few drafts as nodes allow.

        Leave out any already forgotten: one such hash fails its whole batch.
        """
        batches = forget_batches(hashes)
        return [self._drafter.forget(batch, reason, self._clock.now()) for batch in batches]

    def _after(self, current: ProjectRecord) -> float:
        """A date after the record's `updatedAt`, which stands in for its message's time."""
        updated = unix_time(current.public.updated_at)
        usable = updated if updated is not None and updated < MAX_TIME else -1
        return self._clock.date(f"project {current.id}", after=usable)
