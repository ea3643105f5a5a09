"""Messages that are not known to be bad, but could not be checked or were not accepted."""

from collections.abc import Callable
from typing import NamedTuple

from stasho_wire.models.message import if_hash
from stasho_wire.recovery.warnings import Code, Warnings
from stasho_wire.sources.reading import Placed, Raw


class Unchecked(NamedTuple):
    label: str
    number: int
    raw: Raw
    reason: str
    is_record: bool = False  # it claims to be a record of this wallet, which is then lacking
    awaits_content: bool = False  # its signature holds, and its content can be fetched


class SetAside:
    """Unchecked messages, one for each hash and sender, held until their warnings are due."""

    def __init__(self) -> None:
        self._by_hash: dict[str, dict[str, Unchecked]] = {}

    def __bool__(self) -> bool:
        return bool(self._by_hash)

    def add(self, new: Unchecked) -> None:
        by_sender = self._by_hash.setdefault(str(new.raw.get("item_hash")), {})
        sender = str(new.raw["sender"])
        old = by_sender.get(sender)
        if old is None or (new.awaits_content, new.is_record) > (old.awaits_content, old.is_record):
            by_sender[sender] = new

    def awaiting_content(self) -> list[str]:
        return sorted(
            item_hash
            for item_hash, by_sender in self._by_hash.items()
            if if_hash(item_hash)
            and any(unchecked.awaits_content for unchecked in by_sender.values())
        )

    def release(self, item_hash: str) -> list[Placed]:
        return [(u.label, u.number, u.raw) for u in self._by_hash.pop(item_hash, {}).values()]

    def warn(
        self, warnings: Warnings, proven: set[tuple[str, str]], known: Callable[[str], bool]
    ) -> None:
        """Warn of each that may be the wallet's, unless another copy of it was proven."""
        for item_hash, by_sender in self._by_hash.items():
            for sender, unchecked in by_sender.items():
                if (known(sender) or unchecked.is_record) and (item_hash, sender) not in proven:
                    detail = f"{unchecked.label}{unchecked.number}: {unchecked.reason}"
                    lost = unchecked.is_record and known(sender)
                    warnings.add(Code.EXPORT_LINE_SKIPPED, detail, if_hash(item_hash), lost=lost)
