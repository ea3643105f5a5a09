"""`stasho-wire conformance`: cases out, answers in, as JSON lines.

The kit is imported inside each step, so that the other commands do not load it.
"""

import argparse
import codecs
import json
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

from stasho_wire.cli import streams
from stasho_wire.cli.exits import CommandError, Exit
from stasho_wire.cli.terminal import Commands, escaped, say, without_keys
from stasho_wire.errors import StashoWireError
from stasho_wire.limits import DEFAULT_LIMITS

if TYPE_CHECKING:
    from stasho_wire.conformance import Case

_PIPE = "stasho-wire conformance cases | your-adapter | stasho-wire conformance check"


def register(commands: Commands) -> None:
    about = "judge an implementation by the test vectors"
    parser = commands.add_parser("conformance", help=about, description=about, epilog=_PIPE)
    steps = parser.add_subparsers(dest="step", required=True)
    for name, run, about in (
        ("cases", _cases, "write the cases, without their answers"),
        ("answer", _answer, "read cases, and write this library's answers"),
        ("check", _check, "read answers, and say which are wrong or missing"),
    ):
        step = steps.add_parser(name, help=about, description=about, epilog=_PIPE)
        step.set_defaults(run=run)
        if run is not _answer:
            step.add_argument("topics", nargs="*", metavar="TOPIC", help="all, if none is named")
            step.add_argument(
                "--basis",
                action="append",
                metavar="B",
                help="only cases that rest on spec, network or policy; can be repeated",
            )


def _cases(arguments: argparse.Namespace) -> Exit:
    for case in _selected(arguments):
        _write(json.dumps({"id": case.id, "operation": case.operation, "input": case.input}))
    return Exit.COMPLETE


def _answer(_: argparse.Namespace) -> Exit:
    from stasho_wire.conformance import answer
    from stasho_wire.conformance.scoring import read_line

    outcome = Exit.COMPLETE
    for number, line in _input_lines():
        try:
            case_id, case = read_line(line)
            given = answer(case.get("operation", ""), case.get("input", {}))
        except StashoWireError as error:
            say(f"stasho-wire: line {number}: {error}")
            outcome = Exit.INCOMPLETE
        else:
            _write(json.dumps({"id": case_id, **given}))
    return outcome


def _check(arguments: argparse.Namespace) -> Exit:
    from stasho_wire.conformance.scoring import Scorecard

    scorecard = Scorecard(_selected(arguments))
    for number, line in _input_lines():
        scorecard.add(number, line)
    for text in scorecard.lines():
        _write(escaped(text))
    return Exit.COMPLETE if scorecard.passed else Exit.INCOMPLETE


def _selected(arguments: argparse.Namespace) -> "list[Case]":
    from stasho_wire.conformance.cases import BASES, load_cases

    try:
        cases = load_cases(*arguments.topics, bases=arguments.basis or BASES)
    except StashoWireError as error:
        raise CommandError(Exit.USAGE, without_keys(str(error))) from None
    if not cases:  # A check of nothing would pass.
        raise CommandError(Exit.USAGE, "no case has both that topic and that basis")
    return cases


def _input_lines() -> Iterator[tuple[int, bytes]]:
    """The lines of stdin that are not blank, numbered. One that is too long is cut off."""
    with streams.opened("-") as stdin:
        read = partial(stdin.readline, DEFAULT_LIMITS.message_bytes)
        for number, line in enumerate(iter(read, b""), 1):
            rest = line
            while rest and not rest.endswith(b"\n"):
                rest = read()
            if line.strip():
                yield number, line.removeprefix(codecs.BOM_UTF8)


def _write(line: str) -> None:
    streams.write_output(None, line.encode() + b"\n")
