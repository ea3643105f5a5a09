"""The steps that `recover` and `rescue` share, from saved messages and a key to a saved report."""

import argparse
import json
from dataclasses import dataclass

from stasho_wire.cli.exits import CommandError, Exit
from stasho_wire.cli.inputs.histories import add_trust_arguments, history_of, is_empty_input, moment
from stasho_wire.cli.inputs.keys import KeyInput, add_key_arguments
from stasho_wire.cli.inputs.messages import Messages, add_message_arguments, curl_line, empty_input
from stasho_wire.cli.inputs.reports import read_report
from stasho_wire.cli.output import Output, would_be_lost, write_output
from stasho_wire.cli.terminal import counted, say
from stasho_wire.cli.views.forgetting import who_forgot
from stasho_wire.cli.views.summary import summary
from stasho_wire.cli.views.times import to_the_second
from stasho_wire.derivation import DerivationSignature
from stasho_wire.history import History
from stasho_wire.history.report import Report
from stasho_wire.primitives.keys import WalletKey


def add_recovery_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments that `recover` and `KeyInput` read."""
    add_message_arguments(parser, nargs="*")
    parser.add_argument(
        "--as-of",
        type=moment,
        metavar="TIME",
        help='read only what was signed by then, such as "2026-09-21 19:57" (UTC)',
    )
    parser.add_argument("--verbose", action="store_true", help="list every project and warning")
    add_key_arguments(parser)
    add_trust_arguments(parser)


def no_messages_given(cause: str, address: str | None) -> CommandError:
    """The error for a run with no saved messages. It ends with the line that saves them."""
    return CommandError(
        Exit.USAGE,
        f"{cause}: this command reads saved messages, and never uses the network. Ask a node "
        "with docs/examples/recover_from_node.py, or save the messages like this:",
        curl_line(address),
    )


def replaced_report(output: Output) -> Report | None:
    """The report that `output` holds, unless `--force` was given.

    Raises `CommandError` if it holds something else, which a report must not replace.
    """
    if not output.is_protected:
        return None
    try:
        return read_report(output.path)
    except CommandError:
        raise would_be_lost(output.path) from None


@dataclass(frozen=True, repr=False)
class Recovery:
    """A report, and the key that opened it. `failure` is set if nothing of the wallet was read."""

    history: History
    report: Report
    key: WalletKey | DerivationSignature
    failure: CommandError | None

    def check(self, output: Output) -> None:
        """Raise `CommandError` after a failure, or if an empty report would replace a file."""
        if output.has_content and (self.failure or _is_empty(self.report)):
            say(f"Nothing was recovered, so {output.name} is left as it was.")
            raise self.failure or CommandError(Exit.UNREADABLE, "the report would be empty")
        if self.failure:
            raise self.failure

    def save(self, output: Output) -> None:
        """Write the report, after `replaced_report`. Raises as `write_output` does."""
        text = self.report.to_json() + "\n"
        if not output.is_file:
            # A stream gets ASCII, which no console's code page can garble.
            text = json.dumps(json.loads(text), indent=2) + "\n"
        write_output(output.path, text.encode())


def recover(arguments: argparse.Namespace, messages: Messages, key_input: KeyInput) -> Recovery:
    """Load the key, read the messages, and say what came back.

    Raises `CommandError` if the key or the input is unusable.
    """
    with messages:
        key = key_input.load(arguments.address, lambda: messages.survey(arguments.channel).owners)
        history = history_of(messages, key.address, arguments)
    if is_empty_input(history):
        # The summary would guess at other causes, so it is left out.
        return Recovery(history, history.report(key), key, empty_input(key.address))
    if arguments.as_of is not None:
        history = _as_of(history, arguments.as_of)
    report = history.report(key)
    say(*summary(report, verbose=arguments.verbose))
    say(*who_forgot(history))
    cause = _why_nothing_was_read(report)
    failure = CommandError(Exit.UNREADABLE, cause) if cause else None
    return Recovery(history, report, key, failure)


def _as_of(history: History, time: float) -> History:
    """The history up to `time`. Says which moment that is, since a date can be read two ways."""
    times = [entry.message.time for entry in history.log]
    shown = to_the_second(time)
    if times and min(times) > time:
        first = to_the_second(min(times))
        cause = f"nothing was signed by {shown} UTC: the wallet's first message is of {first}"
        raise CommandError(Exit.UNREADABLE, cause)
    later = sum(signed > time for signed in times)
    say(f"As of {shown} UTC, which leaves out {counted(later, 'later message')}:")
    return history.as_of(time)


def _why_nothing_was_read(report: Report) -> str | None:
    stats = report.stats
    if not stats.channel_seen:
        return f"the input has nothing on channel {report.channel}"
    read = stats.aggregate_messages_read + stats.post_messages_read
    if read + stats.untrusted_messages + stats.malformed_records or not _is_empty(report):
        return None
    if stats.export_lines_rejected:
        return "the input has no intact message of this wallet"
    return "the input has no message of this wallet" if report.complete else None


def _is_empty(report: Report) -> bool:
    """Whether the report holds nothing that was worth a key."""
    # A deletion is read without a key, so alone it counts only in a complete report.
    deleted = [p for p in report.deleted_projects if p.deployments or report.complete]
    return not (report.projects or report.orphaned_deployments or deleted)
