"""How the releases of pyaleph differ, as far as `FakeNode` models them."""

from typing import Literal, NamedTuple, TypeAlias

ReleaseName: TypeAlias = Literal["0.9.2", "0.10.0", "0.10.1", "0.10.2"]


class Release(NamedTuple):
    """What one release lacks. The defaults describe pyaleph's main branch."""

    unknown_parameters: tuple[str, ...] = ()  # A query's other parameters still apply.
    unknown_store_fields: tuple[str, ...] = ()  # A look-up adds no default for these.
    # Whether it keeps a summary of each forgotten or removed message, and lists those summaries.
    # If not, it lists no forgotten message, and it keeps and lists a removed one whole.
    has_summaries: bool = True


RELEASES: dict[ReleaseName | None, Release] = {
    None: Release(),
    "0.10.2": Release(has_summaries=False),
    "0.10.1": Release(has_summaries=False),
    "0.10.0": Release(("cursor", "contentFormat"), ("tags",), has_summaries=False),
    "0.9.2": Release(
        ("cursor", "contentFormat", "owners"), ("tags", "payment"), has_summaries=False
    ),
}
