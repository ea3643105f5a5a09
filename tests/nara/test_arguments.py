import inspect

import pytest

from stasho_wire import nara
from tests.nara.support import identity

ALICE = identity("alice")


@pytest.mark.parametrize(
    "call",
    [
        lambda: nara.Node(ALICE).set_confidants("secret"),
        lambda: nara.Node(ALICE).update({"secret"}),
        lambda: nara.Request("GET", "/", ["secret"]),
        lambda: ALICE.decrypt(["secret"], b""),
    ],
)
def test_a_wrong_type_error_is_a_type_error_too_and_shows_no_value(call):
    with pytest.raises(nara.WrongTypeError) as caught:
        call()
    assert isinstance(caught.value, TypeError)
    assert "secret" not in str(caught.value)


@pytest.mark.parametrize(
    ("name", "value"), [("online", "no"), ("uptime", "5"), ("last_seen", float("nan"))]
)
def test_a_peers_field_fails_at_once_and_not_in_a_later_poll(name, value):
    with pytest.raises(ValueError, match=name):
        nara.Peer("b", "b", bytes(32), **{name: value})


def test_every_public_name_and_method_has_a_docstring():
    classes = [cls for name in nara.__all__ if inspect.isclass(cls := getattr(nara, name))]
    members = [
        (f"{cls.__name__}.{name}", getattr(cls, name))
        for cls in classes
        for base in cls.__mro__
        if base.__module__.startswith("stasho_wire")
        for name, member in vars(base).items()
        if inspect.isfunction(member) or isinstance(member, property | classmethod)
        if not name.startswith(("_", "model_"))
    ]
    assert [cls.__name__ for cls in classes if not cls.__doc__] == []
    assert [name for name, member in members if not member.__doc__] == []
