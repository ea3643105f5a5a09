"""`Editor`: drafts from a wallet's current state, by ID."""

import secrets
import time
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal, Unpack

from stasho_wire.arguments import require
from stasho_wire.compose import lookups
from stasho_wire.compose.authorizations import changed_grants, session_key_grant
from stasho_wire.compose.dating import Clock, later_than
from stasho_wire.compose.draft import Draft
from stasho_wire.compose.drafter import DEPLOYMENT_SECRETS, Drafter, forget_batches
from stasho_wire.compose.fields import (
    DeploymentFields,
    ProjectFields,
    changed_env,
    new_deployment_id,
    new_project_id,
    split_fields,
    written_address,
)
from stasho_wire.compose.recipients import recipients_of
from stasho_wire.envelope import DecryptionKey, Keyring, RandomBytes, Recipients
from stasho_wire.errors import WriteRefusedError, quoted
from stasho_wire.history.history import History, state_of
from stasho_wire.history.intake import evidence_of
from stasho_wire.history.losses import why_partial
from stasho_wire.history.state import extend
from stasho_wire.models.deployment import DeploymentPublic
from stasho_wire.models.message import STASHO_CHANNEL, Message
from stasho_wire.models.project import ProjectPublic
from stasho_wire.models.security import Authorization
from stasho_wire.rules.permissions import Scope, scope_of
from stasho_wire.timestamps import iso_time, unix_time
from stasho_wire.verified import VerifiedMessage
from stasho_wire.verify import Unproven, as_if_signed

_FORCE = "pass force=True to go ahead all the same"


class Editor:
    """Makes the drafts that change a wallet's state. Each edit builds on those before it.

        editor = Editor(history, key)
        editor.update_project(project_id, name="Shop")
        messages = [draft.sign(signer) for draft in editor.drafts]

    `key` opens the records; a backend passes none. `sender` is the address that will sign, the
    wallet unless given. `channel` is the history's unless given. `chain`, `clock` and `random`
    are as for `Composer`. Raises `WrongKeyError` for another wallet's key.

    Each draft is dated after the version that it replaces. An edit that a node would reject or
    ignore raises `WriteRefusedError`, and leaves no draft. So does one that may lose data, unless
    you pass it `force=True`. That is when the history is known to be partial, when the record's
    newest version cannot be read, or when the date would be over `max_ahead` seconds ahead of
    the clock.
    """

    def __init__(
        self,
        history: History,
        key: DecryptionKey | None = None,
        *,
        sender: str | None = None,
        channel: str | None = None,
        chain: str = "ETH",
        clock: Callable[[], float] = time.time,
        random: RandomBytes = secrets.token_bytes,
        max_ahead: float = 1800,
    ) -> None:
        self._state = state = state_of(history)
        require(random, Callable, "random")
        require(max_ahead, int | float, "max_ahead")
        owner, read, _, limits = state.settings
        if channel is None:
            channel = STASHO_CHANNEL if read is None else read
        if not state.settings.on_channel(channel):
            raise WriteRefusedError(f"the history is that of channel {quoted(read)}, not this one")
        self._drafter = Drafter(
            owner,
            owner if sender is None else written_address(sender),
            channel,
            chain,
            recipients_of(state, key),
            random,
            limits.message_bytes // 4,  # A character takes up to four bytes.
        )
        self._keyring = None if key is None else Keyring(key)
        self._clock = Clock(clock)
        self._max_ahead = max_ahead
        self._gap = why_partial(state)
        self._sealed: dict[str, dict[str, Any]] = {}  # by deployment ID, what this editor sealed
        self._drafts: list[Draft] = []

    @property
    def drafts(self) -> list[Draft]:
        """Every draft so far, in the order to send."""
        return list(self._drafts)

    @property
    def recipients(self) -> Recipients:
        """Whom it seals to, for `seal_bundle`. Raises `WriteRefusedError` if it cannot tell."""
        return self._drafter.sealed_to

    def grant(self, *grants: Authorization, force: bool = False) -> None:
        """Add grants, and register the encryption key if none is.

        Raises `WriteRefusedError` for a faulty grant, or if the sender is not the wallet.
        """
        self._change_grants(grants, None, force)

    def revoke(self, address: str, *, force: bool = False) -> None:
        """Remove every grant to `address`. What it has written so far stays.

        Raises `WriteRefusedError` if it holds none, or if the sender is not the wallet.
        """
        self._change_grants((), written_address(address), force)

    def rotate_session_key(
        self, old_address: str, new_public_key: bytes | str, *, force: bool = False
    ) -> None:
        """Revoke one session key and grant another, in a single write. Raises as `revoke` does."""
        grant = session_key_grant(new_public_key, channel=self._drafter.channel)
        self._change_grants([grant], written_address(old_address), force)

    def create_project(
        self, project_id: str | None = None, *, force: bool = False, **fields: Unpack[ProjectFields]
    ) -> str:
        """Create a project, which needs a `name`, and return its ID. A deleted ID can be reused.

        Raises `WriteRefusedError` if the project exists, or for a faulty field.
        """
        require(project_id, str | None, "project_id")
        project_id = project_id or new_project_id(self._drafter.random)
        existing = self._state.projects.by_id.get(project_id)
        if existing and not lookups.is_deleted(existing):
            raise WriteRefusedError(f"{existing.name} exists already: use update_project")
        if fields.get("current_deployment_id") is not None:
            raise WriteRefusedError("a new project has no deployment to pin: use pin later")
        now = self._project_date(project_id, force)
        self._add(self._drafter.new_project(project_id, fields, now))
        return project_id

    def update_project(
        self, project_id: str, *, force: bool = False, **changes: Unpack[ProjectFields]
    ) -> None:
        """Change some fields and keep the rest. Changing an encrypted one needs the key.

        Raises `WriteRefusedError` if the project is unknown or deleted, or for a faulty field.
        """
        public, secret = split_fields(ProjectFields, changes, ProjectPublic)
        self._change_project(project_id, self._project(project_id, force), public, secret, force)

    def set_env(
        self, project_id: str, variables: Mapping[str, str | None], *, force: bool = False
    ) -> None:
        """Set environment variables, unset those given as None, and keep the rest.

        It needs the key, and raises as `update_project` does.
        """
        base = self._project(project_id, force)
        listed = changed_env((base.secrets or {}).get("envVars"), variables)
        self._change_project(project_id, base, {}, {"envVars": listed}, force)

    def pin(self, project_id: str, deployment_id: str, *, force: bool = False) -> None:
        """Serve this live deployment, until a newer one is created and goes live.

        Raises `WriteRefusedError` if it cannot serve this project, and as `update_project` does.
        """
        require(deployment_id, str, "deployment_id")
        self.update_project(project_id, current_deployment_id=deployment_id, force=force)

    def unpin(self, project_id: str, *, force: bool = False) -> None:
        """Serve the newest live deployment again. Raises as `update_project` does."""
        self.update_project(project_id, current_deployment_id=None, force=force)

    def delete_project(self, project_id: str, *, force: bool = False) -> list[str]:
        """Delete a project, forget its artifacts' STOREs, and return their hashes.

        A STORE stays if another project uses it, or if the sender may not forget it.
        Raises `WriteRefusedError` if the project is unknown, or deleted already.
        """
        try:
            entry = self._project(project_id, force).body
        except WriteRefusedError:
            if not force:
                raise
            entry = {"id": lookups.live_project(self._state, project_id).id, "public": {}}
        now = self._project_date(project_id, force)
        stores = lookups.stores_to_forget(self._state, project_id, self._drafter.sender)
        self._add(self._drafter.tombstone(entry, now))
        for batch in forget_batches(stores) if stores else ():
            now = later_than(now, self._clock.now())
            self._record(self._drafter.forget(batch, None, now))
        return stores

    def create_deployment(
        self,
        project_id: str,
        deployment_id: str | None = None,
        *,
        force: bool = False,
        **fields: Unpack[DeploymentFields],
    ) -> str:
        """Create a queued deployment of a project, and return its ID. It needs no key.

        Raises `WriteRefusedError` if the project is unknown or deleted, or the ID is taken.
        """
        require(project_id, str, "project_id")
        require(deployment_id, str | None, "deployment_id")
        current = lookups.live_project(self._state, project_id).current
        deployment_id = deployment_id or new_deployment_id(self._drafter.random)
        if existing := self._state.deployment(deployment_id):
            raise WriteRefusedError(f"{existing.name} exists already")
        now = self._date(None, force)
        # The newest `createdAt` serves, unless a pin is newer still.
        pinned_at = unix_time(current.record.public.current_deployment_set_at) if current else None
        latest = max(lookups.last_created(self._state, project_id), pinned_at or -1)
        self._add(
            self._drafter.creation(project_id, deployment_id, fields, now, later_than(latest, now))
        )
        self._sealed[deployment_id] = split_fields(DeploymentFields, fields, DeploymentPublic)[1]
        return deployment_id

    def finish_deployment(
        self,
        deployment_id: str,
        status: Literal["live", "failed"],
        *,
        force: bool = False,
        **fields: Unpack[DeploymentFields],
    ) -> None:
        """End a deployment: "live" with a `store_ref`, or "failed". Other fields are kept.

        There is one exception. An editor with no key cannot open what another one sealed. If you
        give it one encrypted field, such as `error`, give it the others too.

        Raises `WriteRefusedError` if the deployment is unknown, or its project is deleted.
        """
        require(deployment_id, str, "deployment_id")
        deployment, creation = lookups.known_deployment(self._state, deployment_id)
        lookups.live_project(self._state, deployment.project_id)
        public, secret = split_fields(DeploymentFields, fields, DeploymentPublic)
        body, kept = lookups.base_of(deployment, self._keyring, force=force)
        kept = self._sealed.get(deployment_id) if kept is None else kept
        sealed = None if kept is None and not secret else DEPLOYMENT_SECRETS | (kept or {}) | secret
        envelope = body.get("encrypted") if sealed is None else self._drafter.seal(sealed)
        now = self._date(lookups.last_post(self._state, creation), force)
        amend = self._drafter.amend(creation, body, public | {"status": status}, envelope, now)
        self._add(amend, scope_of(creation))
        if sealed is not None:
            self._sealed[deployment_id] = sealed

    def store(
        self, cid: str, *, payment: Literal["credit", "hold"] | None = None, force: bool = False
    ) -> str:
        """Pin an IPFS CID, or a file by its SHA-256, and return the `store_ref` for it.

        Pass such a file to `Broadcast` too, which uploads it. Raises `WriteRefusedError` for
        a CID or a `payment` that nodes do not take.
        """
        draft = self._drafter.store(cid, payment, self._date(None, force))
        self._add(draft)
        return draft.item_hash

    def forget(
        self,
        hashes: Iterable[str | Message | VerifiedMessage],
        *,
        reason: str | None = None,
        force: bool = False,
    ) -> None:
        """Forget messages of the history. Forgetting a version brings back the one before it.

        Raises `WriteRefusedError` for one that is unknown, forgotten, or another's.
        """
        batches = forget_batches(hashes)
        targets = (item_hash for batch in batches for item_hash in batch)
        lookups.check_can_forget(self._state, targets, self._drafter.sender)
        for draft in [self._drafter.forget(b, reason, self._date(None, force)) for b in batches]:
            self._record(draft)

    def _change_grants(
        self, added: Iterable[Authorization], revoked: str | None, force: bool
    ) -> None:
        security = self._state.security
        if not (security.is_whole or force):
            raise WriteRefusedError(f"a part of the security aggregate cannot be read; {_FORCE}")
        grants = changed_grants(security.current, added, revoked=revoked)
        replaced = security.writes[-1] if security.writes else None
        self._record(
            self._drafter.security(security.current, grants, self._date(replaced, force, revoked))
        )

    def _project(self, project_id: str, force: bool) -> lookups.Base:
        require(project_id, str, "project_id")
        self._check_whole(force)  # If it is partial, that may be why the project is unknown.
        project = lookups.live_project(self._state, project_id)
        return lookups.base_of(project, self._keyring, force=force)

    def _change_project(
        self,
        project_id: str,
        base: lookups.Base,
        public: dict[str, Any],
        secret: dict[str, Any],
        force: bool,
    ) -> None:
        envelope = base.body.get("encrypted")
        if base.secrets is not None:
            envelope = self._drafter.seal(base.secrets | secret)
        elif secret:
            raise WriteRefusedError("changing an encrypted field needs the key, to keep the others")
        now = self._project_date(project_id, force)
        if (pinned := public.get("currentDeploymentId")) is not None:
            lookups.check_can_serve(self._state, project_id, pinned)
            # A deployment created after the pin would supersede it.
            set_at = later_than(lookups.last_created(self._state, project_id), now)
            public = public | {"currentDeploymentSetAt": iso_time(set_at)}
        self._add(self._drafter.project(base.body, public, envelope, now))

    def _check_whole(self, force: bool) -> None:
        if self._gap and not force:
            raise WriteRefusedError(
                f"the history is partial ({self._gap.code}: {self._gap.detail}), so an edit could "
                f"undo what is missing. Fetch it again, or {_FORCE}"
            )

    def _project_date(self, project_id: str, force: bool) -> float:
        return self._date(lookups.last_project_write(self._state, project_id), force)

    def _date(
        self, replaced: VerifiedMessage | None, force: bool, revoked: str | None = None
    ) -> float:
        """The date for the next draft. Every edit comes through here, so it checks the history."""
        self._check_whole(force)
        now = self._clock.now()
        horizon = now + self._max_ahead
        floors = []
        if replaced:
            floors.append((replaced.time, f"message {replaced.item_hash}, which it replaces"))
        if revoked:
            last = lookups.last_honest_time(self._state, revoked, horizon - 1)
            floors.append((last, f"the last write of {revoked}, which it must not undo"))
        if self._drafter.sender != self._drafter.owner:
            granted = self._state.security.grants.granted_since(self._drafter.sender)
            floors.append((granted - self._state.settings.trust.clock_skew, "the sender's grant"))
        floor, what = max(floors, default=(-1, ""))
        date = later_than(floor, now)
        if date > horizon and not force:
            raise WriteRefusedError(
                f"the draft must be dated after {what}, and that is {date - now:,.0f} seconds "
                "ahead of the clock. Set the clock right, forget a message whose date is wrong, "
                f"or {_FORCE}"
            )
        return date

    def _add(self, draft: Draft, scope: Scope | None = None) -> None:
        """Record a draft if the sender's grant admits it. An amend has its creation's `scope`."""
        scope = scope or scope_of(_as_message(draft))
        if cause := lookups.why_not_admitted(self._state, draft.sender, self._drafter.owner, scope):
            raise WriteRefusedError(f"{draft.sender} may not write this {draft.type}: {cause}")
        self._record(draft)

    def _record(self, draft: Draft) -> None:
        """Apply a draft by the rules that readers use, so that the next edit builds on it."""
        self._state = extend(self._state, evidence_of(_as_message(draft), self._state.settings))
        self._drafts.append(draft)


def _as_message(draft: Draft) -> VerifiedMessage:
    return as_if_signed(Unproven.of(vars(draft) | {"item_hash": draft.item_hash}))
