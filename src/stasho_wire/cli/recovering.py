"""The steps that `recover` and `rescue` share, from saved messages and a key to a saved report."""

import argparse
import json
from collections.abc import Sequence
from dataclasses import dataclass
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
from stasho_wire.sources.entries import CURL_LINE


def add_recovery_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments that `recover` and `KeyInput` read."""
    add_message_arguments(parser, required=False)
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
        CURL_LINE.replace("ADDRESS", address or "ADDRESS"),
    )


def replaced_report(output: Output) -> Report | None:
    """The report that `output` holds, unless `--force` was given.

    Raises `CommandError` if it holds something else, which a report must not replace.
    """
    if output.force or not output.has_content:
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


def recover(
    arguments: argparse.Namespace, paths: Sequence[str], key_input: KeyInput, skipped: str | None
) -> Recovery:
    """Load the key, read the messages in `paths`, and say what came back.

    `skipped` is this run's output, which an input folder may hold. Raises `CommandError` if the
    key or the input is unusable.
    """
    with Messages(paths, skipped) as messages:
        stored = stored_contents(expanded(arguments.content))
        owners = partial(messages.owners, arguments.channel)
        key = key_input.load(arguments.address, Exit.NOT_THE_ADDRESS, owners)
        history = history_of(messages, key.address, stored, arguments)
        if arguments.as_of is not None:
            messages.progress.clear()
            history = _as_of(history, arguments.as_of)
        report = history.report(key)
        failure = _why_nothing_was_read(report)
        if failure and messages.were_an_empty_listing():
            # The summary would guess at other causes. And someone who has only a key may not
            # know its address.
            cause = f"{EMPTY_LISTING}. For this key, the request is:"
            request = CURL_LINE.replace("ADDRESS", key.address)
            return Recovery(history, report, key, CommandError(Exit.UNREADABLE, cause, request))
    say(*summary(report, verbose=arguments.verbose))
    say(*who_forgot(history))
    error = CommandError(Exit.UNREADABLE, failure) if failure else None
    return Recovery(history, report, key, error)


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
