"""The grants that Stasho hands out, and the edits that give and revoke them."""

from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from stasho_wire.editing.dating import NO_FLOOR, Floor
from stasho_wire.editing.edits import Edit, Place, RecordEdit
from stasho_wire.editing.fields import written_address
from stasho_wire.editing.items import SETTINGS, Json, grant_item, security_snapshot
from stasho_wire.editing.sites import Sites
from stasho_wire.editing.workspace import Workspace
from stasho_wire.errors import WriteRefusedError
from stasho_wire.history import RecordKey
from stasho_wire.history.findings import records_in
from stasho_wire.models.deployment import AMEND_TYPE, DEPLOYMENT_TYPE
from stasho_wire.models.message import STASHO_CHANNEL
from stasho_wire.models.project import PROJECTS_KEY
from stasho_wire.models.security import DERIVATION_SCHEME, Authorization
from stasho_wire.primitives.keys import address_of, parse_public_key
from stasho_wire.primitives.timestamps import iso_time

_ENCRYPTION_KEY = ("record", "encryptionKey")
_LIST_FILTERS = ("types", "channels", "aggregate_keys", "post_types")


def session_key_grant(public_key: bytes | str, *, channel: str = STASHO_CHANNEL) -> Authorization:
    """The specified filter for a browser's session key, which keeps it out of `security`.

    Raises `InvalidKeyError` if `public_key`, as bytes or hex, is not one.
    """
    key = parse_public_key(public_key, "the session's public key")
    return Authorization(
        address=written_address(address_of(key)),
        pubkey="0x" + key.hex(),
        types=["POST", "AGGREGATE"],
        channels=[channel],
        aggregate_keys=[PROJECTS_KEY, "deployments"],
        post_types=[],
    )


def delegate_grant(address: str, *, channel: str = STASHO_CHANNEL) -> Authorization:
    """What a backend needs to write deployments, and to store and forget their artifacts.

    Raises `InvalidKeyError` if `address` is not one, and `WriteRefusedError` if it has a typo.
    """
    return Authorization(
        address=written_address(address),
        types=["POST", "STORE", "FORGET"],
        channels=[channel],
        # A node judges an amend by its own type if it arrives before its original.
        post_types=[DEPLOYMENT_TYPE, AMEND_TYPE],
    )


def written_grant(grant: Authorization) -> dict[str, Any]:
    """The wire form of a new grant, refusing the mistakes that would widen or break it."""
    if grant.model_extra:
        raise WriteRefusedError("the grant has an unknown field; a misspelt filter limits nothing")
    for name in _LIST_FILTERS:
        if not isinstance(getattr(grant, name), list):
            raise WriteRefusedError(f"the grant's {name} must be a list")
    return grant.to_wire() | {"address": written_address(grant.address)}


def _check_reachable(earlier: Iterable[dict[str, Any]]) -> None:
    """Raise `WriteRefusedError` if a node would not read past an address's `earlier` grants."""
    for grant in earlier:
        for name in _LIST_FILTERS:
            if grant.get(name, ()) is None:
                raise WriteRefusedError(
                    f"an earlier grant to this address has a null {name}, and a node reads no "
                    "further: revoke it first"
                )


def grants_of(workspace: Workspace, address: str) -> list[RecordKey]:
    """Each `security` aggregate in which readers or a node give `address` a grant.

    A node keeps one for each spelling of the wallet's address.
    """
    keys = []
    for owner in workspace.history.grants:
        record = workspace.record(RecordKey("security", owner))
        # A node lets any key whose grant is wide enough write here, though readers drop that.
        theirs = record.outranked_by.content.get("content") if record.outranked_by else None
        is_theirs = isinstance(theirs, dict) and address in security_snapshot(theirs)
        if address in record.content or record.is_still_served(address) or is_theirs:
            keys.append(record.key)
    return keys


@dataclass(eq=False, repr=False)
class ChangeGrants(RecordEdit):
    """Add grants, and remove all those of one `revoked` address, which is in lower case."""

    added: list[Json]
    revoked: str | None = None

    def places(self) -> set[Place]:
        """Each new grant, and whether the revoked address holds any."""
        places: set[Place] = {(g["address"].lower(), grant_item(g)) for g in self.added}
        return places | {(address, None) for address in self.replaces()}

    def replaces(self) -> Collection[str]:
        """The revoked address."""
        return [self.revoked] if self.revoked else []

    def apply(self, workspace: Workspace, sites: Sites) -> None:
        """Refuses a grant to an address that another writer has revoked meanwhile."""
        record = workspace.record(self.key)
        # A revocation must always be possible, above all against a key that has written here.
        blockers = {finding.item_hash for finding in workspace.history.blockers(self.key)}
        overrules = bool(self.revoked) and blockers.isdisjoint(record.versions.hashes)
        workspace.check_complete(self.key, force=self.force, replacing=overrules)
        if self.revoked:
            record.floor = max(record.floor, _last_honest_write(workspace, self.revoked))
        self._start(workspace, {grant["address"].lower() for grant in self.added})
        record.content.pop(self.revoked or "", None)
        for grant in self.added:
            held = record.content.setdefault(grant["address"].lower(), {})
            _check_reachable(held.values())
            held[grant_item(grant)] = grant
        settings = record.content.setdefault(SETTINGS, {})
        if workspace.can_seal and _ENCRYPTION_KEY not in settings:
            settings[_ENCRYPTION_KEY] = {
                "pubkey": "0x" + workspace.recipients.encryption.hex(),
                "scheme": DERIVATION_SCHEME,
                "registeredAt": iso_time(self.time),
            }


def _last_honest_write(workspace: Workspace, address: str) -> Floor:
    """Readers drop what a key dated after its revocation, so a revocation follows those writes.

    It does not follow one that lies past both the horizon and the wallet's own last message.
    """
    own = workspace.messages_of(workspace.author.owner)
    present = max(workspace.dates.horizon, own[-1].time if own else 0)
    for message in reversed(workspace.messages_of(address)):
        if message.time <= present and message.item_hash not in workspace.forgotten:
            return Floor(message.time, f"the last write of {address}, which it must not undo")
    return NO_FLOOR


@dataclass(eq=False, repr=False)
class RepairForks(Edit):
    """Repair each record that `sender` left forked, as it loses its grants.

    A rotated key's changes are merged in. A revoked key's are shut out for good, unless in force.
    """

    sender: str
    is_rotation: bool

    def apply(self, workspace: Workspace, sites: Sites) -> None:
        """Never refuses, since nothing may hold up a revocation. A history shows what is left."""
        messages = workspace.messages_of(self.sender)
        for key in dict.fromkeys(key for m in messages for key in records_in(m.content)):
            if key.kind not in ("project", "deployment"):
                continue
            rulings = workspace.history.record(key).rulings
            is_saved_late = bool(rulings) and rulings[0].verdict == "dropped"
            is_saved_late = is_saved_late and workspace.is_late_save(rulings[0].message)
            if is_saved_late or len(workspace.versions(key).heads) > 1:
                with suppress(WriteRefusedError):
                    workspace.repair(key, must_write=is_saved_late)
