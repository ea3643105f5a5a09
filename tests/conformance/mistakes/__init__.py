"""Adapters that are wrong on purpose: each is ours, but for one mistake in one operation."""

from collections.abc import Callable
from typing import NamedTuple

from stasho_wire.conformance import answer


class Mistake(NamedTuple):
    function: Callable
    operation: str
    caught_by: str
    spared_by: str | None  # a case on which the mistaken code runs and is right
    hurts_an_owner: bool

    def __str__(self):
        return self.function.__name__

    def answer(self, operation, inputs):
        right = answer(operation, inputs)
        return self.function(right, **inputs) if operation == self.operation else right


MISTAKES = []


def mistake(operation, caught_by, spared_by=None, *, hurts_an_owner=True):
    """Register a function of the right answer and the case's input."""
    fields = operation, caught_by, spared_by, hurts_an_owner
    return lambda function: MISTAKES.append(Mistake(function, *fields))


def output(**fields):
    return {"output": fields}
