"""Classify each line of an input, once. Other wallets' lines cost no cryptography.

A line is one of the wallet's verified messages; a `Claim`, which is kept in case a record names
it; a `Doubt`, which may be the wallet's but is not proven; or of no concern.
"""

import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, Literal, NamedTuple, TypeAlias

from stasho_wire.arguments import require_bytes
from stasho_wire.errors import (
    ContentUnavailableError,
    HashMismatchError,
    StashoWireError,
    UnsupportedSignatureError,
)
from stasho_wire.history.claims import (
    claimed_contents,
    claimed_subjects,
    claimed_targets,
    claims_owner,
    may_belong_to,
)
from stasho_wire.history.findings import ANYTHING, GRANTS, Subject
from stasho_wire.models.message import if_hash
from stasho_wire.primitives.limits import Limits
from stasho_wire.rules.grants import Trust
from stasho_wire.signing.verified import VerifiedMessage
from stasho_wire.signing.verify import Proof, Unproven, hash_fails, is_repeat, is_signed, prove_each
from stasho_wire.sources.entries import Entry, Gap, Notice, Raw
from stasho_wire.sources.listings import Page
from stasho_wire.sources.marks import Marks, marks_in
from stasho_wire.sources.reading import Run

# Damaged: its hash or signature fails. Unreadable: both hold, but its content cannot be used.
# Unchecked: its content or its kind of signature is out of reach. Refused: a node says so.
Fault: TypeAlias = Literal["damaged", "unreadable", "unchecked", "refused"]

_DEEPEST = 500
_SCALARS = frozenset({str, int, float, bool, type(None)})
_ALL_OF_TYPE: dict[object, tuple[Subject, ...]] = {
    "AGGREGATE": (GRANTS, Subject("project"), Subject("aggregate")),
    "POST": (Subject("deployment"),),
    "STORE": (),
}


class Settings(NamedTuple):
    """Whose history is read, and on what terms. `wallet` is in EIP-55."""

    wallet: str
    channel: str | None
    trust: Trust
    limits: Limits

    def on_channel(self, channel: object) -> bool:
        """Whether `channel` is one that is read."""
        return self.channel is None or channel == self.channel


class Doubt(NamedTuple):
    """A line that may be one of the wallet's messages, but is not proven."""

    place: str
    error: StashoWireError
    fault: Fault = "damaged"
    marks: Marks = frozenset()  # what tells an intact copy of it
    text: str = ""  # the line, if it is JSON
    sender: str = ""
    item_hash: str = ""
    names_wallet: bool = True
    subjects: tuple[Subject, ...] = (ANYTHING,)  # what it would write
    targets: frozenset[str] = frozenset()  # what it would amend or forget
    time: float | None = None  # its date, if that is beyond doubt

    @property
    def awaits_content(self) -> bool:
        """Whether its signature holds, and a node can serve the content that it lacks."""
        is_apart = isinstance(self.error, ContentUnavailableError) and bool(self.item_hash)
        return is_apart and json.loads(self.text).get("item_type") != "inline"


class Claim:
    """Another owner's STORE or FORGET. It is verified once, when a record first needs it."""

    __slots__ = ("_result", "given", "place", "stored")

    def __init__(self, place: str, given: Unproven, stored: bytes | None) -> None:
        if not _SCALARS.issuperset(map(type, given)):
            given = Unproven.of(json.loads(as_text(given._asdict())))  # Keep nothing of a caller's.
        self.place, self.given, self.stored = place, given, stored
        self._result: VerifiedMessage | Doubt | None = None

    @property
    def content(self) -> Mapping[str, Any]:
        """What it claims to hold."""
        raw = self.given._asdict()
        if self.stored:
            raw["item_content"] = self.stored.decode(errors="replace")
        return next(iter(claimed_contents(raw)), {})

    def result(self, settings: Settings) -> VerifiedMessage | Doubt:
        """The verified message, or why there is none."""
        if self._result is None:
            [found] = prove_each([(self.given, self.stored)], settings.limits)
            self._result = (
                found
                if isinstance(found, VerifiedMessage)
                else _doubt(self.place, self.given._asdict(), self.stored, found, settings)
            )
        return self._result


class Stranger(NamedTuple):
    """Stands for other wallets' lines, of which only this much is kept."""

    is_on_channel: bool


Line: TypeAlias = VerifiedMessage | Claim | Doubt | Stranger | Notice | Page | Gap


def classify(
    run: Run,
    contents: Mapping[str, bytes],
    settings: Settings,
    known: Mapping[str, list[VerifiedMessage]],
) -> Iterator[Line]:
    """What each entry is. A repeat of a message in `known`, by hash, is not verified again.

    Any other line that may be the wallet's is verified, so that damage to it is reported.
    """
    wallet, repeats, likely = settings.wallet.lower(), set(), {}
    for index, (_, _, entry) in enumerate(run):
        if isinstance(entry, dict) and may_belong_to(wallet, entry):
            given = Unproven.of(entry)
            copies = known.get(given.item_hash) if isinstance(given.item_hash, str) else None
            if copies and any(is_repeat(given, copy) for copy in copies):  # Exports overlap.
                repeats.add(index)
            else:
                likely[index] = given, _stored(given, contents)
    proofs = iter(prove_each(likely.values(), settings.limits) if likely else ())
    for index, (label, number, entry) in enumerate(run):
        proof = next(proofs) if index in likely else None
        if isinstance(proof, VerifiedMessage) and proof.address.lower() == wallet:
            yield proof
        elif index not in repeats:
            yield from _not_own(f"{label}{number}", entry, proof, contents, settings)


def _not_own(
    place: str, entry: Entry, proof: Proof | None, contents: Mapping[str, bytes], settings: Settings
) -> Iterator[Line]:
    """An entry that is no proven message of the wallet's."""
    if isinstance(entry, StashoWireError):
        yield Doubt(place, entry, marks=getattr(entry, "marks", frozenset()))
    elif isinstance(entry, Notice):
        yield entry._replace(copies=[])
        yield from _refused(place, entry, settings)
    elif not isinstance(entry, dict):
        yield entry
    elif isinstance(proof, VerifiedMessage):
        yield from _other(place, entry, contents, settings)
    elif (
        proof is None
        or (owner := claims_owner(settings.wallet.lower(), entry, claimed_contents(entry))) is False
    ):
        yield from _unlikely(place, entry, contents, settings)
    else:
        given = Unproven.of(entry)
        stored = _stored(given, contents)
        doubt = _doubt(place, entry, stored, proof, settings)
        # A STORE is reported if a deployment names it.
        is_claim = given.type == "STORE" and (doubt.fault != "damaged" or not owner)
        yield Claim(place, given, stored) if is_claim else doubt


def _unlikely(
    place: str, raw: Raw, contents: Mapping[str, bytes], settings: Settings
) -> Iterator[Line]:
    """Damage to the address would make the wallet's line look like another's.

    Where a line names its owner twice, the other copy gives that away. Else only its hash can.
    """
    names_twice = isinstance(raw.get("content"), dict) and raw.get("item_content") is not None
    if not names_twice and hash_fails(Unproven.of(raw), settings.limits):
        error = HashMismatchError("its content fails its hash, so its owner is not known")
        yield _doubt(place, raw, None, error, settings)
    yield from _other(place, raw, contents, settings)


def _other(
    place: str, raw: Raw, contents: Mapping[str, bytes], settings: Settings
) -> Iterator[Line]:
    yield Stranger(settings.on_channel(raw.get("channel")))
    if raw.get("type") in ("STORE", "FORGET"):  # Anyone's can bear on the wallet's records.
        given = Unproven.of(raw)
        yield Claim(place, given, _stored(given, contents))


def _refused(place: str, notice: Notice, settings: Settings) -> Iterator[Doubt]:
    for raw in notice.copies:
        if "sender" in raw and raw.get("type") != "STORE":
            error = StashoWireError(f"a node reported the message as {notice.status}")
            doubt = _doubt(place, raw, None, error, settings)
            reply = {"status": notice.status, "item_hash": notice.item_hash, "message": raw}
            if doubt.names_wallet:
                yield doubt._replace(fault="refused", text=as_text(reply), names_wallet=False)


def _doubt(
    place: str, raw: Raw, stored: bytes | None, error: StashoWireError, settings: Settings
) -> Doubt:
    """Work out what a line that is not proven would have written."""
    given, limits, text = Unproven.of(raw), settings.limits, as_text(raw)
    fault: Fault = "damaged"
    if isinstance(error, ContentUnavailableError | UnsupportedSignatureError):
        fault = "unchecked"
    elif is_signed(given, stored):
        fault = "unreadable"
        raw = raw | {"item_content": stored.decode(errors="replace")} if stored else raw
    contents = claimed_contents(raw)
    subjects = {subject for content in contents for subject in claimed_subjects(content)}
    targets = frozenset().union(*map(claimed_targets, contents))
    # One fault spoils only one of two copies. A lone copy that fails its hash may misname its kind.
    is_sound = len(contents) > 1 or (contents and not hash_fails(given, limits))
    if not (is_sound or {subject.kind for subject in subjects} & {"project", "deployment"}):
        subjects |= {*_ALL_OF_TYPE.get(str(given.type), (ANYTHING,))}
    times = [content.get("time") for content in contents]
    dates = [time for time in times if isinstance(time, int | float)]
    return Doubt(
        place,
        error,
        fault,
        marks_in(text),
        text,
        str(given.sender).lower(),
        if_hash(given.item_hash),
        claims_owner(settings.wallet.lower(), raw, contents) or not isinstance(given.sender, str),
        tuple(subjects),
        targets,
        max(dates) if is_sound and dates == times else None,
    )


def _stored(given: Unproven, contents: Mapping[str, bytes]) -> bytes | None:
    """The content of a message that is not inline, if `contents` has it."""
    item_hash = given.item_content is None and if_hash(given.item_hash)
    if not item_hash or (stored := contents.get(item_hash)) is None:
        return None
    require_bytes(stored, "each of contents")
    return bytes(stored)


def as_text(value: Mapping[str, Any]) -> str:
    """A line as JSON. One that failed its checks can hold any value that a caller passed in."""
    with suppress(ValueError, RecursionError):
        if _is_shallow(value):  # Else the encoder could overflow the C stack.
            return json.dumps(value, separators=(",", ":"), default=str, skipkeys=True)
    return as_text({name: item for name, item in value.items() if isinstance(item, str)})


def _is_shallow(value: object) -> bool:
    level: list[Any] = [value]
    for _ in range(_DEEPEST):
        members = (m for v in level for m in (v.values() if isinstance(v, dict) else v))
        if not (
            level := [*{id(m): m for m in members if isinstance(m, dict | list | tuple)}.values()]
        ):
            return True
    return False
