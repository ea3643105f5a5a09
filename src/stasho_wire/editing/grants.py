"""The grants that Stasho hands out, and the edits that give and revoke them."""

from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from stasho_wire.editing.dating import NO_FLOOR, Floor
from stasho_wire.editing.edits import KeyRetirement, Place, RecordEdit
from stasho_wire.editing.fields import written_address
from stasho_wire.editing.items import SETTINGS, Json, grant_item, security_snapshot
from stasho_wire.editing.sites import Sites
from stasho_wire.editing.workspace import Workspace, projects_and_deployments
from stasho_wire.errors import WriteRefusedError
from stasho_wire.history import RecordKey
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
class Grant(RecordEdit):
    """Add these grants, and register the encryption key if none is."""

    grants: list[Json]

    def places(self) -> set[Place]:
        """Each new grant."""
        return {(grant["address"].lower(), grant_item(grant)) for grant in self.grants}

    def apply(self, workspace: Workspace, sites: Sites) -> None:
        """Refuses a grant to an address that another writer has revoked meanwhile."""
        workspace.check_complete(self.key, force=self.force)
        record = self._start(workspace, [address for address, _ in self.places()])
        for grant in self.grants:
            held = record.content.setdefault(grant["address"].lower(), {})
            _check_reachable(held.values())
            held[grant_item(grant)] = grant
        settings = record.content.setdefault(SETTINGS, {})
        if workspace.known_recipients and _ENCRYPTION_KEY not in settings:
            settings[_ENCRYPTION_KEY] = {
                "pubkey": "0x" + workspace.known_recipients.encryption.hex(),
                "scheme": DERIVATION_SCHEME,
                "registeredAt": iso_time(self.time),
            }


@dataclass(eq=False, repr=False)
class Revoke(RecordEdit):
    """Remove all the grants of one `address`, which is in lower case."""

    address: str

    def places(self) -> set[Place]:
        """Whether the address holds any grant."""
        return {(self.address, None)}

    def replaces(self) -> Collection[str]:
        """The address."""
        return [self.address]

    def apply(self, workspace: Workspace, sites: Sites) -> None:
        """Refuses only if a write of the wallet's own may be lost."""
        record = workspace.record(self.key)
        # A revocation must always be possible, above all against a key that has written here.
        blockers = {finding.item_hash for finding in workspace.history.blockers(self.key)}
        overrules = blockers.isdisjoint(record.versions.hashes)
        workspace.check_complete(self.key, force=self.force, replacing=overrules)
        record.floor = max(record.floor, _last_honest_write(workspace, self.address))
        self._start(workspace, ())
        record.content.pop(self.address, None)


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
class RepairForks(KeyRetirement):
    """Repair each record that `sender` left forked, as it loses its grants.

    A revoked key's changes are shut out for good, unless they are in force.
    """

    def apply(self, workspace: Workspace, sites: Sites) -> None:
        """Never refuses, since nothing may hold up a revocation. A history shows what is left."""
        for key in projects_and_deployments(workspace.messages_of(self.sender)):
            record = workspace.record(key)
            # Only a project can have a late save, which needs writing again without being a fork.
            if record.base.needs_repair or key.kind == "project":
                with suppress(WriteRefusedError):
                    workspace.repair(key)


class RepairBeforeRotation(RepairForks):
    """Repair each record that an honest key left forked, with all of that key's changes."""

    def announce(self, workspace: Workspace) -> None:
        """Tell a workspace that the key's writes still count."""
        workspace.rotated.add(self.sender)
