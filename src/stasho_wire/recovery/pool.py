"""STOREs and FORGETs count whoever owns them, so all are held, and verified only on demand."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any, TypeAlias

from stasho_wire.permissions import forgotten_hashes
from stasho_wire.recovery.claims import claimed_contents
from stasho_wire.recovery.reading import Raw
from stasho_wire.verify import VerifiedMessage, oldest_first

# A place's label and number, then the values of _FIELDS: far smaller than the message.
_Held: TypeAlias = tuple[Any, ...]
_FIELDS = (
    "chain", "sender", "type", "channel", "time", "item_type", "item_hash", "signature",
    "item_content", "content",
)  # fmt: skip

Verifier: TypeAlias = Callable[[str, int, Raw], VerifiedMessage | None]


def proof_fields(raw: Raw) -> tuple[Any, ...]:
    """The values that verification reads. The `content` copy is one only if it stands alone."""
    values = tuple(map(raw.get, _FIELDS))
    return values if raw.get("item_content") is None else values[:-1]


def _hold(label: str, number: int, raw: Raw) -> _Held:
    return (label, number, *proof_fields(raw))


def _raw(held: _Held) -> Raw:
    return dict(zip(_FIELDS, held[2:], strict=False))


class Pool:
    """Held messages, found by what they claim."""

    def __init__(self, verify: Verifier) -> None:
        self._verify = verify
        self._stores: defaultdict[str, list[_Held]] = defaultdict(list)
        self._stores_by_cid: dict[str, set[str]] | None = None
        self._forgets: defaultdict[str, list[_Held]] = defaultdict(list)
        self._verified_forgets: dict[int, tuple[VerifiedMessage, set[str]] | None] = {}

    def add_store(self, label: str, number: int, raw: Raw) -> None:
        if isinstance(item_hash := raw.get("item_hash"), str):
            self._stores[item_hash].append(_hold(label, number, raw))
            self._stores_by_cid = None

    def add_forget(self, label: str, number: int, raw: Raw, targets: set[str]) -> None:
        held = _hold(label, number, raw)
        for target in targets:
            self._forgets[target].append(held)

    def holds_store(self, item_hash: str) -> bool:
        return item_hash in self._stores

    def stores(self, item_hash: str) -> list[VerifiedMessage]:
        """Every copy of a STORE that verifies. Anyone can sign a twin with the same hash."""
        copies = self._stores.get(item_hash, ())
        return [store for held in copies if (store := self._verify(held[0], held[1], _raw(held)))]

    def stores_claiming(self, cid: str) -> list[str]:
        """The hashes of the STOREs that claim to pin `cid`."""
        if self._stores_by_cid is None:
            self._stores_by_cid = {}
            for item_hash, copies in self._stores.items():
                for content in (c for held in copies for c in claimed_contents(_raw(held))):
                    if isinstance(pinned := content.get("item_hash"), str):
                        self._stores_by_cid.setdefault(pinned, set()).add(item_hash)
        return sorted(self._stores_by_cid.get(cid, ()))

    def forgets(self, target: str) -> list[VerifiedMessage]:
        """The FORGETs that verify and name `target`, oldest first."""
        if target not in self._forgets:
            return []
        found = filter(None, map(self._forget, self._forgets[target]))
        return sorted((forget for forget, named in found if target in named), key=oldest_first)

    def _forget(self, held: _Held) -> tuple[VerifiedMessage, set[str]] | None:
        """Verify a FORGET once, however many targets it has."""
        if id(held) not in self._verified_forgets:
            forget = self._verify(held[0], held[1], _raw(held))
            found = (forget, forgotten_hashes(forget.content)) if forget else None
            self._verified_forgets[id(held)] = found
        return self._verified_forgets[id(held)]
