"""A program written against a release keeps working, and `help()` on any public name is of use."""

import inspect
import json
from functools import cached_property

import pytest

from tests.support import ROOT, needs
from tests.surface import PACKAGES, is_ours, public_values, surface

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
FLAGS = {
    "recover": "--address --channel --trust-sender --strict --key-file --stdin --content --output "
    "-o --verbose --password-file --passphrase-file --ask-passphrase --from-export",
    "verify": "--content",
    "bundle": "--address --key-file --stdin --output --from --deployment",
    "show": "",
    "env": "--format -o",
    "derivation-message": "--hex -o",
    "conformance cases": "--basis",
    "conformance check": "--basis",
}


@pytest.fixture(params=PACKAGES)
def package(request):
    if request.param.endswith("nextgraph"):
        needs("py_arkworks_bls12381")
    return request.param


def accepts_every_old_call(old, new):
    old_order, new_order = ([p[0] for p in side if p[1] in POSITIONAL] for side in (old, new))
    now = {name: (kind, optional) for name, kind, optional in new}
    kept = all(now.get(name) in ((kind, optional), (kind, True)) for name, kind, optional in old)
    added = [p for p in new if p[0] not in {name for name, _, _ in old}]
    is_optional = all(optional or kind.startswith("VAR_") for _, kind, optional in added)
    return kept and is_optional and new_order[: len(old_order)] == old_order


@pytest.mark.parametrize("version", ["0.1.0", "0.2.0"])
def test_released_names_and_parameters(package, version):
    now = surface(package)
    lines = (ROOT / f"tests/released-{version}.txt").read_text().splitlines()
    released = {
        name: old
        for name, old in map(json.loads, lines)
        if max((p for p in PACKAGES if name.startswith(f"{p}.")), key=len) == package
    }
    assert released or package.endswith("testing")
    assert released.keys() - now.keys() == set()
    # No program could call that constructor: it raised TypeError then, as it does now.
    released.pop("stasho_wire.VerifiedMessage", None)
    changed = [
        name for name, old in released.items() if old and not accepts_every_old_call(old, now[name])
    ]
    assert changed == []


@pytest.mark.parametrize("command", FLAGS)
def test_released_flags(run, command):
    code, out, _ = run(*command.split(), "--help")
    assert (code, [flag for flag in FLAGS[command].split() if flag.encode() not in out]) == (0, [])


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
