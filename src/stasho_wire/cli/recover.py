"""`stasho-wire recover`: messages and a key in, the JSON report out."""

import argparse

from stasho_wire.cli import streams
from stasho_wire.cli.downloads import EXAMPLE_TOOL, messages_command
from stasho_wire.cli.exits import CommandError, Exit
from stasho_wire.cli.key_input import KeyInput, add_key_arguments, address
from stasho_wire.cli.messages import add_message_arguments, message_sources
from stasho_wire.cli.output import (
    add_output_argument,
    check_output,
    goes_to_screen,
    would_replace,
    write_output,
)
from stasho_wire.cli.paths import expanded
from stasho_wire.cli.summary import summary
from stasho_wire.cli.terminal import Progress, say
from stasho_wire.derivation import DerivationSignature
from stasho_wire.errors import StashoWireError
from stasho_wire.models.message import STASHO_CHANNEL
from stasho_wire.recovery.recover import recover
from stasho_wire.recovery.report import Report
from stasho_wire.rules.grants import Trust

_EXAMPLES = """\
examples:
  stasho-wire recover export.ndjson -o report.json
  stasho-wire recover exports/ --key-file keystore.json -o report.json
  stasho-wire recover export.json --address 0x... --key-file signature.txt"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments that `run` reads."""
    parser.usage = "%(prog)s PATH... [--key-file F] [-o F] [options]"
    parser.epilog = _EXAMPLES
    add_message_arguments(parser, required=False)
    add_output_argument(parser, "the report")
    add_key_arguments(parser)
    parser.add_argument(
        "--channel", default=STASHO_CHANNEL, metavar="C", help="the channel to read (%(default)s)"
    )
    parser.add_argument(
        "--trust-sender",
        action="append",
        default=[],
        type=address,
        metavar="A",
        help="accept this sender without a grant; can be repeated",
    )
    parser.add_argument("--strict", action="store_true", help="drop writes outside a grant's time")
    parser.add_argument("--verbose", action="store_true", help="list every project and warning")
    vendor = parser.add_argument_group("the vendor's spellings")
    vendor.add_argument("--from-export", action="append", default=[], metavar="PATH", help="a PATH")
    vendor.add_argument("--aleph-api", metavar="URL", help="say how to fetch from a node")


def run(arguments: argparse.Namespace) -> Exit:
    """Recover, write the report and sum it up. Raises `CommandError` if there is no result."""
    paths, contents, output = _paths(arguments), expanded(arguments.content), arguments.output
    key_input = KeyInput(arguments, [*paths, *contents])
    check_output(output, [*paths, *contents, *key_input.files])
    progress = Progress()
    sources = message_sources(paths, progress, output)
    stored = streams.stored_contents(contents)
    key = key_input.load(arguments.address, Exit.NOT_THE_ADDRESS)
    trust = Trust(arguments.trust_sender, strict=arguments.strict)
    try:
        report = recover(sources, key, channel=arguments.channel, trust=trust, contents=stored)
    except StashoWireError as error:
        raise CommandError(Exit.UNREADABLE, str(error)) from None
    finally:
        progress.clear()

    failure = _why_nothing_was_read(report)
    keeps_earlier = would_replace(output) and (failure is not None or _is_empty(report))
    # After a failure no file is written, but a script can still read the warnings on stdout.
    is_wanted = failure is None or output in (None, "-")
    if is_wanted and not keeps_earlier and not goes_to_screen(output):
        write_output(output, report.to_json().encode() + b"\n")
    by_signature = isinstance(key, DerivationSignature)
    for line in summary(report, verbose=arguments.verbose, by_signature=by_signature):
        say(line)
    if keeps_earlier:
        cause = failure or "nothing was recovered"
        raise CommandError(Exit.UNREADABLE, f"{cause}, so {output} is left as it was")
    if failure:
        raise CommandError(Exit.UNREADABLE, failure)
    if goes_to_screen(output):
        say("")
        say("The report was NOT saved. It holds secrets, so it is not shown either.")
        say("To save it, run this again with -o report.json. To print it, use --output -.")
    return Exit.COMPLETE if report.complete else Exit.INCOMPLETE


def _paths(arguments: argparse.Namespace) -> list[str]:
    paths = [*arguments.operands, *arguments.from_export]
    if paths and arguments.aleph_api is None:
        return expanded(paths)
    cause = "a PATH is required" if arguments.aleph_api is None else "--aleph-api is not supported"
    raise CommandError(
        Exit.USAGE,
        f"{cause}: this command reads saved messages, and never uses the network. Ask a node "
        f"with {EXAMPLE_TOOL}, or save the messages like this and pass the file:",
        messages_command(arguments.address),
    )


def _why_nothing_was_read(report: Report) -> str | None:
    stats = report.stats
    if not stats.channel_seen:
        return f"the input has nothing on channel {report.channel}"
    read = stats.aggregate_messages_read + stats.post_messages_read
    if read or stats.untrusted_messages or stats.malformed_records or not _is_empty(report):
        return None
    if stats.export_lines_rejected:
        return "the input has no intact message of this wallet"
    return "the input has no message of this wallet" if report.complete else None


def _is_empty(report: Report) -> bool:
    """A deletion is read without a key, so alone it counts only in a complete report."""
    deleted = [p for p in report.deleted_projects if p.deployments or report.complete]
    return not (report.projects or report.orphaned_deployments or deleted)
