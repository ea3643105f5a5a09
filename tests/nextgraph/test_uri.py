from base64 import urlsafe_b64encode

import pytest

from stasho_wire import nextgraph as ng
from stasho_wire.errors import MalformedError
from tests.nextgraph.support import unhex

A, B, C, D = (bytes(range(n, n + 32)) for n in (0, 50, 100, 200))
TEXTS = {
    k: urlsafe_b64encode(v[::-1] + b"\0").decode()
    for k, v in zip("ABCD", (A, B, C, D), strict=True)
}
OUTER, CD, DC = ng.OverlayId("Outer", B), ng.ObjectRef(C, D), ng.ObjectRef(D, C)


@pytest.mark.parametrize(
    ("form", "uri"),
    [
        ("o:{A}:v:{B}", ng.Uri(A, OUTER)),
        ("o:{A}:c:{C}:v:{B}:b:{D}", ng.Uri(A, OUTER, D, C)),
        ("o:{A}:c:{C}:k:{D}", ng.Uri(A, commit_id=C, commit_key=D)),
        ("o:{A}:v:{B}:a:my%20draft", ng.Uri(A, OUTER, name="my%20draft")),
        ("v:{B}:j:{C}:k:{D}:l:AQ-_", ng.Uri(overlay=OUTER, objects=(("j", CD),), locator="AQ-_")),
        (
            "o:{A}:v:{B}:c:{C}:k:{D}:j:{D}:k:{C}:s:{C}:k:{D}:l:AA",
            ng.Uri(A, OUTER, objects=(("c", CD), ("j", DC)), signature=CD, locator="AA"),
        ),
        ("j:{C}:k:{D}", ng.Uri(objects=(("j", CD),))),
        ("d:{A}", ng.Uri(inbox=A)),
        ("a:{A}", ng.Uri(profile=("a", A))),
        ("b:{A}", ng.Uri(profile=("b", A))),
    ],
)
def test_every_form_with_and_without_the_prefix(form, uri):
    text = form.format(**TEXTS)
    assert ng.Uri.parse(text) == ng.Uri.parse(f"did:ng:{text}") == uri
    assert str(uri) == f"did:ng:{text}"


def test_a_real_sessions_stores(real):
    session = real["wallet"]["expected"]["session"]
    uris = [ng.Uri.parse(text) for name, text in session.items() if name.endswith("store_id")]
    assert {uri.repo_id for uri in uris} == {unhex(repo["store"]) for repo in real["repos"]}
    assert [uri.overlay for uri in uris] == [ng.outer_overlay(uri.repo_id) for uri in uris]


@pytest.mark.parametrize(
    "form", ["", "v:{B}", "v:{B}:l:AA", "v:{B}:c:{C}:k:{D}", "o:{A}:k:{D}", "o:{A}:a:x", "d:{A}\n"]
)
def test_other_text_is_refused(form):
    with pytest.raises(MalformedError, match="not a did:ng: URI"):
        ng.Uri.parse(f"did:ng:{form.format(**TEXTS)}")


@pytest.mark.parametrize(
    "uri", [ng.Uri(), ng.Uri(branch_id=A), ng.Uri(A, inbox=B), ng.Uri(name=TEXTS["A"])], ids=repr
)
def test_fields_that_make_no_form_give_no_text(uri):
    with pytest.raises(MalformedError, match="none of its forms"):
        str(uri)
