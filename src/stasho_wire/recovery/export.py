"""Recover from, or check, messages that the caller already has."""

import time
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from stasho_wire.derivation import DerivationSignature, wallet_of
from stasho_wire.errors import ContentUnavailableError, StashoWireError
from stasho_wire.keys import WalletKey
from stasho_wire.limits import DEFAULT_LIMITS, Limits
from stasho_wire.models.message import STASHO_CHANNEL, if_hash
from stasho_wire.recovery.assembly import History
from stasho_wire.recovery.intake import Intake
from stasho_wire.recovery.report import Report
from stasho_wire.recovery.warnings import Code
from stasho_wire.rules.grants import DEFAULT_TRUST, Trust
from stasho_wire.sources.reading import Data, Notice, Raw, read
from stasho_wire.verify import VerifiedMessage, verify_message


def recover(
    data: Data,
    key: WalletKey | DerivationSignature,
    *,
    channel: str | None = STASHO_CHANNEL,
    trust: Trust = DEFAULT_TRUST,
    contents: Mapping[str, bytes] | None = None,
    limits: Limits = DEFAULT_LIMITS,
    clock: Callable[[], float] = time.time,
) -> Report:
    """Rebuild a wallet's projects and deployments from saved messages.

    `channel=None` reads every channel. `contents` gives, by item hash, the bytes of
    messages stored apart. Damage becomes a warning; only an input that holds
    something, but no message at all, raises.
    """
    intake = Intake(wallet_of(key), channel, {} if contents is None else contents, limits)
    intake.add(read(data, limits))
    if intake.unusable and not (intake.messages_read or intake.statuses):
        raise intake.unusable
    _warn_of_gaps(intake)
    history = History(intake, key, trust, limits)
    return history.report(history.deployments(), clock(), None)


def _warn_of_gaps(intake: Intake) -> None:
    detail = "signatures prove each message, but cannot show that none is missing"
    intake.warnings.add(Code.EXPORT_COMPLETENESS_UNPROVEN, detail)
    total = max((page.total for page in intake.page_ends), default=0)
    cursors = {page.cursor for page in intake.page_ends}
    if total > intake.messages_read or (any(cursors) and "" not in cursors):
        detail = "the saved pages are only a part of their listing: fetch the remaining pages"
        intake.warnings.add(Code.ALEPH_MESSAGES_TRUNCATED, detail)


class Checked(NamedTuple):
    """One entry of an input: where it stood, and the verified message or why there is none."""

    place: str
    result: VerifiedMessage | StashoWireError


def verify_all(
    data: Data, *, contents: Mapping[str, bytes] | None = None, limits: Limits = DEFAULT_LIMITS
) -> Iterator[Checked]:
    """Verify every message in anything that `recover` reads, whoever owns it."""

    def check(raw: Raw) -> VerifiedMessage | StashoWireError:
        try:
            stored = None if contents is None else contents.get(if_hash(raw.get("item_hash")))
            return verify_message(raw, content=stored, limits=limits)
        except StashoWireError as error:
            return error

    for label, number, entry in read(data, limits):
        place = f"{label}{number}"
        if isinstance(entry, dict):
            yield Checked(place, check(entry))
        elif isinstance(entry, StashoWireError):
            yield Checked(place, entry)
        elif isinstance(entry, Notice):
            empty = ContentUnavailableError(f"the reply says {entry.status}, and holds no message")
            yield from (Checked(place, result) for result in [*map(check, entry.copies)] or [empty])
