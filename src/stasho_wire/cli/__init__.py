"""The `stasho-wire` command: a filter over files and pipes, with no network."""

import os
import sys
from collections.abc import Sequence

from stasho_wire.cli import bundle, conformance, recover, verify
from stasho_wire.cli.exits import CommandError, Exit
from stasho_wire.cli.terminal import Parser, say


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser(prog="stasho-wire", description="Recover and check Stasho records, offline.")
    commands = parser.add_subparsers(dest="command", required=True)
    for command in (recover, verify, bundle, conformance):
        command.register(commands)
    arguments = parser.parse_args(argv)
    try:
        return int(arguments.run(arguments))
    except CommandError as error:
        say(f"stasho-wire: {error}")
        return error.code
    except KeyboardInterrupt:
        return Exit.INTERRUPTED
    except BrokenPipeError:
        # Otherwise Python complains again when it flushes stdout at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return Exit.WRITE_FAILED
