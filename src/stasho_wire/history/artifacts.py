"""Follow a deployment's `storeRef` to its CID, or say why that cannot be done."""

import re
from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeAlias

from stasho_wire.errors import quoted
from stasho_wire.history.gate import Gate, copy_order
from stasho_wire.history.records import Outline
from stasho_wire.history.warnings import Code, Finding
from stasho_wire.models.message import STASHO_CHANNEL, if_hash
from stasho_wire.rules.permissions import Scope, scope_of
from stasho_wire.verified import VerifiedMessage

StoreStatus: TypeAlias = Literal[
    "resolved",
    "forgotten",
    "content-match",
    "removed",
    "absent",
    "unreachable",
    "legacy-inline",
    "no-artifact",
]

_KINDS = ("ipfs", "storage")
_GATEWAY_URL = re.compile(r"https?://([A-Za-z0-9]{1,128})\.ipfs\.")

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
    """Where a deployment's files are.

    `status` is the report's `storeStatus`. `cid` is an IPFS CID, or a SHA-256 if `kind` is
    "storage". `store` is the STORE message that pins it.
    """

    status: StoreStatus
    cid: str | None = None
    kind: Literal["ipfs", "storage"] | None = None
    store: VerifiedMessage | None = None


class _Outcome(NamedTuple):
    artifact: Artifact
    code: Code | None = None  # the warning for a deployment that has this artifact
    findings: tuple[Finding, ...] = ()  # what came up on the way


_FORGOTTEN = Artifact("forgotten")
_ABSENT = Artifact("absent")


def cid_in_url(url: str | None) -> str | None:
    """The CID in a gateway URL, which outlives a forgotten STORE."""
    match = _GATEWAY_URL.match(url or "")
    return match[1] if match else None


class Artifacts:
    """Finds artifacts through a gate of its own, and follows each STORE only once."""

    def __init__(self, gate: Gate) -> None:
        self._gate = gate
        self._by_ref: dict[str, _Outcome] = {}
        self._by_cid: dict[str, _Outcome] = {}

    def of(self, version: Outline) -> tuple[Artifact, tuple[Finding, ...]]:
        """A deployment's artifact, and the findings about it."""
        if version.store_ref:
            artifact, code, findings = self._follow(version.store_ref)
            if artifact.status == "forgotten" and (cid := cid_in_url(version.url)):
                other = self._other_pin(cid)
                findings += other.findings
                if other.code:
                    artifact, code = other.artifact, other.code
        elif version.cid:
            artifact, code, findings = (
                Artifact("legacy-inline", version.cid),
                Code.LEGACY_SCHEMA,
                (),
            )
        else:
            return Artifact("no-artifact"), ()
        if code:
            detail = f"deployment {quoted(version.message.deployment_id)}: {_EXPLANATIONS[code]}"
            about = if_hash(version.store_ref) or version.message.item_hash
            findings += (Finding(code, detail, about),)
        return artifact, findings

    def store(self, ref: str) -> Artifact:
        """What the STORE with this hash pins, or why it pins nothing."""
        return self._follow(ref).artifact

    def _follow(self, ref: str) -> _Outcome:
        if ref not in self._by_ref:
            artifact, code = self._resolve(ref, is_named=True)
            self._by_ref[ref] = _Outcome(artifact, code, self._gate.take_findings())
        return self._by_ref[ref]

    def _other_pin(self, cid: str) -> _Outcome:
        if cid not in self._by_cid:
            refs = sorted(self._gate.evidence.stores_by_cid.get(cid, ()))
            pins = (self._resolve(ref, is_named=False)[0] for ref in refs)
            pin = next((pin for pin in pins if pin.cid == cid), None)
            # No record names these STOREs, so one that cannot be checked is no loss.
            findings = tuple(f._replace(lost=False) for f in self._gate.take_findings())
            self._by_cid[cid] = (
                _Outcome(pin._replace(status="content-match"), Code.STORE_CONTENT_MATCH, findings)
                if pin
                else _Outcome(_FORGOTTEN, None, findings)
            )
        return self._by_cid[cid]

    def _resolve(self, ref: str, *, is_named: bool) -> tuple[Artifact, Code | None]:
        """`is_named` says that a deployment names this STORE, so that its faults matter."""
        gate = self._gate
        said = gate.evidence.statuses.get(ref, ())
        store, sender_is_certain = self._genuine(gate.stores(ref))
        if store:
            ignored = Code.STORE_FORGET_IGNORED if is_named else None
            forget = gate.forget_of(store, scope_of(store), ignored, by_sender=sender_is_certain)
            forgotten, maybe_forgotten = forget is not None, False
        else:
            scope = Scope("ETH", gate.settings.channel or STASHO_CHANNEL, "STORE", None)
            forgotten, maybe_forgotten = gate.forgets_unseen(ref, scope)
        if forgotten or "forgotten" in said:
            return _FORGOTTEN, Code.STORE_FORGOTTEN
        if "removed" in said:
            return Artifact("removed"), Code.STORE_REMOVED
        if store:
            return self._pinned_by(store, is_named=is_named)
        if maybe_forgotten:
            return _FORGOTTEN, Code.STORE_FORGET_UNVERIFIED
        if "unreachable" in said:
            return Artifact("unreachable"), Code.STORE_FETCH_FAILED
        return _ABSENT, Code.STORE_ABSENT

    def _genuine(self, copies: Sequence[VerifiedMessage]) -> tuple[VerifiedMessage | None, bool]:
        """The likeliest real copy of a STORE, and whether its sender is beyond doubt.

        Anyone can sign a copy. That must not give a stranger the right to forget it.
        """
        if len(copies) < 2:
            return (copies[0] if copies else None), True
        knows, on_channel = self._gate.grants.knows, self._gate.settings.on_channel
        likely = [c for c in copies if c.sender.lower() == c.address.lower() or knows(c.sender)]
        best = min(likely or copies, key=lambda c: (not on_channel(c.channel), copy_order(c)))
        return best, len({c.sender.lower() for c in likely or copies}) == 1

    def _pinned_by(self, store: VerifiedMessage, *, is_named: bool) -> tuple[Artifact, Code | None]:
        content = store.content
        cid, kind = content.get("item_hash"), content.get("item_type")
        if cid and isinstance(cid, str):
            return Artifact("resolved", cid, kind if kind in _KINDS else None, store), None
        if is_named and not isinstance(cid, str):
            detail = "a STORE has no item_hash, so it names no artifact"
            self._gate.note(Code.MALFORMED_RECORD, detail, store.item_hash)
        return _ABSENT, Code.STORE_ABSENT
