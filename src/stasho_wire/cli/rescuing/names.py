"""Turn a name from a record into a folder's name that is safe on every system."""

import re
import sys
from collections import Counter
from collections.abc import Mapping
from hashlib import sha256
from unicodedata import normalize

from stasho_wire.cli.terminal import UNSAFE_CHARACTERS

# Windows refuses these characters, drops a last dot or space, and takes these names for devices.
WINDOWS_REFUSES = re.compile(
    r'[<>:"/\\|?*\0-\x1f]|[. ]\Z|\A(?=(con|prn|aux|nul|com[0-9]|lpt[0-9]) *(\.|\Z))', re.IGNORECASE
)
# A first dot hides a folder, and a first hyphen or tilde means something to a command.
_BAD_START = re.compile(r"\A[-.~ ]")
_LONGEST_BYTES = 100


def folder_names(names: Mapping[str, str]) -> dict[str, str]:
    """For each ID in `names`, a folder's name that differs from the others on any file system."""
    safe_names = {id_: _safe(name) for id_, name in names.items()}
    uses = Counter(map(_folded, safe_names.values()))
    for id_, name in safe_names.items():
        if uses[_folded(name)] > 1:
            # The ID cannot be the suffix itself: two IDs may differ only in case.
            digest = sha256(id_.encode("utf-8", "surrogatepass")).hexdigest()
            safe_names[id_] = f"{name}-{digest[:8]}"
    return safe_names


def _safe(name: str) -> str:
    encoding = sys.getfilesystemencoding()
    shortened = name.encode(encoding, "replace")[:_LONGEST_BYTES].decode(encoding, "ignore")
    name = UNSAFE_CHARACTERS.sub("_", shortened)
    name = WINDOWS_REFUSES.sub("_", name)
    return _BAD_START.sub("_", name) or "_"


def _folded(name: str) -> str:
    """What macOS and Windows compare, when they look for a name."""
    return normalize("NFD", name).casefold()
