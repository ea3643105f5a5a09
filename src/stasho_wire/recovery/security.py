"""Replay the wallet's own `security` writes, from any channel, into its grants and its key."""

from collections.abc import Iterable
from typing import NamedTuple

from stasho_wire.errors import MalformedError
from stasho_wire.models.security import Authorization, RegisteredKey
from stasho_wire.recovery.pool import Pool
from stasho_wire.recovery.warnings import Code, Warnings
from stasho_wire.rules.grants import GrantHistory, GrantList, Trust
from stasho_wire.verify import VerifiedMessage, oldest_first


class SecurityState(NamedTuple):
    grants: GrantHistory
    encryption_key: RegisteredKey | None


def replay_security(
    wallet: str, writes: Iterable[VerifiedMessage], trust: Trust, pool: Pool, warnings: Warnings
) -> SecurityState:
    """`writes` are signed by the wallet, and only its own FORGETs undo them."""
    lists: list[GrantList] = []
    withdrawn: list[GrantList] = []
    key, newest = None, None
    for write in sorted(writes, key=oldest_first):
        body = write.content.get("content")
        if not isinstance(body, dict):
            _malformed(warnings, write, "its content is not an object")
            continue
        forgotten = any(f.sender.lower() == wallet.lower() for f in pool.forgets(write.item_hash))
        if "authorizations" in body:
            grants = _grants(body["authorizations"], write, warnings)
            (withdrawn if forgotten else lists).append((write.time, grants))
        if forgotten:
            warnings.add(Code.RECORD_FORGOTTEN, "a security write was forgotten", write.item_hash)
            continue
        newest = write
        if body.get("encryptionKey") is not None:
            try:
                key = RegisteredKey._from_value(body["encryptionKey"])
            except MalformedError as error:
                _malformed(warnings, write, str(error))
    if newest and key is None:
        detail = "the security aggregate registers no encryptionKey"
        warnings.add(Code.ENCRYPTION_KEY_MISSING, detail, newest.item_hash)
    return SecurityState(GrantHistory(wallet, lists, trust, withdrawn), key)


def _grants(entries: object, write: VerifiedMessage, warnings: Warnings) -> list[Authorization]:
    """Read entry by entry, so that a bad one costs only itself."""
    if not isinstance(entries, list):
        if entries is not None:
            _malformed(warnings, write, "authorizations is not a list")
        return []
    grants = []
    for index, entry in enumerate(entries):
        try:
            grants.append(Authorization._from_value(entry))
        except MalformedError as error:
            _malformed(warnings, write, f"authorizations.{index}: {error}")
    return grants


def _malformed(warnings: Warnings, write: VerifiedMessage, cause: str) -> None:
    warnings.add(Code.MALFORMED_RECORD, f"security aggregate: {cause}", write.item_hash)
