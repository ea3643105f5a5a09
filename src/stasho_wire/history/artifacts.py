"""Follow a deployment's `storeRef` to its CID, or say why that cannot be done."""

import re
from collections import defaultdict
from functools import cached_property
from typing import Literal, NamedTuple, TypeAlias

from stasho_wire.errors import quoted
from stasho_wire.history.findings import (
    LOOK_UP_FAILED,
    UNREADABLE,
    Code,
    Finding,
    RecordKey,
    affecting,
    note,
)
from stasho_wire.history.foreign import verified
from stasho_wire.history.judge import Forgetting, Judge, copy_order
from stasho_wire.history.versions import Version
from stasho_wire.models.deployment import DeploymentRecord
from stasho_wire.models.message import STASHO_CHANNEL, if_hash
from stasho_wire.rules.permissions import Scope, scope_of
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
_GATEWAY_URL = re.compile(
    r"https?://(?:([A-Za-z0-9]{1,128})\.ipfs\.|[^/]+/ipfs/([A-Za-z0-9]{1,128}))"
)

_EXPLANATIONS = {
    Code.STORE_FORGOTTEN: "its STORE was forgotten, so Aleph no longer keeps the artifact for it",
    Code.STORE_FORGET_UNVERIFIED: "its STORE is missing, and a FORGET from an unknown signer "
    "names it; the artifact may still exist",
    Code.STORE_CONTENT_MATCH: "its STORE is gone, but another pins the CID in its url",
    Code.STORE_REMOVING: "the owner's funds have run out, and at most 25 hours are left until the "
    "node removes its STORE",
    Code.STORE_REMOVED: "the node removed its STORE for lack of funds",
    Code.STORE_ABSENT: "its STORE was not found, which says nothing about the artifact's bytes",
    Code.STORE_FETCH_FAILED: "a look-up of its STORE failed",
    Code.LEGACY_SCHEMA: "it is an older record, with the CID inline",
}


class Artifact(NamedTuple):
    """Where a deployment's files are.

    `status` is the report's `storeStatus`. `cid` is an IPFS CID, or a SHA-256 if `kind` is
    "storage". `store` is the STORE message that pins it. `removing` is true if a node is about to
    remove that STORE, because its owner's funds have run out.
    """

    status: StoreStatus
    cid: str | None = None
    kind: Literal["ipfs", "storage"] | None = None
    store: VerifiedMessage | None = None
    removing: bool = False


class Lookup(NamedTuple):
    """What became of one STORE, and the warning for a deployment that names it."""

    artifact: Artifact
    code: Code | None
    forgetting: Forgetting = Forgetting()
    findings: tuple[Finding, ...] = ()


def cid_in_url(url: str | None) -> str | None:
    """The CID in a gateway's URL, as its host or its path. It outlives a forgotten STORE."""
    match = _GATEWAY_URL.match(url or "")
    return (match[1] or match[2]) if match else None


class Stores:
    """Every STORE of an input, whoever owns it. Each is worked out once, when first asked for."""

    def __init__(self, judge: Judge) -> None:
        self._judge = judge
        self._by_hash: dict[str, Lookup] = {}
        self._by_cid: dict[str, Artifact | None] = {}

    def artifact_of(self, version: Version[DeploymentRecord]) -> tuple[Artifact, list[Finding]]:
        """A deployment's artifact, and the findings about it."""
        public = version.record.public
        if public.store_ref:
            artifact, code, _, about = self.look_up(public.store_ref)
        elif public.cid:
            artifact, code, about = Artifact("legacy-inline", public.cid), Code.LEGACY_SCHEMA, ()
        else:
            return Artifact("no-artifact"), []
        if artifact.status in ("forgotten", "absent") and (other := self._other_store(public.url)):
            artifact, code = other, Code.STORE_CONTENT_MATCH
        if code:
            detail = f"deployment {quoted(version.record.deployment_id)}: {_EXPLANATIONS[code]}"
            finding = note(code, detail, if_hash(public.store_ref) or version.message.item_hash)
            if code is Code.STORE_FETCH_FAILED:
                finding = finding._replace(kind=LOOK_UP_FAILED)
            about += (finding,)
        if not about:
            return artifact, []
        return artifact, affecting(RecordKey("store", public.store_ref), about)

    def look_up(self, ref: str) -> Lookup:
        """What the STORE with this item hash pins, or why it pins nothing."""
        if ref not in self._by_hash:
            self._by_hash[ref] = self._look_up(ref)
        return self._by_hash[ref]

    def _look_up(self, ref: str) -> Lookup:
        judge = self._judge
        store, sender = self.best_copy(ref)
        if store:
            forgetting = judge.forgetting(ref, scope_of(store), store.address, sender)
            ignored = forgetting.ignored_notes(Code.STORE_FORGET_IGNORED, ref)
            findings = forgetting.findings + ignored
        else:
            # A node drops a STORE that is forgotten. So judge its FORGETs as if it had been one of
            # the wallet's, written as Stasho writes them.
            scope = Scope("ETH", judge.settings.channel or STASHO_CHANNEL, "STORE", None)
            forgetting = judge.forgetting(ref, scope, judge.settings.wallet)
            findings = forgetting.findings

        statuses = judge.inbox.statuses.get(ref, ())
        artifact, code = Artifact("absent"), Code.STORE_ABSENT
        if forgetting.by or "forgotten" in statuses:
            artifact, code = Artifact("forgotten"), Code.STORE_FORGOTTEN
        elif "removed" in statuses:
            artifact, code = Artifact("removed"), Code.STORE_REMOVED
        elif store and ref not in judge.inbox.absent:
            content = store.content
            cid, kind = content.get("item_hash"), content.get("item_type")
            if not isinstance(cid, str):
                detail = "a STORE has no item_hash, so it names no artifact"
                findings += (Finding(UNREADABLE, detail, ref),)
            elif cid:
                kind = kind if kind in _KINDS else None
                is_removing = "removing" in statuses
                artifact = Artifact("resolved", cid, kind, store, is_removing)
                warning = Code.STORE_REMOVING if is_removing else None
                return Lookup(artifact, warning, forgetting, findings)
        elif forgetting.ignored and not store:
            # The missing STORE may have been that signer's own, and then its FORGET counted.
            artifact, code = Artifact("forgotten"), Code.STORE_FORGET_UNVERIFIED
        elif "unreachable" in statuses:
            artifact, code = Artifact("unreachable"), Code.STORE_FETCH_FAILED
        return Lookup(artifact, code, forgetting, findings)

    def best_copy(self, ref: str) -> tuple[VerifiedMessage | None, str | None]:
        """The likeliest real copy of a STORE, and its sender if that is beyond doubt.

        Anyone can sign a copy, and a message's sender may forget it. So the sender is None if the
        copies leave it in doubt: that must not give a stranger the right to forget the STORE.
        """
        judge = self._judge
        found = judge.copies.get(ref) or verified(judge.inbox.foreign.stores.get(ref, ()))
        copies = [c for c in found if c.type == "STORE" and not judge.distrusts(c.sender)]
        if not copies:
            return None, None
        if len(copies) == 1:
            return copies[0], copies[0].sender

        def is_likely(copy: VerifiedMessage) -> bool:
            return copy.sender.lower() == copy.address.lower() or judge.knows(copy.sender)

        likely = list(filter(is_likely, copies)) or copies
        best = min(likely, key=lambda c: (not judge.settings.reads(c.channel), copy_order(c)))
        senders = {copy.sender.lower() for copy in likely}
        return best, (best.sender if len(senders) == 1 else None)

    def _other_store(self, url: str | None) -> Artifact | None:
        """Another STORE of the CID in `url`. No record names it, so its faults are no loss."""
        cid = cid_in_url(url)
        if cid is None:
            return None
        if cid not in self._by_cid:
            self._by_cid[cid] = self._first_store_of(cid)
        return self._by_cid[cid]

    def _first_store_of(self, cid: str) -> Artifact | None:
        foreign_lines = self._judge.inbox.foreign.pins.get(cid, ())
        refs = self._own_by_cid[cid] | {line.message.item_hash for line in foreign_lines}
        for ref in sorted(refs):
            artifact = self.look_up(ref).artifact
            if artifact.cid == cid:  # It has none if that STORE is gone, or does not verify.
                return artifact._replace(status="content-match")
        return None

    @cached_property
    def _own_by_cid(self) -> dict[str, set[str]]:
        refs = defaultdict(set)
        for message in self._judge.messages:
            if message.type == "STORE":
                refs[str(message.content.get("item_hash"))].add(message.item_hash)
        return refs
