"""Adapters that are wrong on purpose: each is ours, but for one mistake in one operation."""

from collections.abc import Callable
from typing import NamedTuple

from stasho_wire.conformance import answer


class Mistake(NamedTuple):
    function: Callable
    operation: str
    caught_by: str
    spared_by: str | None  # a case on which the mistaken code runs and is right

    def __str__(self):
        return self.function.__name__

    def answer(self, operation, inputs):
        right = answer(operation, inputs)
        return self.function(right, **inputs) if operation == self.operation else right


MISTAKES = []


def mistake(operation, caught_by, spared_by=None):
    """Register a function of the right answer and the case's input."""
    return lambda function: MISTAKES.append(Mistake(function, operation, caught_by, spared_by))


def output(**fields):
    return {"output": fields}
