"""`stasho-wire verify`: check every message's hash and signature, with no key."""

import argparse
from collections import Counter

from stasho_wire.cli import streams
from stasho_wire.cli.exits import CommandError, Exit
from stasho_wire.cli.messages import add_message_arguments, message_sources
from stasho_wire.cli.output import check_output, write_output
from stasho_wire.cli.paths import expanded
from stasho_wire.cli.terminal import Progress, escaped, say
from stasho_wire.errors import (
    ContentUnavailableError,
    MissingSignatureError,
    UnsupportedSignatureError,
    VerificationError,
)
from stasho_wire.sources.checking import verify_all
from stasho_wire.verified import VerifiedMessage

_UNCHECKED = (ContentUnavailableError, MissingSignatureError, UnsupportedSignatureError)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments that `run` reads."""
    parser.epilog = "example:\n  stasho-wire verify export.ndjson"
    add_message_arguments(parser, required=True)


def run(arguments: argparse.Namespace) -> Exit:
    """Write a line for each message. Raises `CommandError` if there is none, or a stream fails."""
    paths, progress = expanded(arguments.operands), Progress()
    check_output(None, paths)
    sources = message_sources(paths, progress)
    stored = streams.stored_contents(expanded(arguments.content))
    counts: Counter[str] = Counter()
    found_message = False
    for place, result in verify_all(sources, contents=stored):
        if isinstance(result, VerifiedMessage):
            outcome = "verified"
            detail = f"{result.item_hash} {result.type} from {result.sender} ({result.scheme})"
        else:
            outcome, detail = (
                "unchecked" if isinstance(result, _UNCHECKED) else "failed",
                str(result),
            )
        found_message |= isinstance(result, VerifiedMessage | VerificationError)
        counts[outcome] += 1
        progress.clear()
        write_output(None, escaped(f"{outcome:<9} {place}: {detail}").encode() + b"\n")
    progress.clear()
    say(
        ", ".join(
            f"{counts[outcome]:,} {outcome}" for outcome in ("verified", "failed", "unchecked")
        )
    )
    if not found_message:
        raise CommandError(Exit.UNREADABLE, "the input holds no message")
    return Exit.COMPLETE if counts.keys() == {"verified"} else Exit.INCOMPLETE
