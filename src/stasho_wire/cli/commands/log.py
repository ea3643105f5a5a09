"""`stasho-wire log`: who changed what, and when. It never shows a variable's value."""

import argparse
import sys
from collections import defaultdict
from functools import partial

from stasho_wire.cli.exits import CommandError, Exit
from stasho_wire.cli.inputs.histories import add_trust_arguments, history_of
from stasho_wire.cli.inputs.keys import KeyInput, add_key_arguments, address
from stasho_wire.cli.inputs.messages import (
    EMPTY_LISTING,
    Messages,
    add_message_arguments,
    stored_contents,
)
from stasho_wire.cli.inputs.names import project_named
from stasho_wire.cli.inputs.paths import expanded
from stasho_wire.cli.output import check_output, write_lines, write_output
from stasho_wire.cli.terminal import columns, say
from stasho_wire.cli.views.changes import Change, Changes, Event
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
    add_message_arguments(parser, required=True)
    parser.add_argument("--project", metavar="P", help="only this project: an ID, or a name")
    parser.add_argument("--sender", type=address, metavar="A", help="only what this address sent")
    parser.add_argument("--json", action="store_true", help="write every entry, for a program")
    parser.add_argument("--verbose", action="store_true", help="fold nothing, and show each hash")
    add_key_arguments(parser)
    add_trust_arguments(parser)


def run(arguments: argparse.Namespace) -> Exit:
    """Write the log. Raises `CommandError` if the wallet or the project has no message."""
    paths, contents = expanded(arguments.operands), expanded(arguments.content)
    key_input = KeyInput(arguments, [*paths, *contents])
    check_output(None, [*paths, *contents, *key_input.files])
    with Messages(paths) as messages:
        stored, key, wallet = stored_contents(contents), None, arguments.address
        if key_input.is_given:
            owners = partial(messages.owners, arguments.channel)
            key = key_input.load(wallet, Exit.NOT_THE_ADDRESS, owners)
        wallet = key.address if key else wallet or _the_wallet(messages, arguments.channel)
        history = history_of(messages, wallet, stored, arguments)
        if not history.log:
            cause = f"the input has no intact message of {wallet}"
            is_empty = messages.were_an_empty_listing()
            raise CommandError(Exit.UNREADABLE, EMPTY_LISTING if is_empty else cause)
        changes = Changes(history, key)

    events = _chosen(changes, arguments, has_key=key is not None)
    view = LogView(history, changes.project_names)
    if arguments.json:
        write_output(None, view.json(events).encode())
    else:
        write_lines(view.lines(events, columns(sys.stdout), verbose=arguments.verbose))
    if not events:
        say(f"No entry fits: the log has nothing of that from {arguments.sender}.")
    elif key is None:
        say("For names, and the variables that changed, add --key-file F or --stdin.")
    return _after_the_gaps(history, verbose=arguments.verbose)


def _the_wallet(messages: Messages, channel: str) -> str:
    found = messages.survey(channel)
    wallets = [checksum_address(wallet) for wallet in found.wallets or found.owners]
    if not wallets:
        raise CommandError(Exit.UNREADABLE, "the input has no message of any wallet")
    if len(wallets) > 1:
        cause = f"the input has {len(wallets):,} wallets, so pass your key or an address, such as:"
        raise CommandError(Exit.USAGE, cause, *(f"--address {wallet}" for wallet in wallets[:5]))
    return wallets[0]


def _chosen(changes: Changes, arguments: argparse.Namespace, *, has_key: bool) -> list[Event]:
    """The events that `--project` and `--sender` leave."""
    events = changes.events
    if arguments.project is not None:
        events = _of_project(changes, arguments.project, has_key=has_key)
    if arguments.sender is not None:
        sender = arguments.sender.lower()
        events = [event for event in events if event.entry.message.sender.lower() == sender]
    return events


def _of_project(changes: Changes, wanted: str, *, has_key: bool) -> list[Event]:
    by_project: dict[str, list[Event]] = defaultdict(list)
    for entry, entry_changes in changes.events:
        own: dict[str, list[Change]] = defaultdict(list)
        for change in entry_changes:
            own[change.project_id or ""].append(change)
        for project_id, project_changes in own.items():
            by_project[project_id].append(Event(entry, project_changes))
    by_project.pop("", None)
    names = {project_id: changes.project_names.get(project_id) for project_id in by_project}
    where = "the log" if has_key else "with no key there are only IDs, and the log"
    return by_project[project_named(names, wanted, f"{where} has no project {{}}")]


def _after_the_gaps(history: History, *, verbose: bool) -> Exit:
    gaps = [warning for warning in history.warnings if warning.code in _GAPS]
    if gaps:
        say("The log may lack entries:")
        say(*warning_lines(gaps, verbose=verbose))
    return Exit.INCOMPLETE if gaps and not history.complete else Exit.COMPLETE
