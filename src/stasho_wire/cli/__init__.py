"""The `stasho-wire` command: a filter over files and pipes, with no network.

`commands` has a file for each subcommand, `inputs` what they read, and `views` what they write.
The modules beside those deal with the process: its arguments, streams, terminal and exit code.
"""

import atexit
import gc
import sys
from collections.abc import Sequence
from importlib import import_module
from pkgutil import iter_modules
from types import ModuleType
from typing import NoReturn

from stasho_wire import __version__
from stasho_wire.cli import commands
from stasho_wire.cli.exits import CommandError, Exit
from stasho_wire.cli.parser import Parser
from stasho_wire.cli.terminal import say, say_command

_NAMES = sorted(module.name.replace("_", "-") for module in iter_modules(commands.__path__))
_EXAMPLES = """\
examples:
  stasho-wire recover export.json -o report.json
  stasho-wire show report.json
  stasho-wire env report.json "My site" --format next -o .env
  stasho-wire log export.json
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
    if words[:1] == ["--version"]:
        print(f"stasho-wire {__version__}")
        return Exit.COMPLETE
    if not words or words[0] not in _NAMES:
        _show_help_or_usage(words)
    command = _command(words[0])
    parser = Parser(prog=f"stasho-wire {words[0]}", description=command.SUMMARY)
    command.add_arguments(parser)
    return Exit(command.run(parser.parse(words[1:])))


def _command(name: str) -> ModuleType:
    return import_module(f"{commands.__name__}.{name.replace('-', '_')}")


def _show_help_or_usage(words: list[str]) -> NoReturn:
    listed = "".join(f"  {name:<20}{_command(name).SUMMARY}\n" for name in _NAMES)
    parser = Parser(
        prog="stasho-wire",
        usage="stasho-wire COMMAND ...",
        description=f"Recover and check Stasho records, offline.\n\ncommands:\n{listed}",
        epilog=_EXAMPLES,
    )
    parser.add_argument("--version", action="store_true", help="show the version and exit")
    parser.parse_known_args(words[:1])  # This exits after --help.
    parser.error(f"COMMAND must be one of {', '.join(_NAMES)}")
