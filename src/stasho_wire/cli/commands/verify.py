"""`stasho-wire verify`: check every message's hash and signature, with no key."""

import argparse
from collections import Counter

from stasho_wire.cli.exits import CommandError, Exit
from stasho_wire.cli.inputs.messages import Messages, add_message_arguments, empty_input
from stasho_wire.cli.output import check_output, write_lines
from stasho_wire.cli.terminal import say
from stasho_wire.errors import (
    ContentUnavailableError,
    MissingSignatureError,
    StashoWireError,
    UnsupportedSignatureError,
    VerificationError,
)
from stasho_wire.signing.verified import VerifiedMessage
from stasho_wire.sources.checking import verify_all

_UNCHECKED = (ContentUnavailableError, MissingSignatureError, UnsupportedSignatureError)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments that `run` reads."""
    parser.epilog = "example:\n  stasho-wire verify export.ndjson"
    add_message_arguments(parser, nargs="+")


def run(arguments: argparse.Namespace) -> Exit:
    """Write a line for each message. Raises `CommandError` if there is none, or a stream fails."""
    messages = Messages(arguments)
    check_output("-", messages.inputs)
    counts: Counter[str] = Counter()
    has_message = False
    first_detail = None
    with messages:
        for place, result in verify_all(messages.sources(), contents=messages.contents()):
            outcome, detail = _verdict(result)
            counts[outcome] += 1
            has_message |= isinstance(result, VerifiedMessage | VerificationError)
            first_detail = first_detail or detail
            messages.progress.clear()
            write_lines([f"{outcome:<9} {place}: {detail}"])
    if not counts:
        raise empty_input()
    say(", ".join(f"{counts[kind]:,} {kind}" for kind in ("verified", "failed", "unchecked")))
    if not has_message:
        raise CommandError(Exit.UNREADABLE, f"the input holds no message: {first_detail}")
    return Exit.COMPLETE if counts.keys() == {"verified"} else Exit.INCOMPLETE


def _verdict(result: VerifiedMessage | StashoWireError) -> tuple[str, str]:
    if isinstance(result, VerifiedMessage):
        about = f"{result.item_hash} {result.type} from {result.sender} ({result.scheme})"
        return "verified", about
    return "unchecked" if isinstance(result, _UNCHECKED) else "failed", str(result)
