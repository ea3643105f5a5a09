"""`stasho-wire verify`: check every message's hash and signature, with no key."""

import argparse
from collections import Counter

from stasho_wire.cli.exits import CommandError, Exit
from stasho_wire.cli.inputs.messages import (
    EMPTY_LISTING,
    Messages,
    add_message_arguments,
    stored_contents,
)
from stasho_wire.cli.inputs.paths import expanded
from stasho_wire.cli.output import check_output, write_output
from stasho_wire.cli.terminal import escaped, say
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
    add_message_arguments(parser, required=True)


def run(arguments: argparse.Namespace) -> Exit:
    """Write a line for each message. Raises `CommandError` if there is none, or a stream fails."""
    paths = expanded(arguments.operands)
    check_output(None, paths)
    counts: Counter[str] = Counter()
    found_message, first = False, ""
    with Messages(paths) as messages:
        stored = stored_contents(expanded(arguments.content))
        for place, result in verify_all(messages.sources(), contents=stored):
            outcome, detail = _verdict(result)
            found_message |= isinstance(result, VerifiedMessage | VerificationError)
            counts[outcome] += 1
            first = first or f": {detail}"
            messages.progress.clear()
            write_output(None, escaped(f"{outcome:<9} {place}: {detail}").encode() + b"\n")
        is_empty_listing = not counts and messages.were_an_empty_listing()
    say(", ".join(f"{counts[kind]:,} {kind}" for kind in ("verified", "failed", "unchecked")))
    if not found_message:
        cause = EMPTY_LISTING if is_empty_listing else f"the input holds no message{first}"
        raise CommandError(Exit.UNREADABLE, cause)
    return Exit.COMPLETE if counts.keys() == {"verified"} else Exit.INCOMPLETE


def _verdict(result: VerifiedMessage | StashoWireError) -> tuple[str, str]:
    if isinstance(result, VerifiedMessage):
        about = f"{result.item_hash} {result.type} from {result.sender} ({result.scheme})"
        return "verified", about
    return "unchecked" if isinstance(result, _UNCHECKED) else "failed", str(result)
