"""`stasho-wire derivation-message`: the exact bytes that a wallet signs in place of its key."""

import argparse

from stasho_wire.cli.exits import Exit
from stasho_wire.cli.inputs.keys import address
from stasho_wire.cli.output import Output, add_output_arguments
from stasho_wire.cli.terminal import say
from stasho_wire.derivation import derivation_message

_EXAMPLE = """\
example, with Foundry's cast and a Ledger:
  cast wallet sign --ledger "$(stasho-wire derivation-message 0x... --hex)\""""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments that `run` reads."""
    parser.epilog = _EXAMPLE
    parser.add_argument("address", type=address, metavar="ADDRESS", help="the wallet's address")
    parser.add_argument("--hex", action="store_true", help="write the bytes as 0x and hex digits")
    add_output_arguments(parser, "the message")


def run(arguments: argparse.Namespace) -> Exit:
    """Write the message as UTF-8 with no final newline. Raises `CommandError` if that fails."""
    output = Output(arguments.output, [], force=arguments.force)
    message = derivation_message(arguments.address).encode()
    if arguments.hex:
        output.write(f"0x{message.hex()}\n".encode())
    else:
        output.write(message)
        if output.is_screen:
            say("")  # The shell's prompt would follow the text on its last line.
    return Exit.COMPLETE
