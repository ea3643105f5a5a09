"""`stasho-wire conformance`: cases out, answers in, as JSON lines."""

import argparse
import codecs
import json
from collections.abc import Iterator
from functools import partial

from stasho_wire.cli import streams
from stasho_wire.cli.exits import CommandError, Exit
from stasho_wire.cli.output import check_output, write_output
from stasho_wire.cli.terminal import escaped, say, without_keys
from stasho_wire.conformance import Case, answer
from stasho_wire.conformance.cases import BASES, LEVELS, load_cases
from stasho_wire.conformance.scoring import listed_ids, read_line, score
from stasho_wire.conformance.showing import as_junit, as_lines
from stasho_wire.errors import StashoWireError
from stasho_wire.primitives.limits import DEFAULT_LIMITS

_EXAMPLE = """\
example:
  stasho-wire conformance cases --level safe | your-adapter |
    stasho-wire conformance check --level safe"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the three steps and their arguments."""
    parser.epilog = _EXAMPLE
    steps = parser.add_subparsers(dest="step", required=True)
    for name, run_step, about in (
        ("cases", _cases, "write the cases, without their answers"),
        ("answer", _answer, "read cases, and write this library's answers"),
        ("check", _check, "read answers, and say which are wrong or missing"),
    ):
        step = steps.add_parser(name, help=about, description=about, epilog=_EXAMPLE)
        step.set_defaults(run_step=run_step)
        if run_step is not _answer:
            step.add_argument(
                "topics",
                nargs="*",
                metavar="TOPIC|ID",
                help="a topic, or one case by its ID; all, if none is named",
            )
            step.add_argument(
                "--level",
                choices=LEVELS,
                default="exact",
                help="primitives: keys, envelopes and signatures; safe: also the recovered data, "
                "and writes that lose nothing; exact (the default): all that this library does",
            )
            step.add_argument(
                "--basis",
                action="append",
                metavar="B",
                help="only cases that rest on spec, network or policy; can be repeated",
            )
        if run_step is _check:
            step.add_argument(
                "--expected-failures",
                metavar="F",
                help="a file with an ID or a topic a line; those cases must fail",
            )
            step.add_argument("--junit", metavar="F", help="also write the results to F, as XML")


def run(arguments: argparse.Namespace) -> Exit:
    """Run the chosen step. Raises `CommandError` for an unknown topic, or if a stream fails."""
    return Exit(arguments.run_step(arguments))


def _cases(arguments: argparse.Namespace) -> Exit:
    for case in _selected(arguments):
        _write(json.dumps({"id": case.id, "operation": case.operation, "input": case.input}))
    return Exit.COMPLETE


def _answer(_: argparse.Namespace) -> Exit:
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
    selected, listed = _selected(arguments), _listed(arguments.expected_failures)
    if arguments.junit is not None:
        check_output(arguments.junit, ["-", arguments.expected_failures])
    result = score(selected, _input_lines(), listed)
    if arguments.junit is not None:
        write_output(arguments.junit, as_junit(result))
    if arguments.junit != "-":
        for text in as_lines(result):
            _write(escaped(text))
    return Exit.COMPLETE if result.passed else Exit.INCOMPLETE


def _listed(path: str | None) -> set[str]:
    if path is None:
        return set()
    if path == "-":
        raise CommandError(Exit.USAGE, "--expected-failures takes a file: stdin has the answers")
    data = streams.read_whole(path, DEFAULT_LIMITS.message_bytes, Exit.USAGE)
    try:
        return listed_ids(data.decode("utf-8-sig", "replace"))
    except StashoWireError as error:
        raise CommandError(Exit.USAGE, without_keys(f"{path}: {error}")) from None


def _selected(arguments: argparse.Namespace) -> list[Case]:
    try:
        cases = load_cases(*arguments.topics, bases=arguments.basis or BASES, level=arguments.level)
    except StashoWireError as error:
        raise CommandError(Exit.USAGE, without_keys(str(error))) from None
    if not cases:  # A check of nothing would pass.
        raise CommandError(Exit.USAGE, "no case has that topic, basis and level together")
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
    write_output("-", line.encode() + b"\n")
