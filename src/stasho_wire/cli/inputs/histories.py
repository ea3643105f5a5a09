"""Read saved messages as a wallet's `History`, on the terms that the options set."""

import argparse
import re
from contextlib import suppress
from datetime import UTC, datetime

from stasho_wire.cli.exits import CommandError, Exit
from stasho_wire.cli.inputs.keys import address
from stasho_wire.cli.inputs.messages import Messages
from stasho_wire.cli.terminal import say
from stasho_wire.errors import StashoWireError
from stasho_wire.history import History, read_history
from stasho_wire.models.message import STASHO_CHANNEL
from stasho_wire.rules.grants import Trust


def add_trust_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options that `history_of` reads."""
    group = parser.add_argument_group("what counts")
    group.add_argument(
        "--channel", default=STASHO_CHANNEL, metavar="C", help="the channel to read (%(default)s)"
    )
    for option, about in (
        ("--trust-sender", "accept this sender without a grant"),
        ("--distrust-sender", "read as if this sender had never written"),
    ):
        about += "; can be repeated"
        group.add_argument(
            option, action="append", default=[], type=address, metavar="A", help=about
        )
    group.add_argument("--strict", action="store_true", help="drop writes outside a grant's time")


def moment(text: str) -> float:
    """An argument as Unix seconds. Raises `ArgumentTypeError` if it is no time, or ambiguous."""
    if re.fullmatch(r"[0-9]{9,10}(\.[0-9]+)?", text):
        return float(text)
    spelled = " ".join(text.upper().split()).removesuffix("UTC").rstrip()
    with suppress(ValueError):
        if re.match("[0-9]{4}-", spelled):
            given = datetime.fromisoformat(spelled)
            return given.replace(tzinfo=given.tzinfo or UTC).timestamp()
    raise argparse.ArgumentTypeError(
        'give the year first, as in 2026-09-21 or "2026-09-21 19:57:30", or Unix seconds'
    )


def history_of(messages: Messages, wallet: str, arguments: argparse.Namespace) -> History:
    """Read the wallet's history. Raises `CommandError` if the input is only damage."""
    distrusted = arguments.distrust_sender
    trust = Trust(arguments.trust_sender, strict=arguments.strict, distrust=distrusted)
    try:
        history = read_history(
            messages.sources(),
            wallet,
            channel=arguments.channel,
            trust=trust,
            contents=messages.contents(),
        )
    except StashoWireError as error:
        raise CommandError(Exit.UNREADABLE, str(error)) from None
    messages.progress.clear()
    for sender in distrusted:
        if all(entry.message.sender.lower() != sender.lower() for entry in history.log):
            say(f"The input has nothing from {sender}, so distrusting it changes nothing.")
    return history


def is_empty_input(history: History) -> bool:
    """Whether the history's input had no message, of any wallet or on any channel."""
    return not history.inbox.channels
