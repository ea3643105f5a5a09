"""STOREs and FORGETs count whoever owns them, so all are held, and verified only on demand."""

import marshal
from collections.abc import Callable
from typing import Any, TypeAlias

from stasho_wire.recovery.claims import claimed_contents
from stasho_wire.rules.permissions import forgotten_hashes
from stasho_wire.verify import Unproven, VerifiedMessage, oldest_first

_Held: TypeAlias = bytes | tuple[Any, ...]
Verifier: TypeAlias = Callable[[str, int, Unproven], VerifiedMessage | None]


def _pack(label: str, number: int, message: Unproven) -> _Held:
    """One bytes object is half the size of the strings in it, and costs the collector nothing."""
    values = (label, number, *message)
    try:
        return marshal.dumps(values)
    except ValueError:  # A caller's own mapping can hold other types, such as enums.
        return values


def _unpack(held: _Held) -> tuple[str, int, Unproven]:
    values = marshal.loads(held) if isinstance(held, bytes) else held
    return values[0], values[1], Unproven._make(values[2:])


class Pool:
    """Held messages, found by what they claim."""

    def __init__(self, verify: Verifier) -> None:
        self._verify = verify
        self._stores: dict[str, _Held] = {}
        self._store_twins: dict[str, list[_Held]] = {}
        self._stores_by_cid: dict[str, set[str]] | None = None
        self._forgets: dict[str, list[_Held]] = {}
        self._verified_forgets: dict[int, tuple[VerifiedMessage, set[str]] | None] = {}

    def add_store(self, label: str, number: int, store: Unproven) -> None:
        if isinstance(store.item_hash, str):
            held = _pack(label, number, store)
            first = self._stores.setdefault(store.item_hash, held)
            if first is not held and _unpack(first)[2] != store:
                self._store_twins.setdefault(store.item_hash, []).append(held)
            self._stores_by_cid = None

    def add_forget(
        self,
        label: str,
        number: int,
        forget: Unproven,
        targets: set[str],
        verified: VerifiedMessage | None,
    ) -> None:
        """Pass `verified` if that work is done already."""
        held = _pack(label, number, forget)
        for target in targets:
            self._forgets.setdefault(target, []).append(held)
        if verified and targets:  # With no target, nothing would keep `held` and its id alive.
            self._verified_forgets[id(held)] = verified, targets

    def holds_store(self, item_hash: str) -> bool:
        return item_hash in self._stores

    def stores(self, item_hash: str) -> list[VerifiedMessage]:
        """Every copy of a STORE that verifies. Anyone can sign a twin with the same hash."""
        return [store for held in self._copies(item_hash) if (store := self._prove(held))]

    def stores_claiming(self, cid: str) -> list[str]:
        """The hashes of the STOREs that claim to pin `cid`."""
        if self._stores_by_cid is None:
            self._stores_by_cid = {}
            for item_hash in self._stores:
                for held in self._copies(item_hash):
                    for content in claimed_contents(_unpack(held)[2]._asdict()):
                        if isinstance(pinned := content.get("item_hash"), str):
                            self._stores_by_cid.setdefault(pinned, set()).add(item_hash)
        return sorted(self._stores_by_cid.get(cid, ()))

    def forgets(self, target: str) -> list[VerifiedMessage]:
        """The FORGETs that verify and name `target`, oldest first."""
        if target not in self._forgets:
            return []
        found = filter(None, map(self._forget, self._forgets[target]))
        return sorted((forget for forget, named in found if target in named), key=oldest_first)

    def _copies(self, item_hash: str) -> list[_Held]:
        first = self._stores.get(item_hash)
        return [first, *self._store_twins.get(item_hash, ())] if first else []

    def _prove(self, held: _Held) -> VerifiedMessage | None:
        return self._verify(*_unpack(held))

    def _forget(self, held: _Held) -> tuple[VerifiedMessage, set[str]] | None:
        """Read a FORGET's hashes once, however many of them are asked about."""
        if id(held) not in self._verified_forgets:
            forget = self._prove(held)
            found = (forget, forgotten_hashes(forget.content)) if forget else None
            self._verified_forgets[id(held)] = found
        return self._verified_forgets[id(held)]
