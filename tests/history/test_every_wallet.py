"""`read_histories` gives what `read_history` does, for every wallet at once."""

import pytest

import stasho_wire as sw
from stasho_wire.signing import signatures
from tests.history.test_damage import MESSAGES, STATUS, page, spoiled
from tests.support import (
    DELEGATE,
    STRANGER,
    T0,
    USER,
    aggregate,
    forget,
    ndjson,
    post,
    project,
    project_entry,
    store,
    stored_apart,
)  # fmt: skip

THEIRS = [
    aggregate("projects", {"theirs": project_entry("theirs")}, by=STRANGER, owner=STRANGER),
    post(by=STRANGER, owner=STRANGER, status="live", storeRef=store(time=T0 + 4)["item_hash"]),
    forget(MESSAGES[1], by=STRANGER, owner=STRANGER),
    store(owner=STRANGER) | {"chain": "SOL"},
]
INPUTS = {
    "lines": ndjson([*MESSAGES, *THEIRS, STATUS]),
    "a short page": page(MESSAGES + THEIRS) | {"pagination_total": 99},
    "damage": [*THEIRS, spoiled(project()), *MESSAGES],
    "a forgery": [*MESSAGES, *THEIRS, project("x") | {"signature": THEIRS[0]["signature"]}],
    "no content": [*MESSAGES, *THEIRS, stored_apart(post("large"))[0]],
}


@pytest.mark.parametrize("data", INPUTS.values(), ids=INPUTS)
def test_each_history_is_the_one_that_is_read_alone(data):
    histories = sw.read_histories(data)
    assert histories.keys() == {USER.address, DELEGATE.address, STRANGER.address}
    for address, history in histories.items():
        alone = sw.read_history(data, address)
        assert (history, history.warnings, history.log) == (alone, alone.warnings, alone.log)


def test_the_input_is_read_once_and_each_signature_checked_once(monkeypatch):
    checked, recover = [], signatures.recover
    monkeypatch.setattr(signatures, "recover", lambda *a: checked.append(a) or recover(*a))
    messages = [project(), project("q"), THEIRS[0]]
    histories = sw.read_histories(iter(messages * 2))
    assert {a: list(h.projects) for a, h in histories.items()} == {
        USER.address: ["p", "q"],
        STRANGER.address: ["theirs"],
    }
    assert len(checked) == 3


def test_no_messages_give_no_histories_and_junk_is_refused():
    assert sw.read_histories([]) == {}
    with pytest.raises(sw.UnusableInputError):
        sw.read_histories(b"<html></html>")
