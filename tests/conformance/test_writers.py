"""The judge of writers: no answer can crash it or slip past it."""

import copy
import json

import pytest

from stasho_wire.conformance import answer, load_cases
from tests.conformance.mistakes.in_writing import signed
from tests.support import compact, ndjson

WRITTEN = [case for case in load_cases() if "written" in case.expected]
ONE_OF_EACH = {case.operation: case for case in reversed(WRITTEN)}
# Before 2027 a STORE needed no payment, so a null one was no junk.
[ONE_OF_EACH["store"]] = load_cases("write-deployment/store-in-2027")
JUNK = (None, 7, "\ud83d", [None], {})


def spoiled(value):
    """Each copy of `value` that has junk in one place."""
    yield from (junk for junk in JUNK if junk != value)
    if isinstance(value, dict | list):
        for place in value if isinstance(value, dict) else range(len(value)):
            for item in spoiled(value[place]):
                changed = copy.copy(value)
                changed[place] = item
                yield changed


@pytest.mark.parametrize("case", ONE_OF_EACH.values(), ids=str)
def test_junk_anywhere_in_an_answer_is_wrong(case):
    right = answer(case.operation, case.input)["output"]
    for message in right.get("messages", ()):
        message.pop("content", None)  # A node has no use for the copy.
    assert case.differences({"output": right}) == []
    assert [wrong for wrong in spoiled(right) if not case.differences({"output": wrong})] == []


@pytest.mark.parametrize("case", [c for c in ONE_OF_EACH.values() if "writer" in c.input], ids=str)
def test_junk_anywhere_in_signed_content_is_wrong(case):
    [message] = answer(case.operation, case.input)["output"]["messages"]
    content, passed = json.loads(message["item_content"]), []
    for wrong in spoiled(content):
        if isinstance(wrong, dict) and wrong.get("time") == content["time"]:
            text = compact(wrong).replace("\ud83d", "\\ud83d")
            given = {"messages": [signed(message, text, case.input["writer"])]}
            passed += [] if case.differences({"output": given}) else [wrong]
    assert passed == []


def test_a_key_may_not_come_again_in_another_case(run):
    first, second = load_cases("write-envelope/bundle", "write-envelope/bundle-again")
    given = answer(first.operation, first.input)
    assert first.differences(given) == second.differences(given) == []
    lines = ndjson({"id": case.id, **given} for case in (first, second))
    code, out, _ = run("conformance", "check", first.id, second.id, stdin=lines)
    assert code == 3
    assert f"WRONG {second.id}" in out.decode()
    assert f"the iv of {first.id}" in out.decode()
