"""`stasho-wire rescue`: messages and a key in, a folder for each project out."""

import argparse
import os
import re
import sys

from stasho_wire.cli.exits import CommandError, Exit
from stasho_wire.cli.inputs.keys import KeyInput
from stasho_wire.cli.inputs.messages import Messages
from stasho_wire.cli.output import Output
from stasho_wire.cli.recovering import (
    add_recovery_arguments,
    no_messages_given,
    recover,
    replaced_report,
)
from stasho_wire.cli.rescuing.curl_file import GATEWAYS, NODES, Servers
from stasho_wire.cli.rescuing.folder import refuse_symlink
from stasho_wire.cli.rescuing.run import BUILD_AGAIN, REPORT_FILE, Rescue
from stasho_wire.cli.terminal import as_argument, counted, is_terminal, say, say_command
from stasho_wire.cli.views.summary import caveats
from stasho_wire.history.report import Report

_EXAMPLE = """\
It uses no network. The first run lists what to fetch, curl fetches it, and the
second run proves and unpacks it. It exits 3 until all is there. With no PATH,
it prints the line that saves your key's records.

example:
  stasho-wire rescue export.json --key-file stasho-signature.json -o rescued
  curl -K rescued/downloads.curl
  stasho-wire rescue export.json --key-file stasho-signature.json -o rescued"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments that `run` reads."""
    parser.usage = "%(prog)s PATH... -o DIR [--key-file F] [options]"
    parser.epilog = _EXAMPLE
    parser.add_argument(
        "-o", "--output", type=os.path.expanduser, metavar="DIR", help="the folder to save into"
    )
    parser.add_argument(
        "--gateway",
        type=_server,
        default=GATEWAYS[0],
        metavar="URL",
        help="the IPFS gateway to fetch sites from (%(default)s)",
    )
    parser.add_argument(
        "--node",
        type=_server,
        default=NODES[0],
        metavar="URL",
        help="the Aleph node to fetch bundles from (%(default)s)",
    )
    parser.add_argument(
        "--all-deployments",
        action="store_true",
        help="also fetch earlier deployments, and those of deleted projects",
    )
    parser.add_argument(
        "--force", action="store_true", help="replace a .env or another file that differs"
    )
    add_recovery_arguments(parser)


def _server(text: str) -> str:
    """An argument as a server's URL. People often copy a gateway's with its `/ipfs/`."""
    url = text.rstrip("/").removesuffix("/ipfs")
    if not re.fullmatch(r"https?://[\w.:\[\]-]+(/[\w./~-]+)?", url, re.ASCII):
        raise argparse.ArgumentTypeError(f"give a server's URL, such as {GATEWAYS[0]}")
    return url


def run(arguments: argparse.Namespace) -> Exit:
    """Save all that can be saved, and say what is left. Raises `CommandError` if nothing can."""
    if not arguments.operands:
        raise no_messages_given("a PATH is required", _address(arguments))
    root = arguments.output
    if root in (None, "", "-") or os.path.isfile(root):
        raise CommandError(Exit.USAGE, "name a folder to save into, as in -o rescued")
    try:
        return _rescue(arguments, root)
    except OSError as error:
        cause = f"cannot write {error.filename or root}: {error.strerror}"
        raise CommandError(Exit.WRITE_FAILED, cause) from None


def _address(arguments: argparse.Namespace) -> str | None:
    """The wallet's address, from its key if need be: someone with only a key may not know it."""
    address: str | None = arguments.address
    key_input = KeyInput(arguments, [])
    if address is None and (key_input.is_given or is_terminal(sys.stdin)):
        say("No saved records were named. Your key will tell which ones to save.")
        address = key_input.load(None).address
    return address


def _rescue(arguments: argparse.Namespace, root: str) -> Exit:
    messages = Messages(arguments, root)
    if os.path.realpath(root) in map(os.path.realpath, messages.inputs):
        # The next run would take the downloads for damaged messages.
        raise CommandError(Exit.USAGE, f"{root} is also an input: name a new folder with -o")
    key_input = KeyInput(arguments, messages.inputs)
    os.makedirs(root, 0o700, exist_ok=True)
    report_path = os.path.join(root, REPORT_FILE)
    refuse_symlink(report_path)
    output = Output(report_path, [*messages.inputs, *key_input.files], force=arguments.force)
    earlier = replaced_report(output)

    recovery = recover(arguments, messages, key_input)
    recovery.check(output)
    if earlier:
        _refuse_mixing(earlier, recovery.report, root)
    recovery.save(output)
    rescue = Rescue(
        recovery.report,
        recovery.key,
        root,
        all_deployments=arguments.all_deployments,
        force=arguments.force,
    )
    rescue.save_projects()
    rescue.save_other_domains(recovery.history)
    servers = Servers(arguments.gateway, arguments.node)
    curl_path = rescue.save_curl_file(servers)
    return _say_what_is_left(rescue, servers, curl_path)


def _refuse_mixing(earlier: Report, report: Report, root: str) -> None:
    """A folder is for one wallet at one time. Otherwise nobody could tell whose a `.env` is."""
    if (earlier.wallet, earlier.as_of) != (report.wallet, report.as_of):
        time = f"as of {earlier.as_of}" if earlier.as_of else "with no --as-of"
        raise CommandError(
            Exit.USAGE,
            f"{root} holds a rescue of {earlier.wallet}, {time}, and is left as it was. For "
            "another wallet or time, choose another folder with -o",
        )


def _say_what_is_left(rescue: Rescue, servers: Servers, curl_path: str) -> Exit:
    say("", f"Your secrets are in {REPORT_FILE}, the .env files, variables.json and app folders.")
    say(*caveats(rescue.report))
    if not rescue.report.complete:
        say("No download can mend that. The lines below INCOMPLETE, at the top, say what to try.")
    if rescue.problems:
        count = counted(rescue.problems, "problem")
        say(f"{count} left, which no download can mend. NOT DONE, above, says what to do.")
    if rescue.to_fetch:
        _say_how_to_fetch(rescue, servers, curl_path)
    if rescue.problems or rescue.to_fetch or not rescue.report.complete:
        return Exit.INCOMPLETE
    say(f"Done: everything is in {rescue.root}.")
    return Exit.COMPLETE


def _say_how_to_fetch(rescue: Rescue, servers: Servers, curl_path: str) -> None:
    say(f"{counted(len(rescue.to_fetch), 'download')} left. Run this line, then rescue again:")
    say_command(f"curl -K {as_argument(os.path.abspath(curl_path))}")
    kinds = {download.kind for download in rescue.to_fetch}
    if "site" in kinds:
        _say_alternatives("--gateway", servers.gateway, GATEWAYS)
    if kinds - {"site"}:
        _say_alternatives("--node", servers.node, NODES)
    say(f"If no server has them, {BUILD_AGAIN}.")


def _say_alternatives(option: str, chosen: str, known: tuple[str, ...]) -> None:
    say(f"If {chosen} has failed, first rescue again with another {option[2:]}:")
    for url in known:
        if url != chosen:
            say_command(f"{option} {url}")
