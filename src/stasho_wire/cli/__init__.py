"""The `stasho-wire` command: a filter over files and pipes, with no network.

Each subcommand is a module with `add_arguments` and `run`. Only the one that is asked for
is imported, so that none pays for the others.
"""

import atexit
import gc
import sys
from collections.abc import Sequence
from importlib import import_module

from stasho_wire.cli.exits import CommandError, Exit
from stasho_wire.cli.parser import Parser
from stasho_wire.cli.terminal import say, say_command

_COMMANDS = {
    "recover": "rebuild a wallet's projects from saved messages",
    "show": "list a report's projects, or one project's deployments",
    "env": "write a project's environment variables",
    "bundle": "check and decrypt a deployment's bundle",
    "derivation-message": "write the text that a hardware wallet must sign",
    "verify": "check every message's hash and signature, with no key",
    "conformance": "judge an implementation by the test vectors",
}
_EXAMPLES = """\
examples:
  stasho-wire recover export.ndjson --key-file wallet.key -o report.json
  stasho-wire show report.json
  stasho-wire env report.json "My site" -o .env
  stasho-wire recover --help"""


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command on `argv`, or on the process's arguments, and return the exit code.

    Raises `SystemExit` after `--help` and after wrong usage, as argparse does.
    """
    if argv is None:
        # The process is the command's own. Little of what it makes is garbage before it exits,
        # and looking for some would take a tenth of a usual run.
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
    try:
        return _run(list(sys.argv[1:] if argv is None else argv))
    except CommandError as error:
        say(f"stasho-wire: {error}")
        for command in error.commands:
            say_command(command)
        return error.code
    except KeyboardInterrupt:
        return Exit.INTERRUPTED
    except BrokenPipeError:
        return Exit.WRITE_FAILED


def _run(words: list[str]) -> Exit:
    if words and words[0].startswith("--") and words[0] not in ("--help", "--version"):
        words.insert(0, "recover")  # The vendor's tool lets its users leave this out.
    if not words or words[0] not in _COMMANDS:
        return _run_without_command(words)
    name = words[0]
    command = import_module(f"stasho_wire.cli.{name.replace('-', '_')}")
    parser = Parser(prog=f"stasho-wire {name}", description=_COMMANDS[name])
    command.add_arguments(parser)
    return Exit(command.run(parser.parse(words[1:])))


def _run_without_command(words: list[str]) -> Exit:
    listed = "".join(f"  {name:<20}{about}\n" for name, about in _COMMANDS.items())
    parser = Parser(
        prog="stasho-wire",
        usage="stasho-wire COMMAND ...",
        description=f"Recover and check Stasho records, offline.\n\ncommands:\n{listed}",
        epilog=_EXAMPLES,
    )
    parser.add_argument("--version", action="store_true", help="show the version and exit")
    if not parser.parse_known_args(words[:1])[0].version:
        parser.error(f"COMMAND must be one of {', '.join(_COMMANDS)}")

    from importlib.metadata import version

    print(f"stasho-wire {version('stasho-wire')}")
    return Exit.COMPLETE
