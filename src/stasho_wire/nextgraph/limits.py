"""Identical blocks are stored once, so a small tree can name a huge value. Limits bound that."""

from dataclasses import dataclass, fields

from stasho_wire.errors import MalformedError

MIB = 1 << 20


@dataclass(frozen=True, slots=True, kw_only=True)
class Limits:
    """The limits on reading. docs/nextgraph.md says what each one counts."""

    object_bytes: int = 64 * MIB
    object_blocks: int = 32_768
    read_bytes: int = 1024 * MIB
    history_bytes: int = 256 * MIB
    certificates: int = 1000

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self)):
            if not isinstance(value := getattr(self, name), int) or value < 1:
                raise MalformedError(f"Limits.{name} must be a positive integer")


DEFAULT_LIMITS = Limits()
