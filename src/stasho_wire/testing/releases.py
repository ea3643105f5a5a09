"""How the releases of pyaleph differ, as far as `FakeNode` models them."""

from typing import Literal, NamedTuple, TypeAlias

ReleaseName: TypeAlias = Literal["0.9.2", "0.10.0", "0.10.1", "0.10.2"]


class Release(NamedTuple):
    """What one release lacks. The defaults describe pyaleph's main branch."""

    unknown_parameters: tuple[str, ...] = ()  # A query's other parameters still apply.
    unknown_store_fields: tuple[str, ...] = ()  # A look-up adds no default for these.
    # If False, it lists no forgotten message, and a look-up of one gives fewer fields.
    describes_forgotten: bool = True


RELEASES: dict[ReleaseName | None, Release] = {
    None: Release(),
    "0.10.2": Release(describes_forgotten=False),
    "0.10.1": Release(describes_forgotten=False),
    "0.10.0": Release(("cursor", "contentFormat"), ("tags",), describes_forgotten=False),
    "0.9.2": Release(
        ("cursor", "contentFormat", "owners"), ("tags", "payment"), describes_forgotten=False
    ),
}
