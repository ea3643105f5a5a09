"""Follow a deployment's `storeRef` to its CID, or say why that cannot be done."""

import re
from typing import Literal, NamedTuple

from stasho_wire.errors import MalformedError, quoted
from stasho_wire.models.deployment import DeploymentPublic, DeploymentRecord
from stasho_wire.models.message import STASHO_CHANNEL, if_hash
from stasho_wire.models.store import StoreContent
from stasho_wire.recovery.gate import Gate, copy_order
from stasho_wire.recovery.intake import Intake
from stasho_wire.recovery.report import StoreStatus
from stasho_wire.recovery.warnings import Code, Warnings
from stasho_wire.rules.permissions import Scope, scope_of
from stasho_wire.verify import VerifiedMessage

_KINDS: dict[str, Literal["ipfs", "storage"]] = {"ipfs": "ipfs", "storage": "storage"}
_GATEWAY_URL = re.compile(r"https://([A-Za-z0-9]{1,128})\.ipfs\.")

_EXPLANATIONS = {
    Code.STORE_FORGOTTEN: "its STORE was forgotten, so Aleph no longer keeps the artifact for it",
    Code.STORE_FORGET_UNVERIFIED: "its STORE is missing, and a FORGET from an unknown signer "
    "names it; the artifact may still exist",
    Code.STORE_CONTENT_MATCH: "its STORE was forgotten, but another pins the CID in its url",
    Code.STORE_REMOVED: "the node removed its STORE for lack of funds",
    Code.STORE_ABSENT: "its STORE was not found, which says nothing about the artifact's bytes",
    Code.STORE_FETCH_FAILED: "a look-up of its STORE failed; try again, or try another node",
    Code.LEGACY_SCHEMA: "it is an older record, with the CID inline",
}


class Artifact(NamedTuple):
    status: StoreStatus
    warning: Code | None = None
    cid: str | None = None
    kind: Literal["ipfs", "storage"] | None = None


def cid_in_url(public: DeploymentPublic) -> str | None:
    match = _GATEWAY_URL.match(public.url or "")
    return match[1] if match else None


class Artifacts:
    """Resolves each STORE once."""

    def __init__(self, intake: Intake, gate: Gate, warnings: Warnings) -> None:
        self._intake = intake
        self._gate = gate
        self._warnings = warnings
        self._by_ref: dict[str, Artifact] = {}
        self._by_cid: dict[str, Artifact | None] = {}

    def of(self, record: DeploymentRecord, item_hash: str) -> Artifact:
        public = record.public
        if public.store_ref:
            artifact = self.store(public.store_ref)
            if artifact.status == "forgotten" and (cid := cid_in_url(public)):
                artifact = self._other_pin(cid) or artifact
        elif public.is_legacy:
            artifact = Artifact("legacy-inline", Code.LEGACY_SCHEMA, public.cid)
        else:
            artifact = Artifact("no-artifact")
        if artifact.warning:
            detail = f"deployment {quoted(record.deployment_id)}: {_EXPLANATIONS[artifact.warning]}"
            about = if_hash(public.store_ref) or item_hash
            self._warnings.add(artifact.warning, detail, about)
        return artifact

    def store(self, ref: str) -> Artifact:
        if ref not in self._by_ref:
            self._by_ref[ref] = self._resolve(ref, Code.STORE_FORGET_IGNORED)
        return self._by_ref[ref]

    def _other_pin(self, cid: str) -> Artifact | None:
        if cid not in self._by_cid:
            pins = (self._resolve(ref, None) for ref in self._intake.pool.stores_claiming(cid))
            pin = next((pin for pin in pins if pin.cid == cid), None)
            self._by_cid[cid] = pin and Artifact(
                "content-match", Code.STORE_CONTENT_MATCH, cid, pin.kind
            )
        return self._by_cid[cid]

    def _resolve(self, ref: str, ignored: Code | None) -> Artifact:
        said = self._intake.statuses.get(ref, ())
        store, sender_is_certain = self._genuine(self._intake.pool.stores(ref))
        if store:
            forget = self._gate.forget_of(
                store, scope_of(store), ignored, by_sender=sender_is_certain
            )
            forgotten, maybe_forgotten = forget is not None, False
        else:
            scope = Scope("ETH", self._intake.channel or STASHO_CHANNEL, "STORE", None)
            forgotten, maybe_forgotten = self._gate.forgets_unseen(ref, scope)
        if forgotten or "forgotten" in said:
            return Artifact("forgotten", Code.STORE_FORGOTTEN)
        if "removed" in said:
            return Artifact("removed", Code.STORE_REMOVED)
        if store:
            return self._pinned_by(store, warn=ignored is not None)
        if maybe_forgotten:
            return Artifact("forgotten", Code.STORE_FORGET_UNVERIFIED)
        if "unreachable" in said:
            return Artifact("unreachable", Code.STORE_FETCH_FAILED)
        return Artifact("absent", Code.STORE_ABSENT)

    def _genuine(self, copies: list[VerifiedMessage]) -> tuple[VerifiedMessage | None, bool]:
        """Pick among twins, so that signing one gives a stranger no right to forget it."""
        if len(copies) < 2:
            return (copies[0] if copies else None), True
        knows = self._gate.grants.knows
        likely = [c for c in copies if c.sender.lower() == c.address.lower() or knows(c.sender)]
        on_channel = self._intake.on_channel
        best = min(likely or copies, key=lambda c: (not on_channel(c.channel), copy_order(c)))
        return best, len({c.sender.lower() for c in likely or copies}) == 1

    def _pinned_by(self, store: VerifiedMessage, *, warn: bool) -> Artifact:
        try:
            content = StoreContent._from_value(store.content)
        except MalformedError as error:
            if warn:
                self._warnings.add(Code.MALFORMED_RECORD, str(error), store.item_hash)
            return Artifact("absent", Code.STORE_ABSENT)
        return Artifact("resolved", None, content.item_hash, _KINDS.get(content.item_type))
