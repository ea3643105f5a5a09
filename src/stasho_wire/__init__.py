"""Read, write and recover Stasho's signed, encrypted records on the Aleph network.

The names in this namespace are the API; docs/api.md lists them. They load on first
use, so that importing a subpackage does not pay for the rest.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from stasho_wire.errors import StashoWireError as StashoWireError

__version__ = "0.3.0"

if TYPE_CHECKING:
    from stasho_wire._api import *  # noqa: F403
else:

    def __getattr__(name: str) -> object:
        # Python asks for a subpackage here before it imports one.
        if name not in ("cli", "conformance", "nara", "nextgraph", "testing"):
            api = import_module("stasho_wire._api")
            if name == "__all__" or name in api.__all__:
                return globals().setdefault(name, getattr(api, name))
        raise AttributeError(f"module 'stasho_wire' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return list(__getattr__("__all__"))
