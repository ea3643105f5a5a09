"""`stasho-wire verify`: check every message's hash and signature, with no key."""

import argparse
from collections import Counter

from stasho_wire.cli import folders, streams
from stasho_wire.cli.exits import CommandError, Exit
from stasho_wire.cli.terminal import Commands, Progress, escaped, say
from stasho_wire.errors import ContentUnavailableError, UnsupportedSignatureError, VerificationError
from stasho_wire.sources.checking import verify_all
from stasho_wire.verify import VerifiedMessage


def register(commands: Commands) -> None:
    about = "check the hash and signature of every message, with no key"
    parser = commands.add_parser("verify", help=about, description=about)
    streams.add_input_arguments(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> Exit:
    progress = Progress()
    sources = streams.sources(folders.list_files(arguments.paths), progress)
    counts: Counter[str] = Counter()
    found_message = False
    for place, result in verify_all(sources, contents=streams.stored_contents(arguments.content)):
        if isinstance(result, VerifiedMessage):
            outcome = "verified"
            detail = f"{result.item_hash} {result.type} from {result.sender} ({result.scheme})"
        else:
            unchecked = isinstance(result, ContentUnavailableError | UnsupportedSignatureError)
            outcome, detail = "unchecked" if unchecked else "failed", str(result)
        found_message |= isinstance(result, VerifiedMessage | VerificationError)
        counts[outcome] += 1
        progress.clear()
        streams.write_output(None, escaped(f"{outcome:<9} {place}: {detail}").encode() + b"\n")
    progress.clear()
    say(
        ", ".join(
            f"{counts[outcome]:,} {outcome}" for outcome in ("verified", "failed", "unchecked")
        )
    )
    if not found_message:
        raise CommandError(Exit.UNREADABLE, "the input holds no message")
    return Exit.COMPLETE if counts.keys() == {"verified"} else Exit.INCOMPLETE
