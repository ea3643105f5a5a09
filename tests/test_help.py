"""`help()` on any public name is of use."""

import dataclasses
import importlib
import inspect
from functools import cached_property

import pytest

from tests.support import needs

PACKAGES = [
    "stasho_wire",
    *(f"stasho_wire.{name}" for name in ("conformance", "nara", "nextgraph", "testing")),
]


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


@pytest.fixture(params=PACKAGES)
def package(request):
    if request.param.endswith("nextgraph"):
        needs("py_arkworks_bls12381")
    return request.param


def test_every_public_name_has_a_docstring(package):
    bare = [
        name
        for name, value in public_values(package)
        if isinstance(value, property | cached_property)
        or (is_ours(value) and (inspect.isclass(value) or inspect.isfunction(value)))
        # A dataclass or a named tuple without one gets its own signature.
        if not value.__doc__ or value.__doc__.startswith(f"{name.rpartition('.')[2]}(")
    ]
    assert bare == []
