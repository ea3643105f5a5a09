"""`stasho-wire sign-page`: a page on which a browser wallet signs the derivation message."""

import argparse
import json
import os
import re
import sys
from base64 import b64encode
from hashlib import sha256
from importlib.resources import files
from urllib.parse import quote

from stasho_wire.cli.exits import Exit
from stasho_wire.cli.output import (
    add_output_argument,
    check_output,
    destination,
    goes_to_screen,
    is_file,
    write_output,
)
from stasho_wire.cli.terminal import as_argument, say, say_command
from stasho_wire.derivation import derivation_message

SUMMARY = "write a page on which a browser wallet signs for you"

_DEFAULT_FILE = "stasho-sign.html"
_ANY_ADDRESS = "0x" + "0" * 40
_EXAMPLE = """\
example (MetaMask ignores a page that is opened as a file):
  mkdir page
  stasho-wire sign-page -o page/index.html
  python3 -m http.server 8000 --bind 127.0.0.1 --directory page
and then open http://localhost:8000/"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments that `run` reads."""
    parser.epilog = _EXAMPLE
    add_output_argument(parser, "the page")


def run(arguments: argparse.Namespace) -> Exit:
    """Write the page, and say how to open it. Raises `CommandError` if it cannot be written."""
    output = _DEFAULT_FILE if goes_to_screen(arguments.output) else arguments.output
    check_output(output, [])
    write_output(output, _page().encode("ascii"))
    folder, name = os.path.split(output) if is_file(output) else ("", "FILE")
    # In a frozen program, the executable is this command.
    python = "python3" if getattr(sys, "frozen", False) else as_argument(sys.executable)
    say(f"Wrote the page to {destination(output)}.")
    say("MetaMask ignores a page that is opened as a file, so serve it to this computer:")
    directory = as_argument(folder or ".")
    say_command(f"{python} -m http.server 8000 --bind 127.0.0.1 --directory {directory}")
    say(f"Then open http://localhost:8000/{quote(os.fsencode(name))} where your wallet is.")
    say("That serves the whole folder, so keep no secret in it, and stop it with Ctrl+C.")
    return Exit.COMPLETE


def _page() -> str:
    """The policy lets the page run its own script and style, by their hashes, and nothing else."""
    page = (files("stasho_wire.cli.views") / "sign_page.html").read_text("ascii")
    page = page.replace("@MESSAGE@", json.dumps(derivation_message(_ANY_ADDRESS)))
    for tag, content in re.findall(r"<(script|style)>(.*?)</\1>", page, re.DOTALL):
        digest = b64encode(sha256(content.encode()).digest()).decode()
        page = page.replace(f"@{tag.upper()}_HASH@", f"'sha256-{digest}'")
    return page
