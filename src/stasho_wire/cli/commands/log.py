"""`stasho-wire log`: who changed what, and when. It never shows a variable's value."""

import argparse
import sys

from stasho_wire.cli.exits import CommandError, Exit
from stasho_wire.cli.inputs.histories import add_trust_arguments, history_of, is_empty_input
from stasho_wire.cli.inputs.keys import KeyInput, add_key_arguments, address
from stasho_wire.cli.inputs.messages import Messages, add_message_arguments, empty_input
from stasho_wire.cli.inputs.names import project_named
from stasho_wire.cli.output import check_output, write_lines, write_output
from stasho_wire.cli.terminal import columns, say
from stasho_wire.cli.views.changes import Changes, Event
from stasho_wire.cli.views.log import LogView
from stasho_wire.cli.views.summary import warning_lines
from stasho_wire.history import Code, History
from stasho_wire.primitives.keys import checksum_address

_EXAMPLES = """\
With no key, projects have only IDs, and nothing encrypted is compared. It
asks for a key only after --stdin. Times are in UTC, as their signers gave them.

examples:
  stasho-wire log export.json
  stasho-wire log export.json --key-file signature.json --project "My site"
  stasho-wire log export.json --sender 0x... --json"""
# The other warnings are about messages that the log shows.
_GAPS = (
    Code.ALEPH_MESSAGES_TRUNCATED,
    Code.EXPORT_LINE_REJECTED,
    Code.EXPORT_LINE_SKIPPED,
    Code.SENDERS_MISSING,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments that `run` reads."""
    parser.usage = "%(prog)s PATH... [--project P] [--sender A] [options]"
    parser.epilog = _EXAMPLES
    add_message_arguments(parser, nargs="+")
    parser.add_argument("--project", metavar="P", help="only this project: an ID, or a name")
    parser.add_argument("--sender", type=address, metavar="A", help="only what this address sent")
    parser.add_argument("--json", action="store_true", help="write every entry, for a program")
    parser.add_argument("--verbose", action="store_true", help="fold nothing, and show each hash")
    add_key_arguments(parser)
    add_trust_arguments(parser)


def run(arguments: argparse.Namespace) -> Exit:
    """Write the log. Raises `CommandError` if the wallet or the project has no message."""
    messages = Messages(arguments)
    key_input = KeyInput(arguments, messages.inputs)
    check_output("-", [*messages.inputs, *key_input.files])
    with messages:
        key = None
        wallet = arguments.address
        if key_input.is_given:
            key = key_input.load(wallet, lambda: messages.survey(arguments.channel).owners)
            wallet = key.address
        elif wallet is None:
            wallet = _the_wallet(messages, arguments.channel)
        history = history_of(messages, wallet, arguments)
    if is_empty_input(history):
        raise empty_input(wallet)
    if not history.log:
        raise CommandError(Exit.UNREADABLE, f"the input has no intact message of {wallet}")

    changes = Changes(history, key)
    events = changes.events
    if arguments.project is not None:
        events = _of_project(changes, arguments.project, has_key=key is not None)
    if arguments.sender is not None:
        sender = arguments.sender.lower()
        events = [event for event in events if event.entry.message.sender.lower() == sender]
    view = LogView(history, changes.project_names)
    if arguments.json:
        write_output("-", view.json(events).encode())
    else:
        write_lines(view.lines(events, columns(sys.stdout), verbose=arguments.verbose))
    if not events:
        say(f"No entry fits: the log has nothing of that from {arguments.sender}.")
    elif key is None:
        say("For names, and the variables that changed, add --key-file F or --stdin.")
    return _report_gaps(history, verbose=arguments.verbose)


def _the_wallet(messages: Messages, channel: str) -> str:
    found = messages.survey(channel)
    wallets = [checksum_address(wallet) for wallet in found.wallets or found.owners]
    if not wallets:
        raise CommandError(Exit.UNREADABLE, "the input has no message of any wallet")
    if len(wallets) > 1:
        cause = f"the input has {len(wallets):,} wallets, so pass your key or an address, such as:"
        raise CommandError(Exit.USAGE, cause, *(f"--address {wallet}" for wallet in wallets[:5]))
    return wallets[0]


def _of_project(changes: Changes, wanted: str, *, has_key: bool) -> list[Event]:
    """The events that changed one project, without their changes to any other."""
    names = {}
    for event in changes.events:
        for change in event.changes:
            if id_ := change.project_id:
                names[id_] = changes.project_names.get(id_, id_)
    where = "the log" if has_key else "with no key there are only IDs, and the log"
    project_id = project_named(names, wanted, f"{where} has no project {{}}")

    events = []
    for entry, all_changes in changes.events:
        if own := [change for change in all_changes if change.project_id == project_id]:
            events.append(Event(entry, own))
    return events


def _report_gaps(history: History, *, verbose: bool) -> Exit:
    gaps = [warning for warning in history.warnings if warning.code in _GAPS]
    if gaps:
        say("The log may lack entries:")
        say(*warning_lines(gaps, verbose=verbose))
    return Exit.INCOMPLETE if gaps and not history.complete else Exit.COMPLETE
