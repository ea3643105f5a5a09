"""`stasho-wire recover`: messages and a key in, the JSON report out."""

import argparse

from stasho_wire.cli import folders, streams
from stasho_wire.cli.exits import CommandError, Exit
from stasho_wire.cli.key_input import KEY_HELP, add_key_arguments, address, load_key
from stasho_wire.cli.summary import summary
from stasho_wire.cli.terminal import Commands, Progress, say
from stasho_wire.errors import StashoWireError
from stasho_wire.models.message import STASHO_CHANNEL
from stasho_wire.recovery.recover import recover
from stasho_wire.rules.grants import Trust


def register(commands: Commands) -> None:
    about = "rebuild a wallet's projects and deployments from saved messages"
    parser = commands.add_parser("recover", help=about, description=about, epilog=KEY_HELP)
    streams.add_input_arguments(parser)
    add_key_arguments(parser)
    parser.add_argument("--channel", default=STASHO_CHANNEL, metavar="C", help="(%(default)s)")
    parser.add_argument(
        "--trust-sender",
        action="append",
        default=[],
        type=address,
        metavar="A",
        help="accept this sender without a grant; can be repeated",
    )
    parser.add_argument("--strict", action="store_true", help="drop writes outside a grant's time")
    parser.add_argument("--output", metavar="F", help="write the report here, with mode 0600")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> Exit:
    streams.check_output(
        arguments.output, [*arguments.paths, *arguments.content, arguments.key_file]
    )
    key = load_key(arguments, arguments.address, arguments.paths, Exit.NOT_THE_ADDRESS)
    files = folders.list_files(arguments.paths, but=arguments.output)
    progress = Progress()
    try:
        report = recover(
            streams.sources(files, progress),
            key,
            channel=arguments.channel,
            trust=Trust(arguments.trust_sender, strict=arguments.strict),
            contents=streams.stored_contents(arguments.content),
        )
    except StashoWireError as error:
        raise CommandError(Exit.UNREADABLE, str(error)) from None
    finally:
        progress.clear()
    # An empty report must not replace a good one from an earlier run.
    if report.stats.channel_seen or arguments.output is None:
        streams.write_output(arguments.output, report.to_json().encode() + b"\n")
    for line in summary(report):
        say(line)
    if not report.stats.channel_seen:
        raise CommandError(Exit.UNREADABLE, f"the input has nothing on channel {arguments.channel}")
    return Exit.COMPLETE if report.complete else Exit.INCOMPLETE
