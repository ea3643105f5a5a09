"""Follow a deployment's `storeRef` to its CID, or say why that cannot be done."""

import re
from collections.abc import Mapping
from functools import cached_property
from typing import Literal, NamedTuple, TypeAlias

from stasho_wire.errors import quoted
from stasho_wire.history.findings import (
    LOOK_UP_FAILED,
    UNREADABLE,
    Code,
    Finding,
    Kind,
    Subject,
    affecting,
)
from stasho_wire.history.judge import Judge, copy_order, unproven_findings
from stasho_wire.history.ledger import PINS
from stasho_wire.history.lines import Claim, Doubt
from stasho_wire.history.versions import Version
from stasho_wire.models.deployment import DeploymentRecord
from stasho_wire.models.message import STASHO_CHANNEL, if_hash
from stasho_wire.rules.permissions import Scope
from stasho_wire.signing.verified import VerifiedMessage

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
    Code.STORE_CONTENT_MATCH: "its STORE is gone, but another pins the CID in its url",
    Code.STORE_REMOVING: "the owner's funds have run out, and at most 25 hours are left until the "
    "node removes its STORE. Adding funds before then saves it",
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


# An artifact, the warning for a deployment that has it, and what came up on the way.
_Outcome: TypeAlias = tuple[Artifact, Code | None, tuple[Finding, ...]]


def cid_in_url(url: str | None) -> str | None:
    """The CID in a gateway URL, which outlives a forgotten STORE."""
    match = _GATEWAY_URL.match(url or "")
    return match[1] if match else None


class Artifacts:
    """Finds the artifacts of one state of a ledger."""

    def __init__(self, judge: Judge) -> None:
        self._judge = judge
        self._by_cid: dict[str, Artifact | None] = {}

    def of(
        self, version: Version[DeploymentRecord]
    ) -> tuple[Artifact, tuple[Finding, ...], list[str]]:
        """A deployment's artifact, the findings about it, and the names that it rests on."""
        public = version.record.public
        if ref := public.store_ref:
            (artifact, code, findings), names = self._resolve(ref), [ref]
        elif public.cid:
            artifact, code = Artifact("legacy-inline", public.cid), Code.LEGACY_SCHEMA
            findings, names = (), []
        else:
            return Artifact("no-artifact"), (), []
        if artifact.status in ("forgotten", "absent") and (cid := cid_in_url(public.url)):
            names += [PINS, *self.stores_by_cid.get(cid, ())]
            if other := self._other_pin(cid):
                artifact, code = other, Code.STORE_CONTENT_MATCH
        if code:
            detail = f"deployment {quoted(version.record.deployment_id)}: {_EXPLANATIONS[code]}"
            kind = LOOK_UP_FAILED if code is Code.STORE_FETCH_FAILED else Kind(code)
            findings += (Finding(kind, detail, if_hash(ref) or version.message.item_hash),)
        if findings:
            findings = tuple(affecting(Subject("artifact", ref or ""), findings))
        return artifact, findings, names

    def store(self, ref: str) -> Artifact:
        """What the STORE with this hash pins, or why it pins nothing."""
        return self._resolve(ref)[0]

    def is_gone(self, ref: str) -> bool:
        """Whether that STORE is forgotten or removed, beyond doubt."""
        return self._resolve(ref)[1] in (Code.STORE_FORGOTTEN, Code.STORE_REMOVED)

    @cached_property
    def stores_by_cid(self) -> Mapping[str, set[str]]:
        """For each CID, the hashes of the STOREs that claim to pin it."""
        return self._judge.ledger.stores_by_cid()

    def _other_pin(self, cid: str) -> Artifact | None:
        """No record names these STOREs, so their faults are no loss."""
        if cid not in self._by_cid:
            pins = map(self.store, sorted(self.stores_by_cid.get(cid, ())))
            matches = (pin._replace(status="content-match") for pin in pins if pin.cid == cid)
            self._by_cid[cid] = next(matches, None)
        return self._by_cid[cid]

    def _resolve(self, ref: str) -> _Outcome:
        judge = self._judge
        said = judge.ledger.statuses.get(ref, ())
        store, is_certain, findings = self._genuine(ref)
        if store:
            forget, more = judge.forgetting(
                store, ignored=Code.STORE_FORGET_IGNORED, by_sender=is_certain
            )
            forgotten, maybe_forgotten = forget is not None, False
        else:
            scope = Scope("ETH", judge.ledger.settings.channel or STASHO_CHANNEL, "STORE", None)
            forgotten, maybe_forgotten, more = judge.forgetting_unseen(ref, scope)
        findings += more
        if forgotten or "forgotten" in said:
            return Artifact("forgotten"), Code.STORE_FORGOTTEN, findings
        if "removed" in said:
            return Artifact("removed"), Code.STORE_REMOVED, findings
        if store and ref not in judge.ledger.node.absent:
            content = store.content
            cid, kind = content.get("item_hash"), content.get("item_type")
            if not isinstance(cid, str):
                detail = "a STORE has no item_hash, so it names no artifact"
                findings += (Finding(UNREADABLE, detail, ref),)
            elif cid:
                artifact = Artifact("resolved", cid, kind if kind in _KINDS else None, store)
                return artifact, Code.STORE_REMOVING if "removing" in said else None, findings
        elif maybe_forgotten:
            return Artifact("forgotten"), Code.STORE_FORGET_UNVERIFIED, findings
        elif "unreachable" in said:
            return Artifact("unreachable"), Code.STORE_FETCH_FAILED, findings
        return Artifact("absent"), Code.STORE_ABSENT, findings

    def _genuine(self, ref: str) -> tuple[VerifiedMessage | None, bool, tuple[Finding, ...]]:
        """The likeliest real copy of a STORE, and whether its sender is beyond doubt.

        Anyone can sign a copy. That must not give a stranger the right to forget it.
        """
        judge, ledger = self._judge, self._judge.ledger
        copies, failed = [], []
        for copy in (*ledger.own.get(ref, ()), *ledger.claims.get(ref, ())):
            result = copy.result(ledger.settings) if isinstance(copy, Claim) else copy
            if judge.distrusts(result.sender):
                continue
            if isinstance(result, Doubt):
                failed.append(result)
            elif result.type == "STORE":
                copies.append(result)
        if len(copies) < 2:
            return (copies[0], True, ()) if copies else (None, True, unproven_findings(failed, ()))
        likely = [
            c for c in copies if c.sender.lower() == c.address.lower() or judge.knows(c.sender)
        ]
        on_channel = ledger.settings.on_channel
        best = min(likely or copies, key=lambda c: (not on_channel(c.channel), copy_order(c)))
        return best, len({c.sender.lower() for c in likely or copies}) == 1, ()
