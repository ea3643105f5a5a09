"""The vectors bite: each wrong adapter is caught by the case that is there for it."""

import pytest

from stasho_wire.conformance import load_cases
from tests.conformance.mistakes import (  # noqa: F401 (they register)
    MISTAKES,
    in_bytes,
    in_rules,
    in_writing,
)

CASES = {case.id: case for case in load_cases()}
SAFE = {case.id: case for case in load_cases(level="safe")}


def is_right(mistake, case_id, cases=CASES):
    case = cases[case_id]
    assert case.operation == mistake.operation
    return not case.differences(mistake.answer(case.operation, case.input))


@pytest.mark.parametrize("mistake", MISTAKES, ids=str)
def test_mistake_is_caught_by_its_case(mistake):
    assert not is_right(mistake, mistake.caught_by)


@pytest.mark.parametrize("mistake", MISTAKES, ids=str)
def test_mistake_fails_safe_only_if_it_would_hurt_an_owner(mistake):
    assert is_right(mistake, mistake.caught_by, SAFE) != mistake.hurts_an_owner


@pytest.mark.parametrize("mistake", [m for m in MISTAKES if m.spared_by], ids=str)
def test_mistaken_adapter_is_right_where_its_mistake_does_not_show(mistake):
    assert is_right(mistake, mistake.spared_by)


def test_every_operation_has_a_mistake():
    assert len(MISTAKES) >= 20
    unbitten = {case.operation for case in CASES.values()} - {m.operation for m in MISTAKES}
    assert unbitten == set()
