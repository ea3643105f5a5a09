"""`stasho-wire recover`: messages and a key in, the JSON report out."""

import argparse
import json
import re
from functools import partial

from stasho_wire.cli.exits import CommandError, Exit
from stasho_wire.cli.inputs.histories import add_trust_arguments, history_of, moment
from stasho_wire.cli.inputs.keys import KeyInput, add_key_arguments
from stasho_wire.cli.inputs.messages import (
    EMPTY_LISTING,
    Messages,
    add_message_arguments,
    stored_contents,
)
from stasho_wire.cli.inputs.paths import expanded
from stasho_wire.cli.output import (
    add_output_argument,
    check_output,
    destination,
    goes_to_screen,
    is_file,
    would_replace,
    write_output,
)
from stasho_wire.cli.terminal import as_argument, counted, say, say_command
from stasho_wire.cli.views.forgetting import who_forgot
from stasho_wire.cli.views.summary import summary
from stasho_wire.cli.views.times import to_the_second
from stasho_wire.derivation import DerivationSignature
from stasho_wire.history import History
from stasho_wire.history.report import Report
from stasho_wire.sources.entries import CURL_LINE

SUMMARY = "rebuild a wallet's projects from saved messages"

_EXAMPLES = """\
examples:
  stasho-wire recover export.ndjson -o report.json
  stasho-wire recover exports/ --key-file keystore.json -o report.json
  stasho-wire recover export.json --key-file signature.json -o report.json
  stasho-wire recover export.json --as-of "2026-09-21 19:57" -o earlier.json"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments that `run` reads."""
    parser.usage = "%(prog)s PATH... [--key-file F] [-o F] [options]"
    parser.epilog = _EXAMPLES
    add_message_arguments(parser, required=False)
    add_output_argument(parser, "the report")
    parser.add_argument(
        "--as-of",
        type=moment,
        metavar="TIME",
        help='read only what was signed by then, such as "2026-09-21 19:57" (UTC)',
    )
    add_key_arguments(parser)
    add_trust_arguments(parser)
    parser.add_argument("--verbose", action="store_true", help="list every project and warning")
    vendor = parser.add_argument_group("the vendor's spellings")
    vendor.add_argument("--from-export", action="append", default=[], metavar="PATH", help="a PATH")
    vendor.add_argument("--aleph-api", metavar="URL", help="say how to fetch from a node")


def run(arguments: argparse.Namespace) -> Exit:
    """Recover, write the report and sum it up. Raises `CommandError` if there is no result."""
    paths, contents, output = _paths(arguments), expanded(arguments.content), arguments.output
    key_input = KeyInput(arguments, [*paths, *contents])
    check_output(output, [*paths, *contents, *key_input.files])
    with Messages(paths, output) as messages:
        stored, channel = stored_contents(contents), arguments.channel
        owners = partial(messages.owners, channel)
        key = key_input.load(arguments.address, Exit.NOT_THE_ADDRESS, owners)
        history = history_of(messages, key.address, stored, arguments)
        if arguments.as_of is not None:
            messages.progress.clear()
            history = _as_of(history, arguments.as_of)
        report = history.report(key)
        failure = _why_nothing_was_read(report)
        if failure and messages.were_an_empty_listing():
            failure = EMPTY_LISTING

    keeps_earlier = would_replace(output) and (failure is not None or _is_empty(report))
    # After a failure no file is written, but a script can still read the warnings on stdout.
    is_wanted = failure is None or output in (None, "-")
    if is_wanted and not keeps_earlier and not goes_to_screen(output):
        write_output(output, _encoded(report, output))
    by_signature = isinstance(key, DerivationSignature)
    if failure != EMPTY_LISTING:  # The summary would guess at other causes.
        for line in summary(report, verbose=arguments.verbose, by_signature=by_signature):
            say(line)
        for line in who_forgot(history):
            say(line)
    if keeps_earlier:
        cause = failure or "nothing was recovered"
        raise CommandError(Exit.UNREADABLE, f"{cause}, so {output} is left as it was")
    if failure == EMPTY_LISTING:  # Someone who has only a key may not know its address.
        cause = f"{failure}. For this key, the request is:"
        raise CommandError(Exit.UNREADABLE, cause, CURL_LINE.replace("ADDRESS", key.address))
    if failure:
        raise CommandError(Exit.UNREADABLE, failure)
    if goes_to_screen(output):
        say("")
        say("The report was NOT saved. It holds secrets, so it is not shown either.")
        say("To save it, run this again with -o report.json. To print it, use --output -.")
    elif is_file(output):
        say("")
        say(f"The report is in {output}. It holds your secrets. To see your projects:")
        say_command(f"stasho-wire show {as_argument(output)}")
    else:
        say("")
        say(f"The report went to {destination(output)}. To see your projects:")
        say_command("stasho-wire show REPORT")
    return Exit.COMPLETE if report.complete else Exit.INCOMPLETE


def _as_of(history: History, time: float) -> History:
    """Say which moment was taken, since a date alone or a zone can be read in two ways."""
    times = [entry.message.time for entry in history.log]
    shown, later = to_the_second(time), sum(signed > time for signed in times)
    if times and later == len(times):
        first = to_the_second(min(times))
        cause = f"nothing was signed by {shown} UTC: the wallet's first message is of {first}"
        raise CommandError(Exit.UNREADABLE, cause)
    say(f"As of {shown} UTC, which leaves out {counted(later, 'later message')}:")
    return history.as_of(time)


def _encoded(report: Report, output: str | None) -> bytes:
    """A file gets UTF-8. A stream gets ASCII, which no console's code page can garble."""
    text = report.to_json() + "\n"
    if not is_file(output):
        text = re.sub(r"[^\0-\x7f]+", lambda match: json.dumps(match[0])[1:-1], text)
    return text.encode()


def _paths(arguments: argparse.Namespace) -> list[str]:
    paths = [*arguments.operands, *arguments.from_export]
    if paths and arguments.aleph_api is None:
        return expanded(paths)
    cause = "a PATH is required" if arguments.aleph_api is None else "--aleph-api is not supported"
    raise CommandError(
        Exit.USAGE,
        f"{cause}: this command reads saved messages, and never uses the network. Ask a node "
        "with docs/examples/recover_from_node.py, or save the messages like this:",
        CURL_LINE.replace("ADDRESS", arguments.address or "ADDRESS"),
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
