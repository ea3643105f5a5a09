"""How much hostile input may cost. Every default is well above real use."""

from dataclasses import dataclass, fields

from stasho_wire.errors import MalformedError

MIB = 1 << 20


@dataclass(frozen=True, slots=True, kw_only=True)
class Limits:
    """The limits on reading. docs/limits.md says what happens past each.

    Give any of them by name. Raises `MalformedError` for one that is not a positive integer.
    """

    message_bytes: int = 8 * MIB
    bundle_bytes: int = 128 * MIB
    nesting: int = 200
    number_digits: int = 4300
    file_bytes: int = 128 * MIB
    warnings: int = 10_000
    node_pages: int = 5_000
    site_bytes: int = 2048 * MIB
    site_files: int = 200_000
    site_depth: int = 100
    site_blocks: int = 1_000_000
    site_path_length: int = 50_000_000

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if not isinstance(value, int) or value < 1:
                raise MalformedError(f"Limits.{field.name} must be a positive integer")


DEFAULT_LIMITS = Limits()
