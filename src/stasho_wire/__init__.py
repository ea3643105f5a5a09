"""Read, write and recover Stasho's signed, encrypted records on the Aleph network.

Most programs need only the names in this namespace, which docs/api.md lists. Five modules hold
the format itself, and each can be used alone:

- `models`: the shape of each record.
- `derivation`: the encryption key, which a wallet derives by signing a fixed text.
- `envelope`: sealing a record's secrets to the wallet and that key, and opening them.
- `signing`: what a sender signs, and proving a message.
- `amends`: which of a deployment's posts stands.

Everything loads on first use, so that importing a subpackage does not pay for the rest.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from stasho_wire.errors import StashoWireError as StashoWireError

__version__ = "0.4.0"

_FORMAT_MODULES = ("amends", "derivation", "envelope", "models", "signing")
_SUBPACKAGES = ("cli", "conformance", "nara", "nextgraph", "testing")

if TYPE_CHECKING:
    from stasho_wire._api import *  # noqa: F403
else:

    def __getattr__(name: str) -> object:
        if name in _FORMAT_MODULES:
            return import_module(f"stasho_wire.{name}")
        # Python asks for a subpackage here before it imports one.
        if name not in _SUBPACKAGES:
            api = import_module("stasho_wire._api")
            if name == "__all__" or name in api.__all__:
                return globals().setdefault(name, getattr(api, name))
        raise AttributeError(f"module 'stasho_wire' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__getattr__("__all__"), *_FORMAT_MODULES]
