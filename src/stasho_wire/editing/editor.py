"""`Editor`: drafts from a wallet's current state, by ID."""

import secrets
import time
import warnings
from collections.abc import Callable, Iterable, Mapping
from copy import copy, deepcopy
from typing import Literal, Self, Unpack

from stasho_wire.arguments import require
from stasho_wire.editing.authorizations import no_grant, session_key_grant, written_grant
from stasho_wire.editing.dating import Dater
from stasho_wire.editing.desk import Desk
from stasho_wire.editing.draft import Draft
from stasho_wire.editing.drafter import (
    DEPLOYMENT_SECRETS,
    Drafter,
    forget_batches,
    new_project_fields,
)
from stasho_wire.editing.edits import (
    SEALED,
    STATUS,
    UNSET,
    Attempt,
    Edit,
    Fields,
    grant_fields,
    sets_of,
)
from stasho_wire.editing.fields import (
    DeploymentFields,
    ProjectFields,
    changed_env,
    new_deployment_id,
    new_project_id,
    split_fields,
    written_address,
)
from stasho_wire.editing.rebasing import Rebase
from stasho_wire.editing.sealing import Secrets, recipients_of
from stasho_wire.envelope import DecryptionKey, RandomBytes, Recipients
from stasho_wire.errors import WriteRefusedError, quoted
from stasho_wire.history import History, Subject, state_of
from stasho_wire.models.deployment import DeploymentPublic
from stasho_wire.models.message import STASHO_CHANNEL, Message
from stasho_wire.models.project import ProjectPublic
from stasho_wire.models.security import Authorization
from stasho_wire.signing.verified import VerifiedMessage

_NO_RECORD = Subject("artifact")


class Editor:
    """Makes the drafts that change a wallet's state. Each edit builds on those before it.

        editor = Editor(history, key)
        editor.update_project(project_id, name="Shop")
        write = NodeWrite(editor, signer)

    `key` opens the records; a backend passes none. `sender` is the address that will sign, the
    wallet unless given. `channel` is the history's unless given. `chain`, `clock` and `random`
    are as for `Composer`. Raises `WrongKeyError` for another wallet's key.

    Each draft is dated after the version that it replaces. An edit that a node would reject or
    ignore raises `WriteRefusedError`, and leaves no draft. So does one that may lose data, unless
    you pass it `force=True`: something that bears on its record is lost or cannot be read, or its
    date would be over `max_ahead` seconds ahead of the clock. The error's `code` says which.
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
        state = state_of(history)
        require(random, Callable, "random")
        owner, read, _, limits = state.settings
        if channel is None:
            channel = STASHO_CHANNEL if read is None else read
        if not state.settings.on_channel(channel):
            raise WriteRefusedError(f"the history is that of channel {quoted(read)}, not this one")
        drafter = Drafter(
            owner,
            owner if sender is None else written_address(sender),
            channel,
            chain,
            recipients_of(state, key),
            random,
            limits.message_bytes // 4,  # A character takes up to four bytes.
        )
        self._history = history
        self._desk = Desk(state, drafter, Secrets(key), Dater(clock, max_ahead))
        self._earlier: list[Attempt] = []  # what was drafted before it was rebased

    @property
    def drafts(self) -> list[Draft]:
        """Every draft so far, in the order to send."""
        return [draft for attempt in self._desk.attempts for draft in attempt.drafts]

    @property
    def recipients(self) -> Recipients:
        """Whom it seals to, for `seal_bundle`. Raises `WriteRefusedError` if it cannot tell."""
        return self._desk.drafter.sealed_to

    def rebased(self, history: History) -> Self:
        """A new editor, with the drafts that put these edits in force in a newer `history`.

        An edit that is in force there needs no draft. If a draft that was sent replaced another
        writer's version unseen, a new one brings their change back. So send the drafts, catch up
        and rebase until there are none, as `NodeWrite` does.

        Raises `WriteRefusedError` if an edit no longer makes sense, as on a deleted project. If
        the other writer's version must be put back first, it returns that draft, and raises the
        next time.
        """
        editor, rebase = self._rebased(history, (), ())
        if rebase.conflicts and not rebase.mends:
            raise next(iter(rebase.conflicts.values()))
        return editor

    def _rebased(
        self, history: History, stale: Iterable[Subject], given_up: Iterable[Edit]
    ) -> tuple[Self, Rebase]:
        rebase = Rebase(self._desk, self._attempts(), state_of(history), stale, given_up)
        other = copy(self)
        other._history, other._desk, other._earlier = history, rebase.desk, self._attempts()
        return other, rebase

    def _attempts(self) -> list[Attempt]:
        return [*self._earlier, *self._desk.attempts]

    def _as_now(self) -> Self:
        """A copy that later edits do not reach. It serves only to be rebased."""
        other = copy(self)
        other._desk = copy(self._desk)
        other._desk.attempts = list(self._desk.attempts)
        return other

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
        grant = session_key_grant(new_public_key, channel=self._desk.drafter.channel)
        self._change_grants([grant], written_address(old_address), force)

    def create_project(
        self, project_id: str | None = None, *, force: bool = False, **fields: Unpack[ProjectFields]
    ) -> str:
        """Create a project, which needs a `name`, and return its ID. A deleted ID can be reused.

        Raises `WriteRefusedError` if the project exists, or for a faulty field.
        """
        require(project_id, str | None, "project_id")
        project = Subject("project", project_id or self._mint(new_project_id))
        if fields.get("current_deployment_id") is not None:
            raise WriteRefusedError("a new project has no deployment to pin: use pin later")
        self._make(Edit("create", project, force, deepcopy(sets_of(*new_project_fields(fields)))))
        return str(project.id)

    def update_project(
        self, project_id: str, *, force: bool = False, **changes: Unpack[ProjectFields]
    ) -> None:
        """Change some fields and keep the rest. Changing an encrypted one needs the key.

        Raises `WriteRefusedError` if the project is unknown or deleted, or for a faulty field.
        """
        sets = sets_of(*split_fields(ProjectFields, changes, ProjectPublic))
        self._make(Edit("update", _project(project_id), force, deepcopy(sets)))

    def set_env(
        self, project_id: str, variables: Mapping[str, str | None], *, force: bool = False
    ) -> None:
        """Set environment variables, unset those given as None, and keep the rest.

        It needs the key, and raises as `update_project` does.
        """
        changed_env(None, variables)
        sets: Fields = {("env", name): UNSET if v is None else v for name, v in variables.items()}
        self._make(Edit("update", _project(project_id), force, sets))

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
        project = _project(project_id)
        tombstone = self._desk.draft(Edit("delete", project, force))
        self._desk.guard.stores_to_forget(project, force=force)  # A refusal leaves no draft.
        self._desk.record(tombstone)
        return self.forget_artifacts(project_id, force=force)

    def forget_artifacts(self, project_id: str, *, force: bool = False) -> list[str]:
        """Forget the STOREs of a deleted project, and return their hashes, perhaps none.

        This is the second step of deleting, for a backend whose user's browser wrote the
        tombstone. It needs no key. STOREs stay as for `delete_project`. Raises
        `WriteRefusedError` if the project is unknown, or is not deleted.
        """
        edit = Edit("forget_artifacts", _NO_RECORD, force, arguments=(_project(project_id).id,))
        return [h for draft in self._make(edit).drafts for h in draft.content["hashes"]]

    def restore(
        self, project_id: str, item_hash: str | None = None, *, force: bool = False
    ) -> None:
        """Write an earlier version of a project again, sealed anew. It needs the key.

        `item_hash` names one of `history.versions(project_id)`, or an entry of `history.log` that
        was forgotten or is a revoked key's. Without it, this is the last version before the
        project was deleted or forgotten. A pin is left out if its artifact is gone.

        Raises `WriteRefusedError` if there is no such version, or if it cannot be opened.
        """
        require(item_hash, str | None, "item_hash")
        project = _project(project_id)
        version = self._desk.guard.restorable(project, item_hash, force=force)
        self._make(Edit("restore", project, force, arguments=(version,)))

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
        deployment = Subject("deployment", deployment_id or self._mint(new_deployment_id))
        sets = sets_of(*split_fields(DeploymentFields, fields, DeploymentPublic))
        self._make(Edit("deploy", deployment, force, sets, (project_id,)))
        return str(deployment.id)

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
        give it one encrypted field, such as `error`, give it the others too: it blanks the rest,
        with a `UserWarning`.

        Raises `WriteRefusedError` if the deployment is unknown, its project is deleted, or its
        STORE is known to be gone.
        """
        require(deployment_id, str, "deployment_id")
        public, secret = split_fields(DeploymentFields, fields, DeploymentPublic)
        sets = sets_of(public, secret) | {STATUS: status}
        attempt = self._desk.draft(
            Edit("finish", Subject("deployment", deployment_id), force, sets)
        )
        if secret and SEALED in attempt.before and (blanked := DEPLOYMENT_SECRETS.keys() - secret):
            warnings.warn(
                f"with no key, finishing deployment {quoted(deployment_id)} blanks its encrypted "
                f"fields {', '.join(sorted(blanked))}: give each again, or as None",
                stacklevel=2,
            )
        self._desk.record(attempt)

    def store(
        self, cid: str, *, payment: Literal["credit", "hold"] | None = None, force: bool = False
    ) -> str:
        """Pin an IPFS CID, or a file by its SHA-256, and return the `store_ref` for it.

        Pass such a file to `Broadcast` too, which uploads it. Raises `WriteRefusedError` for
        a CID or a `payment` that nodes do not take.
        """
        edit = Edit("store", _NO_RECORD, force, arguments=(cid, payment))
        return self._make(edit).drafts[0].item_hash

    def forget(
        self,
        hashes: Iterable[str | Message | VerifiedMessage],
        *,
        reason: str | None = None,
        force: bool = False,
    ) -> None:
        """Forget messages of the history. Forgetting a version brings back the one before it.

        Raises `WriteRefusedError` for one that is unknown, forgotten or another's, and for a
        security write that a record's grant rests on.
        """
        targets = [item_hash for batch in forget_batches(hashes) for item_hash in batch]
        self._make(Edit("forget", _NO_RECORD, force, arguments=(targets, reason)))

    def _change_grants(
        self, added: Iterable[Authorization], revoked: str | None, force: bool
    ) -> None:
        desk, wallet = self._desk, self._history.address
        granted = grant_fields(list(map(written_grant, added)))
        sets = {wallet: granted} if granted or not revoked else {}
        if revoked:
            if (holder := ("holder", revoked.lower())) in granted:
                raise WriteRefusedError("the new key is the one that is being revoked")
            # On a node, each spelling of the wallet's address has grants of its own.
            if not (spellings := list(desk.held.granting(revoked))):
                desk.guard.check_record(Subject("grants", wallet), force=force)
                raise no_grant(revoked)
            sets |= {owner: sets.get(owner, {}) | {holder: UNSET} for owner in spellings}
        edits = [Edit("grants", Subject("grants", owner), force, sets[owner]) for owner in sets]
        for attempt in [desk.draft(edit) for edit in edits]:
            desk.record(attempt)

    def _mint(self, new_id: Callable[[RandomBytes], str]) -> str:
        self._desk.guard.minted.add(minted := new_id(self._desk.drafter.random))
        return minted

    def _make(self, edit: Edit) -> Attempt:
        self._desk.record(attempt := self._desk.draft(edit))
        return attempt


def _project(project_id: str) -> Subject:
    require(project_id, str, "project_id")
    return Subject("project", project_id)
