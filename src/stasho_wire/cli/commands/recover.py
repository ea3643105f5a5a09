"""`stasho-wire recover`: messages and a key in, the JSON report out."""

import argparse

from stasho_wire.cli.exits import Exit
from stasho_wire.cli.inputs.keys import KeyInput
from stasho_wire.cli.inputs.messages import Messages
from stasho_wire.cli.output import Output, add_output_arguments
from stasho_wire.cli.recovering import (
    add_recovery_arguments,
    no_messages_given,
    recover,
    replaced_report,
)
from stasho_wire.cli.terminal import as_argument, say, say_command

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
    add_output_arguments(parser, "the report")
    add_recovery_arguments(parser)
    vendor = parser.add_argument_group("the vendor's spellings")
    vendor.add_argument("--from-export", action="append", default=[], metavar="PATH", help="a PATH")
    vendor.add_argument("--aleph-api", metavar="URL", help="say how to fetch from a node")


def run(arguments: argparse.Namespace) -> Exit:
    """Recover, sum up and write the report. Raises `CommandError` if there is no result."""
    arguments.operands += arguments.from_export
    if arguments.aleph_api is not None:
        raise no_messages_given("--aleph-api is not supported", arguments.address)
    if not arguments.operands:
        raise no_messages_given("a PATH is required", arguments.address)
    messages = Messages(arguments, arguments.output)
    key_input = KeyInput(arguments, messages.inputs)
    output = Output(arguments.output, [*messages.inputs, *key_input.files], force=arguments.force)
    replaced_report(output)  # Raises before a key is asked for, if -o names another kind of file.

    recovery = recover(arguments, messages, key_input)
    if output.is_file:
        recovery.check(output)
        recovery.save(output)
        say("", f"The report is in {output.name}. It holds your secrets. To see your projects:")
        say_command(f"stasho-wire show {as_argument(output.path)}")
    elif output.is_screen:
        recovery.check(output)
        say("", "The report was NOT saved. It holds secrets, so it is not shown either.")
        say("To save it, run this again with -o report.json. To print it, use --output -.")
    else:
        recovery.save(output)  # Even after a failure, so that a script can read the warnings.
        recovery.check(output)
        say("", f"The report went to {output.name}. To see your projects:")
        say_command("stasho-wire show REPORT")
    return Exit.COMPLETE if recovery.report.complete else Exit.INCOMPLETE
