"""Draft each edit on a history, and apply the draft there, so that the next one builds on it."""

from dataclasses import replace
from typing import NamedTuple

from stasho_wire.editing.authorizations import check_reachable
from stasho_wire.editing.dating import Dater, later_than
from stasho_wire.editing.draft import Draft
from stasho_wire.editing.drafter import DEPLOYMENT_SECRETS, Drafter, forget_batches
from stasho_wire.editing.edits import (
    PINNED,
    SEALED,
    Attempt,
    Edit,
    Fields,
    Json,
    part_of,
    patched,
    patched_grants,
    patched_secrets,
    record_fields,
    revoked_by,
    security_fields,
)
from stasho_wire.editing.guard import FORCE, Guard
from stasho_wire.editing.sealing import Secrets
from stasho_wire.errors import StashoWireError, WriteRefusedError
from stasho_wire.history import Holdings, State, Subject, body_of
from stasho_wire.primitives.timestamps import iso_time, unix_time
from stasho_wire.rules.permissions import scope_of
from stasho_wire.signing.verified import VerifiedMessage, oldest_first
from stasho_wire.signing.verify import Unproven, as_if_signed


class Base(NamedTuple):
    """A version exactly as it was written. `secrets` is None if there is no key to open them."""

    body: Json
    secrets: Json | None


class Desk:
    """Has a method for each action, which drafts an `Edit` or raises `WriteRefusedError`."""

    def __init__(self, state: State, drafter: Drafter, secrets: Secrets, dater: Dater) -> None:
        self.state = state.copy()
        self.held = Holdings(self.state)
        self.drafter, self.secrets, self.dater = drafter, secrets, dater
        self.guard = Guard(self.state, drafter.sender)
        self.attempts: list[Attempt] = []
        self._latest = -1.0  # the date of their drafts

    def draft(self, edit: Edit) -> Attempt:
        """The drafts that make `edit`. Nothing changes until they are recorded."""
        self.dater.tick()
        attempt: Attempt = getattr(self, f"_{edit.action}")(edit)
        return attempt

    def record(self, attempt: Attempt) -> None:
        """Apply the drafts by the rules that readers use."""
        for message in map(_as_message, attempt.drafts):
            self.state.add([message])
            self.guard.notice(message)
            self._latest = max(self._latest, message.time)
        self.attempts.append(attempt)

    def fields(self, subject: Subject, message: VerifiedMessage) -> Fields | None:
        """The version that `message` wrote, field by field; None if it cannot be read."""
        if subject.kind == "grants":
            return security_fields(self.state.security_after(message).to_wire())
        try:
            return record_fields(*self._read(subject, message))
        except StashoWireError:
            return record_fields(None, None) if body_of(subject, message) is None else None

    def _read(self, subject: Subject, message: VerifiedMessage) -> Base:
        body = body_of(subject, message)
        if not (isinstance(body, dict) and isinstance(body.get("public"), dict)):
            raise WriteRefusedError("it is malformed")
        if subject.kind == "project":
            body = body | {"id": subject.id}
        is_deleted = subject.kind == "project" and body["public"].get("deleted") is True
        return Base(body, None if is_deleted else self.secrets.of(body.get("encrypted")))

    def _base(self, edit: Edit) -> Base:
        """The version that readers take. With `force`, the newest that opens."""
        cause, advice = "it is malformed", "no version of it can"
        for version in self.state.versions(edit.subject):
            try:
                return self._read(edit.subject, version.message)
            except StashoWireError as error:
                cause = str(error)
            if not edit.force:
                advice = f"restore an earlier version, or {FORCE}"
                break
        detail = f"the newest version of {edit.subject.name} cannot be read ({cause}); {advice}"
        raise WriteRefusedError(detail, code="unreadable")

    def _attempt(
        self,
        edit: Edit,
        draft: Draft,
        before: Fields,
        basis: object = None,
        *,
        like: VerifiedMessage | None = None,
    ) -> Attempt:
        """Finish an edit of one record. A node judges an amend `like` its creation."""
        message, newest = _as_message(draft), self.held.newest(edit.subject)
        self.guard.check_admitted(scope_of(like or message))
        replaces = oldest_first(newest) if newest else (-1, "")
        after = self.fields(edit.subject, message) or {}
        return Attempt(edit, [draft], (replaces, before, basis), replaces, before, after)

    def _date(self, edit: Edit, *floors: tuple[float, str]) -> float:
        return self.dater.date(
            self.state, edit.subject, self.drafter.sender, floors, force=edit.force
        )

    def _grants(self, edit: Edit) -> Attempt:
        state, owner, revoked = self.state, str(edit.subject.id), revoked_by(edit.sets)
        if self.drafter.sender != self.drafter.owner:
            detail = "only the wallet itself writes its security aggregate"
            raise WriteRefusedError(detail, code="unauthorized")
        self.guard.check_record(edit.subject, force=edit.force)
        current, newest = state.grants_under(owner), self.held.newest(edit.subject)
        # A revocation must always be possible, above all against a key that wrote here.
        if newest and newest.sender.lower() != owner.lower() and not (revoked or edit.force):
            raise WriteRefusedError(
                f"the node holds a write to the grants by {newest.sender}, {newest.item_hash}, "
                f"which the edit would undo. Revoke that key or forget that write; or {FORCE}",
                code="partial",
            )
        body = current.current.to_wire() if current.current else {}
        grants = patched_grants(body.get("authorizations") or [], edit.sets)
        check_reachable(grants, () if edit.is_mend else part_of(edit.sets, "grant"))
        floors = [self.dater.last_honest_write(state, address) for address in revoked]
        written = patched(body, edit.sets, "record") | {"authorizations": grants}
        draft = self.drafter.security(written, self._date(edit, *floors), owner)
        return self._attempt(edit, draft, security_fields(body), floors)

    def _create(self, edit: Edit) -> Attempt:
        if self.guard.is_live(edit.subject):
            detail = f"{edit.subject.name} exists already: use update_project"
            raise WriteRefusedError(detail, code="exists")
        self.guard.check_record(edit.subject, force=edit.force)
        public, secret = part_of(edit.sets, "public"), part_of(edit.sets, "secret")
        envelope = self.secrets.seal(self.drafter, secret)
        draft = self.drafter.new_project(edit.subject.id, public, envelope, self._date(edit))
        return self._attempt(edit, draft, self.current(edit.subject))

    def current(self, subject: Subject) -> Fields:
        """The newest version that can be read, field by field; empty if there is none."""
        readable = (
            self.fields(subject, r.message)
            for r in self.state.rulings(subject)
            if r.verdict == "counts"
        )
        return next(filter(None, readable), {})

    def _update(self, edit: Edit) -> Attempt:
        self.guard.check_record(edit.subject, force=edit.force)
        self.guard.check_live(edit.subject, force=edit.force)
        base, pinned = self._base(edit), edit.sets.get(PINNED)
        if base.secrets is None and (part_of(edit.sets, "secret") or part_of(edit.sets, "env")):
            raise WriteRefusedError("changing an encrypted field needs the key, to keep the others")
        if isinstance(pinned, str) and not edit.is_mend:
            self.guard.check_can_serve(edit.subject, pinned, force=edit.force)
        return self._project(edit, base, record_fields(*base))

    def _project(self, edit: Edit, base: Base, before: Fields) -> Attempt:
        body = patched(base.body, edit.sets, "record")
        body["public"] = public = patched(body["public"], edit.sets, "public")
        if base.secrets is not None and SEALED not in edit.sets:
            body["encrypted"] = self.secrets.seal(
                self.drafter, patched_secrets(base.secrets, edit.sets)
            )
        now, latest = self._date(edit), None
        if PINNED in edit.sets:
            public["currentDeploymentSetAt"] = None
        if isinstance(edit.sets.get(PINNED), str):  # A deployment created later would supersede it.
            latest = self.guard.index.last_created(edit.subject.id, self.dater.horizon())
            set_at = self.dater.after(latest, now, "its newest live deployment", force=edit.force)
            public["currentDeploymentSetAt"] = iso_time(set_at)
        draft = self.drafter.project(body, {}, body.get("encrypted"), now)
        return self._attempt(edit, draft, before, latest)

    def _delete(self, edit: Edit) -> Attempt:
        self.guard.check_record(edit.subject, force=edit.force)
        if not edit.is_mend:
            self.guard.check_live(edit.subject, force=edit.force)
        try:
            entry = self._base(edit).body
        except WriteRefusedError:
            if not edit.force:
                raise
            entry = {"id": edit.subject.id, "public": {}}
        draft = self.drafter.tombstone(entry, self._date(edit))
        return self._attempt(edit, draft, self.current(edit.subject))

    def _restore(self, edit: Edit) -> Attempt:
        self.guard.check_input(edit.subject, force=edit.force)
        message: VerifiedMessage = edit.arguments[0]
        try:
            base = self._read(edit.subject, message)
        except StashoWireError as error:
            detail = f"that version of {edit.subject.name} cannot be read: {error}"
            raise WriteRefusedError(detail, code="unreadable") from None
        if base.secrets is None and not edit.is_mend:
            raise WriteRefusedError("restoring a project needs the key, to seal it anew")
        sets: Fields = {}
        if isinstance(pinned := base.body["public"].get("currentDeploymentId"), str):
            found = self.state.deployment(pinned)
            if found is None or found.artifact.status in ("forgotten", "removed"):
                self.guard.check_record(Subject("deployment", pinned), force=edit.force)
                sets[PINNED] = None
        attempt = self._project(replace(edit, sets=sets), base, self.current(edit.subject))
        return replace(attempt, edit=edit)

    def _deploy(self, edit: Edit) -> Attempt:
        project = Subject("project", edit.arguments[0])
        self.guard.check_record(edit.subject, force=edit.force)
        self.guard.check_live(project, force=edit.force)
        if self.state.deployment(str(edit.subject.id)):
            raise WriteRefusedError(f"{edit.subject.name} exists already", code="exists")
        # The newest `createdAt` serves, unless a pin is newer still.
        current, now = self.state.head(project).current, self._date(edit)
        pinned_at = unix_time(current.record.public.current_deployment_set_at) if current else None
        latest = self.guard.index.last_created(project.id, self.dater.horizon())
        created_at = later_than(max(latest, pinned_at or -1), now)
        envelope = self.secrets.seal(
            self.drafter, DEPLOYMENT_SECRETS | part_of(edit.sets, "secret")
        )
        public = part_of(edit.sets, "public")
        draft = self.drafter.creation(
            edit.arguments[0], edit.subject.id, public, envelope, now, created_at
        )
        return self._attempt(edit, draft, {})

    def _finish(self, edit: Edit) -> Attempt:
        deployment, creation = self.guard.deployment(str(edit.subject.id), force=edit.force)
        project = Subject("project", deployment.current.record.project_id)
        self.guard.check_live(project, force=edit.force)
        base, given = self._base(edit), part_of(edit.sets, "secret")
        body = patched(base.body, edit.sets, "record")
        body["public"] = patched(body["public"], edit.sets, "public")
        if isinstance(store_ref := body["public"].get("storeRef"), str) and not edit.is_mend:
            self.guard.check_store(store_ref, force=edit.force)
        if (base.secrets is not None or given) and SEALED not in edit.sets:
            secret = patched_secrets(DEPLOYMENT_SECRETS | (base.secrets or {}), edit.sets)
            body["encrypted"] = self.secrets.seal(self.drafter, secret)
        draft = self.drafter.amend(creation, body, {}, body.get("encrypted"), self._date(edit))
        return self._attempt(edit, draft, record_fields(*base), like=creation)

    def _store(self, edit: Edit) -> Attempt:
        self.guard.check_input(force=edit.force)
        cid, payment = edit.arguments
        draft = self.drafter.store(cid, payment, self._date(edit))
        self.guard.check_admitted(scope_of(_as_message(draft)))
        return Attempt(edit, [draft])

    def _forget(self, edit: Edit) -> Attempt:
        hashes, reason = edit.arguments
        self.guard.check_can_forget(hashes, force=edit.force)
        # It must not be sent before the drafts that replace what it forgets.
        return self._forgetting(edit, hashes, reason, later_than(self._latest, self._date(edit)))

    def _forget_artifacts(self, edit: Edit) -> Attempt:
        project = Subject("project", edit.arguments[0])
        self.guard.check_record(project, force=edit.force)
        if self.guard.is_live(project):
            detail = f"{project.name} is not deleted, and needs its artifacts: use delete_project"
            raise WriteRefusedError(detail, code="exists")
        if not (writes := self.state.counted(project)):
            raise WriteRefusedError(f"the history has no {project.name}", code="unknown")
        stores = self.guard.stores_to_forget(project, force=edit.force)
        # It follows the tombstone, however that is dated.
        return self._forgetting(edit, stores, None, later_than(writes[0].time, self._date(edit)))

    def _forgetting(self, edit: Edit, hashes: list[str], reason: str | None, now: float) -> Attempt:
        batches = forget_batches(hashes) if hashes else []
        return Attempt(edit, [self.drafter.forget(batch, reason, now) for batch in batches], hashes)


def _as_message(draft: Draft) -> VerifiedMessage:
    return as_if_signed(Unproven.of(vars(draft) | {"item_hash": draft.item_hash}))
