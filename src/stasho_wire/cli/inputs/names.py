"""Find a project by what a person types for it."""

from collections.abc import Mapping
from unicodedata import category, normalize

from stasho_wire.cli.exits import CommandError, Exit
from stasho_wire.cli.terminal import escaped, without_keys

_NO_FIT = 5


def project_named(names: Mapping[str, str], wanted: str, if_none: str) -> str:
    """The ID of the project in `names` that `wanted` fits best.

    Raises `CommandError` if several fit equally, or with `if_none` and `wanted` in its braces.
    """
    ranks = {id_: _rank(id_, name, wanted) for id_, name in names.items()}
    best = min(ranks.values(), default=_NO_FIT)
    shown = without_keys(wanted)
    if best == _NO_FIT:
        raise CommandError(Exit.NOT_IN_REPORT, if_none.format(shown))
    found = [id_ for id_, rank in ranks.items() if rank == best]
    if len(found) > 1:
        ids = ", ".join(found)
        raise CommandError(Exit.USAGE, f"several projects fit {shown}; give an ID: {ids}")
    return found[0]


def _rank(id_: str, name: str, wanted: str) -> int:
    """How well `wanted` fits a project: 0 is best, and `_NO_FIT` is not at all."""
    typed = _as_typed(wanted)
    fits = [id_ == wanted, name == wanted]
    if typed:  # An empty text would be the beginning of every name.
        fits.append(_as_typed(name) == typed)
        fits.append(_as_typed(name).startswith(typed))
        fits.append(_as_typed(id_).startswith(typed))
    return fits.index(True) if any(fits) else _NO_FIT


def _as_typed(name: str) -> str:
    """A name as `show` prints it, in lower case, and without what cannot be seen on a screen."""
    # Cf has the joiners and direction marks. The other two choose how an emoji is drawn.
    seen = "".join(c for c in escaped(name) if category(c) != "Cf" and c not in "\ufe0e\ufe0f")
    return " ".join(normalize("NFKC", seen).casefold().split())
