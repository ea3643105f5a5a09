"""Find a project by what a person types for it."""

import re
from collections.abc import Mapping
from unicodedata import category, normalize

from stasho_wire.cli.exits import CommandError, Exit
from stasho_wire.cli.terminal import without_keys

_ESCAPE = re.compile(r"\\(?:x[0-9a-f]{2}|u[0-9a-f]{4}|U000[0-9a-f]{5}|[nrt])")


def project_named(names: Mapping[str, str | None], wanted: str, if_none: str) -> str:
    """The ID that is `wanted`, or whose name is, as written or as shown, or that begins so.

    Raises `CommandError` if several fit, or with `if_none` and `wanted` in its braces.
    """
    shown = _folded(_ESCAPE.sub(lambda match: match[0].encode().decode("unicode_escape"), wanted))
    spellings = tuple({_folded(wanted), shown, shown.removesuffix("...").rstrip()} - {""})
    folded = {id_: _folded(name) for id_, name in names.items() if name}
    found = (
        [id_ for id_ in names if id_ == wanted]
        or [id_ for id_, name in names.items() if name == wanted]
        or [id_ for id_, name in folded.items() if name and name in (_folded(wanted), shown)]
        or [id_ for id_, name in folded.items() if name.startswith(spellings)]
        or [id_ for id_ in names if _folded(id_).startswith(spellings)]
    )
    name = without_keys(wanted)
    if not found:
        raise CommandError(Exit.NOT_IN_REPORT, if_none.format(name))
    if len(found) > 1:
        ids = ", ".join(found)
        raise CommandError(Exit.USAGE, f"several projects fit {name}; give an ID: {ids}")
    return found[0]


def _folded(name: str) -> str:
    """Without what cannot be seen, and so is not typed: joiners, and kinds of space or emoji."""
    seen = "".join(c for c in name if category(c) != "Cf" and c not in "\ufe0e\ufe0f")
    return " ".join(normalize("NFKC", seen).casefold().split())
