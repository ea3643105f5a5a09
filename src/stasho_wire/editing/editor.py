"""`Editor`: the calls that change a wallet's state, and the drafts that they come to."""

import secrets
import time
from collections.abc import Callable, Iterable, Mapping
from copy import copy
from dataclasses import replace
from hashlib import sha256
from typing import Literal, Self, Unpack

from stasho_wire.bundle import seal_bundle
from stasho_wire.editing.deployments import (
    CreateDeployment,
    FinishDeployment,
    Store,
    queued_deployment,
)
from stasho_wire.editing.draft import Draft
from stasho_wire.editing.edits import Edit
from stasho_wire.editing.fields import (
    PROJECT_DEFAULTS,
    DeploymentFields,
    ProjectFields,
    checked_fields,
    checked_hashes,
    checked_id,
    checked_variables,
    new_deployment_id,
    new_project_id,
    written_address,
)
from stasho_wire.editing.forgetting import Forget, ForgetArtifacts, forgettable, is_cleanup_of
from stasho_wire.editing.grants import (
    Grant,
    RepairBeforeRotation,
    RepairForks,
    Revoke,
    grants_of,
    session_key_grant,
    written_grant,
)
from stasho_wire.editing.items import (
    CREATED_AT,
    DELETED,
    PROJECT,
    Items,
    is_secret,
    list_entries,
    split_lists,
)
from stasho_wire.editing.merge import ABSENT, UnitChange
from stasho_wire.editing.messages import Author
from stasho_wire.editing.projects import (
    ChangeProject,
    CreateProject,
    DeleteProject,
    live_project,
)
from stasho_wire.editing.queue import EditorContext
from stasho_wire.editing.rebasing import Rebase
from stasho_wire.editing.restoring import restoration
from stasho_wire.editing.sealing import Sealer
from stasho_wire.editing.undo import Undo
from stasho_wire.editing.workspace import Workspace
from stasho_wire.envelope import DecryptionKey, RandomBytes, Recipients
from stasho_wire.errors import MalformedError, WriteRefusedError, quoted
from stasho_wire.history import History, RecordKey
from stasho_wire.models.deployment import DeploymentPublic
from stasho_wire.models.message import STASHO_CHANNEL, Message
from stasho_wire.models.project import ProjectPublic
from stasho_wire.models.security import Authorization
from stasho_wire.primitives.jsjson import canonical_json
from stasho_wire.primitives.keys import checksum_address
from stasho_wire.primitives.timestamps import iso_time
from stasho_wire.rules.permissions import OWNER_ONLY
from stasho_wire.rules.sending import MAX_FORGET_REASON
from stasho_wire.signing.verified import VerifiedMessage


class Editor:
    """Makes the drafts that change a wallet's state. Each edit builds on those before it.

        editor = Editor(history, key)
        editor.update_project(project_id, name="Shop")
        write = NodeWrite(editor, signer)

    `key` opens the records; a backend passes none. `sender` is the address that will sign, the
    wallet unless given. `channel` is the history's unless given. `clock` gives Unix seconds, and
    `random(n)` gives n random bytes. Raises `WrongKeyError` for another wallet's key.

    All changes to one record are one draft. An edit that a node would reject or ignore raises
    `WriteRefusedError`, and leaves no trace. So does one that may lose data or take a site down, or
    that needs a date over `max_ahead` seconds ahead, unless you pass it `force=True`. The error's
    `code` says which.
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
        if channel is None:
            channel = STASHO_CHANNEL if history.channel is None else history.channel
        if not history.settings.reads(channel):
            raise WriteRefusedError(f"the history is that of channel {quoted(history.channel)}")
        sender = history.address if sender is None else written_address(sender)
        longest = history.settings.limits.message_bytes // 4  # A character takes up to four bytes.
        author = Author(history.address, sender, channel, chain, longest)
        self._context = EditorContext(author, Sealer(key, random), clock, random, max_ahead)
        self._rebase = Rebase(history, self._context, [])

    @property
    def history(self) -> History:
        """The history that the drafts are made on. It never holds them."""
        return self._workspace.history

    @property
    def drafts(self) -> list[Draft]:
        """The messages that put the edits in force, in the order to send.

        Raises `WriteRefusedError` if the edits of one record add up to more than a message holds.
        """
        return self._rebase.drafts()

    @property
    def files(self) -> list[bytes]:
        """The files that the drafts carry, for a `Broadcast` to upload."""
        return [draft.file for draft in self.drafts if draft.file is not None]

    @property
    def conflicts(self) -> dict[str, WriteRefusedError]:
        """Each edit that `rebased` found to have failed, by the hashes of its earlier drafts."""
        errors: dict[str, WriteRefusedError] = {}
        for edit, error in self._rebase.conflicts.items():
            errors |= dict.fromkeys(edit.drafts, error)
        return errors

    @property
    def recipients(self) -> Recipients:
        """Whom it seals to, for `seal_bundle`. Raises `WriteRefusedError` if it cannot tell."""
        return self._workspace.recipients()

    def rebased(self, history: History, *, strict: bool = True) -> Self:
        """A new editor, with the drafts that put these edits in force in a newer `history`.

        An edit that is in force there needs no draft. If a draft that was sent has crossed another
        writer's, a new one writes their merge. So send the drafts, catch up and rebase until there
        are none, as `NodeWrite` does.

        Raises `WriteRefusedError` if an edit no longer makes sense, as on a deleted project, or if
        another writer has replaced it. If a record must be repaired first, it returns that draft,
        and raises the next time. With `strict=False` it never raises that: see `conflicts`.
        """
        author = self._context.author
        if history.address != author.owner or not history.settings.reads(author.channel):
            raise MalformedError(f"that is not the history of {author.owner} on this channel")
        other = copy(self)
        other._rebase = rebase = Rebase(history, self._context, self._rebase.edits)
        if strict and rebase.conflicts and not rebase.has_repairs:
            raise next(iter(rebase.conflicts.values()))
        return other

    # Grants.

    def grant(self, *grants: Authorization, force: bool = False) -> None:
        """Add grants, and register the encryption key if none is.

        Raises `WriteRefusedError` for a faulty grant, or if the sender is not the wallet.
        """
        self._add(self._granting(grants), force=force)

    def revoke(self, address: str, *, force: bool = False) -> None:
        """Remove every grant to `address`. What it has put in force stays; `undo` takes that back.

        Raises `WriteRefusedError` if it holds none, or if the sender is not the wallet.
        """
        revoked = written_address(address).lower()
        self._add(*self._revoking(revoked, force), RepairForks(revoked), force=force)

    def rotate_session_key(
        self, old_address: str, new_public_key: bytes | str, *, force: bool = False
    ) -> None:
        """Revoke one session key and grant another, in a single write. Raises as `revoke` does.

        First it repairs each record that the old key left forked, so that no edit of it is lost.
        """
        old = written_address(old_address).lower()
        grant = session_key_grant(new_public_key, channel=self._context.author.channel)
        if grant.address.lower() == old:
            raise WriteRefusedError("the new key is the one that is being revoked")
        revoking = self._revoking(old, force)
        self._add(RepairBeforeRotation(old), *revoking, self._granting([grant]), force=force)

    def undo(self, sender: str, since: float | None = None, *, force: bool = False) -> None:
        """Revoke a stolen key, and take back what it changed from the Unix time `since`, or ever.

        Everyone else's edits stay, even those made on top of its own. A project that it created
        is deleted, and a deployment or a STORE is forgotten. What it forgot is written again, if
        the history has that from a backup.

        It needs the key. Raises `WriteRefusedError` if `sender` is the wallet, or is unknown to it.
        """
        address, workspace = written_address(sender).lower(), self._workspace
        self._check_is_wallet()
        if self._context.sealer.key is None:
            raise WriteRefusedError("undo needs the key, to tell one change from another")
        if address == self.history.address.lower():
            raise WriteRefusedError("the wallet's own key cannot be revoked: move to a new wallet")
        if not (workspace.messages_of(address) or grants_of(workspace, address)):
            detail = f"{sender} holds no grant, and has written nothing"
            raise WriteRefusedError(detail, code="unknown")
        since = -1 if since is None else since
        workspace.dates.read_clock()
        if not since <= workspace.dates.horizon:  # So written, it refuses NaN too.
            raise WriteRefusedError("since is in the future: give Unix seconds, not milliseconds")
        self._add(Undo(address, since), force=force)

    # Projects.

    def create_project(
        self, project_id: str | None = None, *, force: bool = False, **fields: Unpack[ProjectFields]
    ) -> str:
        """Create a project, which needs a `name`, and return its ID. A deleted ID can be reused.

        Raises `WriteRefusedError` if the project exists, or for a faulty field.
        """
        if not fields.get("name"):
            raise WriteRefusedError("a new project needs a name")
        if fields.pop("current_deployment_id", None) is not None:
            raise WriteRefusedError("a new project has no deployment to pin: use pin later")
        new_id = checked_id(project_id) if project_id else self._draw(new_project_id)
        self._workspace.dates.read_clock()
        items: Items = {("record", "id"): new_id, ("record", "schemaVersion"): 2}
        items |= {CREATED_AT: iso_time(self._workspace.dates.now), DELETED: False}
        items |= checked_fields(ProjectFields, PROJECT_DEFAULTS | fields, ProjectPublic)
        self._check_sendable(items)
        key = RecordKey("project", new_id)
        self._add(CreateProject(key, split_lists(items)), force=force)
        return new_id

    def update_project(
        self, project_id: str, *, force: bool = False, **changes: Unpack[ProjectFields]
    ) -> None:
        """Change some fields and keep the rest. Changing an encrypted one needs the key.

        A new list of `env_vars` or `custom_domains` counts as the entries that it adds, changes and
        removes. So an entry that another writer adds meanwhile stays.

        Raises `WriteRefusedError` if the project is unknown or deleted, or for a faulty field.
        """
        key = RecordKey("project", project_id)
        values = checked_fields(ProjectFields, changes, ProjectPublic)
        self._check_sendable(values)
        pin = values.pop(("public", "currentDeploymentId"), ABSENT)
        values = split_lists(values)
        # A list changes only the entries in which it differs from the one that the caller knew.
        known = self._workspace.record(key).as_known_to_caller(PROJECT)
        old_entries, new_entries = list_entries(known, values), list_entries(values, values)
        for item in new_entries:
            del values[item]
        values |= UnitChange(old_entries, new_entries).items
        self._add(ChangeProject(key, values, list(new_entries), pin), force=force)

    def set_env(
        self, project_id: str, variables: Mapping[str, str | None], *, force: bool = False
    ) -> None:
        """Set environment variables, unset those given as None, and keep the rest.

        It needs the key, and raises as `update_project` does.
        """
        values = checked_variables(variables)
        self._check_sendable(values)
        key = RecordKey("project", project_id)
        current = self._workspace.record(key).content.get(PROJECT, {})
        for item, entries in values.items():
            # A variable that gets a new value keeps any other field that its entry has.
            if entries is not ABSENT and item in current and isinstance(current[item][0], dict):
                values[item] = [current[item][0] | entries[0]]
        self._add(ChangeProject(key, values), force=force)

    def pin(self, project_id: str, deployment_id: str, *, force: bool = False) -> None:
        """Serve this live deployment, until a newer one is created and goes live.

        Raises `WriteRefusedError` if it cannot serve this project, and as `update_project` does.
        """
        if deployment_id is None:
            raise WriteRefusedError("pin needs a deployment's ID: use unpin to remove a pin")
        self.update_project(project_id, current_deployment_id=deployment_id, force=force)

    def unpin(self, project_id: str, *, force: bool = False) -> None:
        """Serve the newest live deployment again.

        Raises `WriteRefusedError` if that one's files are gone, and as `update_project` does.
        """
        self.update_project(project_id, current_deployment_id=None, force=force)

    def delete_project(self, project_id: str, *, force: bool = False) -> list[str]:
        """Delete a project, forget its artifacts' STOREs, and return their hashes.

        A STORE stays if another project uses it, or if the sender may not forget it.
        Raises `WriteRefusedError` if the project is unknown, or deleted already.
        """
        key = RecordKey("project", project_id)
        if not self._workspace.record(key).is_still_served(PROJECT):
            live_project(self._workspace, key, force=force)
        forgetting = ForgetArtifacts(project_id, keep=None, is_deletion=True)
        self._add(DeleteProject(key), forgetting, force=force)
        return list(forgetting.targets)

    def restore(
        self, project_id: str, item_hash: str | None = None, *, force: bool = False
    ) -> None:
        """Write an earlier version of a project again, sealed anew. It needs the key.

        `item_hash` names one of `history.versions(project_id)`, or an entry of `history.log` that
        was forgotten or is a revoked key's. Without it, this is the project as it was when it was
        deleted or forgotten. A pin is left out if its artifact is gone.

        Raises `WriteRefusedError` if there is no such version, or if it cannot be opened.
        """
        key = RecordKey("project", project_id)
        # If this editor has deleted the project, its files are wanted after all.
        earlier = self._rebase
        kept = [edit for edit in earlier.edits if not is_cleanup_of(edit, project_id)]
        if len(kept) < len(earlier.edits):
            self._rebase = Rebase(self.history, self._context, kept)
        try:
            edit = restoration(self._workspace, self._rebase.sites, key, item_hash, force=force)
            self._add(edit, force=force)
        except WriteRefusedError:
            self._rebase = Rebase(self.history, self._context, earlier.edits)
            raise

    # Deployments and their files.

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
        new_id = checked_id(deployment_id) if deployment_id else self._draw(new_deployment_id)
        values = checked_fields(DeploymentFields, fields, DeploymentPublic)
        items = queued_deployment(new_id, project_id, values)
        key = RecordKey("deployment", new_id)
        self._add(CreateDeployment(key, project_id, items), force=force)
        return new_id

    def finish_deployment(
        self,
        deployment_id: str,
        status: Literal["live", "failed"],
        *,
        archive: bytes | None = None,
        force: bool = False,
        **fields: Unpack[DeploymentFields],
    ) -> None:
        """End a deployment: "live" with its files, or "failed". Other fields are kept.

        For a site, give the `store_ref` that `store` returned. For an App VM, give its `archive`:
        that is sealed and stored, and `NodeWrite` uploads it.

        Raises `WriteRefusedError` if the deployment is unknown, its project is deleted, or its
        files could not be opened. An editor with no key cannot open what another one sealed, so it
        refuses one encrypted field, such as `error`, unless you give it the others too.
        """
        values = checked_fields(DeploymentFields, fields, DeploymentPublic)
        self._check_sendable(values)
        outcome: dict[str, object] = {"status": status}
        for name in ("storeRef", "bundleHash"):
            if ("public", name) in values:
                outcome[name] = values.pop(("public", name))
        edits: list[Edit] = []
        if archive is not None:
            if outcome != {"status": "live"}:
                raise WriteRefusedError("an archive goes with 'live', and with no hash of your own")
            bundle = seal_bundle(archive, self.recipients, random=self._context.random)
            bundle_hash = sha256(bundle).hexdigest()
            draft = replace(self._store_draft(bundle_hash, force), file=bundle)
            outcome |= {"storeRef": draft.item_hash, "bundleHash": bundle_hash}
            edits.append(Store(draft))
        edits.append(FinishDeployment(RecordKey("deployment", deployment_id), outcome, values))
        self._add(*edits, force=force)

    def store(self, cid: str, *, force: bool = False) -> str:
        """Pin an IPFS CID, or a file by its SHA-256, and return the `store_ref` for it.

        Pass such a file to `NodeWrite` too, which uploads it. The STORE is paid by credit. Raises
        `WriteRefusedError` for a CID that nodes do not take.
        """
        draft = self._store_draft(cid, force)
        self._add(Store(draft), force=force)
        return draft.item_hash

    def forget_artifacts(
        self, project_id: str, *, keep: int | None = None, force: bool = False
    ) -> list[str]:
        """Forget a project's STOREs but for the `keep` newest, and return their hashes, if any.

        A STORE also stays if a project or a domain serves it, if another project uses it, or if
        the sender may not forget it. It needs no key. Without `keep` it is the second step of
        deleting, for a backend whose user's browser wrote the tombstone.

        Raises `WriteRefusedError` if the project is unknown, or is live and there is no `keep`.
        """
        if keep is not None and keep < 0:
            raise WriteRefusedError("keep must be 0 or more")
        forgetting = ForgetArtifacts(project_id, keep)
        self._add(forgetting, force=force)
        return list(forgetting.targets)

    def forget(
        self,
        hashes: Iterable[str | Message | VerifiedMessage],
        *,
        reason: str | None = None,
        force: bool = False,
    ) -> None:
        """Forget messages of the history. Forgetting a version brings back the one before it.

        Raises `WriteRefusedError` for one that is unknown, forgotten or another's; for what a
        project or a domain serves; and for a security write that a record's grant rests on.
        """
        targets = checked_hashes(hashes)
        if reason is not None and len(reason) > MAX_FORGET_REASON:
            raise WriteRefusedError(f"the reason must be at most {MAX_FORGET_REASON} characters")
        for item_hash in targets:
            forgettable(self._workspace, item_hash)  # Rebasing passes over these faults.
        self._add(Forget(targets, reason), force=force)

    @property
    def _workspace(self) -> Workspace:
        return self._rebase.workspace

    def _add(self, *edits: Edit, force: bool) -> None:
        """Apply all of the edits, or raise and apply none."""
        dates = self._workspace.dates
        dates.read_clock()
        for edit in edits:
            edit.force, edit.time = force, dates.now
        self._rebase.add(edits)

    def _draw(self, new_id: Callable[[RandomBytes], str]) -> str:
        drawn = new_id(self._context.random)
        self._context.random_ids.add(drawn)
        return drawn

    def _check_sendable(self, values: Items) -> None:
        """Refuse a value now, since its record is spelled out only when `drafts` is read."""
        sealed = [values[item] for item in filter(is_secret, values) if values[item] is not ABSENT]
        public = [value for (part, _), value in values.items() if part in ("record", "public")]
        # Only the length of what is sealed matters. Base64 takes four characters for three bytes.
        ciphertext = "x" * (len(canonical_json(sealed).encode()) * 4 // 3)
        self._context.author.text([public, ciphertext])

    def _check_is_wallet(self) -> None:
        if self._context.author.sender != self.history.address:
            raise WriteRefusedError(OWNER_ONLY, code="unauthorized")

    def _granting(self, grants: Iterable[Authorization]) -> Edit:
        self._check_is_wallet()
        added = [written_grant(grant) for grant in grants]
        self._context.author.text(added)
        return Grant(RecordKey("security", self.history.address), added)

    def _revoking(self, address: str, force: bool) -> list[Edit]:
        self._check_is_wallet()
        keys = grants_of(self._workspace, address)
        if not keys:
            own = RecordKey("security", self.history.address)
            self._workspace.check_complete(own, force=force)  # Its grant may be what is lost.
            detail = f"{checksum_address(address)} holds no grant to revoke"
            raise WriteRefusedError(detail, code="unknown")
        return [Revoke(key, address) for key in keys]

    def _store_draft(self, cid: str, force: bool) -> Draft:
        self._workspace.dates.read_clock()
        return self._workspace.store_draft(cid, force=force)
