"""List the public names and their parameters, a line each: `python -m tests.surface`.

`released-0.1.0.txt` is what this printed for commit 2793628, and `released-0.2.0.txt` for 832280a.
"""

import dataclasses
import importlib
import inspect
import json

PACKAGES = [
    "stasho_wire",
    *(f"stasho_wire.{name}" for name in ("conformance", "nara", "nextgraph", "testing")),
]


def parameters(value):
    """Each parameter's name and kind, and whether it has a default."""
    if fields := getattr(value, "model_fields", None):
        return [[name, "KEYWORD_ONLY", not field.is_required()] for name, field in fields.items()]
    try:
        signature = inspect.signature(value)
    except (TypeError, ValueError):
        return None
    return [[p.name, p.kind.name, p.default is not p.empty] for p in signature.parameters.values()]


def is_ours(value):
    return getattr(value, "__module__", "").startswith("stasho_wire")


def members(cls):
    """A class's public methods, properties and fields."""
    names = {name for base in cls.__mro__ if is_ours(base) for name in vars(base)}
    found = {name: inspect.getattr_static(cls, name) for name in names}
    fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
    found |= dict.fromkeys([*(field.name for field in fields), *getattr(cls, "model_fields", ())])
    hidden = ("_", "model_")
    return {name: member for name, member in found.items() if not name.startswith(hidden)}


def public_values(package):
    """Each public name of a package, and each member of its classes, with its value."""
    module = importlib.import_module(package)
    for name in module.__all__:
        value = getattr(module, name)
        yield f"{package}.{name}", value
        if inspect.isclass(value):
            for member, found in members(value).items():
                yield f"{package}.{name}.{member}", getattr(found, "__func__", found)


def surface(package):
    """Each name's parameters, or None if it is not called."""
    return {
        name: parameters(value) if callable(value) and is_ours(value) else None
        for name, value in public_values(package)
    }


if __name__ == "__main__":
    for package in PACKAGES:
        for line in sorted(surface(package).items()):
            print(json.dumps(line))
