"""The `stasho-wire` command, which reads and writes files and pipes, and never uses the network.

`main` lets argparse pick a subcommand, imports its module from `commands`, and runs it. A
subcommand reads through `inputs`, calls the library, and words the result with `views`. `rescuing`
has the steps of `rescue`; `recovering` and `projects` have steps that subcommands share. The other
modules deal with the process: its arguments, its output, the terminal and the exit code. Any step
can end the run by raising `CommandError`.
"""

import atexit
import gc
import sys
from collections.abc import Sequence
from importlib import import_module

from stasho_wire import __version__
from stasho_wire.cli.exits import CommandError, Exit
from stasho_wire.cli.parser import Parser
from stasho_wire.cli.terminal import say, say_command

_SUBCOMMANDS = {
    "rescue": "save every project's settings, variables and files",
    "recover": "rebuild a wallet's projects as a report",
    "show": "list a report's projects, or a project's deployments",
    "env": "write a project's environment variables",
    "bundle": "check and decrypt a deployment's bundle",
    "log": "list who changed what, newest first",
    "verify": "check every message's hash and signature, with no key",
    "sign-page": "write a page on which a browser wallet signs for you",
    "derivation-message": "write the text that a hardware wallet must sign",
    "conformance": "judge an implementation by the test vectors",
}
_EXAMPLES = """\
examples:
  stasho-wire rescue export.json -o rescued
  stasho-wire show rescued/report.json
  stasho-wire log export.json
  stasho-wire rescue --help"""


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command on `argv`, or on the process's arguments, and return the exit code.

    Raises `SystemExit` after `--help`, `--version` and wrong usage, as argparse does.
    """
    if argv is None:
        argv = sys.argv[1:]
        # The process is the command's own. Little of what it makes is garbage before it exits,
        # and looking for some would take a tenth of a usual run.
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
    try:
        return _run(list(argv))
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

    parser = Parser(
        prog="stasho-wire",
        description="Recover and check Stasho records, offline.",
        epilog=_EXAMPLES,
    )
    parser.add_argument("--version", action="version", version=f"stasho-wire {__version__}")
    subparsers = parser.add_subparsers(dest="name", metavar="COMMAND", required=True)
    for name, summary in _SUBCOMMANDS.items():
        subparsers.add_parser(name, help=summary, description=summary)

    # The first word is parsed alone, so that a run imports only the subcommand that it needs.
    name = parser.parse_args(words[:1]).name
    module = import_module(f"{__name__}.commands.{name.replace('-', '_')}")
    subparser = subparsers.choices[name]
    module.add_arguments(subparser)
    return Exit(module.run(subparser.parse(words[1:])))
