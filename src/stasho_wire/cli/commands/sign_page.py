"""`stasho-wire sign-page`: a page on which a browser wallet signs the derivation message."""

import argparse
import json
import os
import re
import sys
from base64 import b64encode
from contextlib import suppress
from hashlib import sha256
from importlib.resources import files
from urllib.parse import quote

from stasho_wire.cli.exits import Exit
from stasho_wire.cli.output import Output, add_output_arguments
from stasho_wire.cli.terminal import as_argument, is_terminal, say, say_command
from stasho_wire.derivation import derivation_message
from stasho_wire.sources.entries import CURL_LINE

# A web server offers a whole folder to every program on the computer, so the page gets its own.
_OWN_FOLDER = "stasho-sign"
_OWN_PATH = os.path.join(_OWN_FOLDER, "index.html")
_ANY_ADDRESS = "0x" + "0" * 40
_EXAMPLE = """\
On a terminal, the page goes to stasho-sign/index.html, and the command prints
the line that serves it. MetaMask ignores a page that is opened as a file.

example:
  stasho-wire sign-page"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments that `run` reads."""
    parser.epilog = _EXAMPLE
    add_output_arguments(parser, "the page")


def run(arguments: argparse.Namespace) -> Exit:
    """Write the page, and say how to open it. Raises `CommandError` if it cannot be written."""
    path = arguments.output
    if path is None and is_terminal(sys.stdout):
        path = _OWN_PATH
        with suppress(OSError):  # If the folder is still not there, `Output` says so.
            os.mkdir(_OWN_FOLDER)
    output = Output(path, [], force=arguments.force)
    output.write(_page().encode("ascii"))
    say(f"Wrote the page to {output.name}.")
    say("MetaMask ignores a page that is opened as a file, so serve it to this computer.")

    folder, name = os.path.split(output.path)
    folder = folder or os.curdir
    if not output.is_file or os.listdir(folder) != [name]:
        say("A server offers every file in its folder, so the page must be alone in one.")
        say("Move it into a new folder named page-alone, as index.html. Then run:")
        folder, name = "page-alone", "index.html"
    # Installing with uv gives no `python3`, so the line names the Python that is running. In a
    # frozen program, that would be this command.
    python = "python3" if getattr(sys, "frozen", False) else as_argument(sys.executable)
    say_command(f"{python} -m http.server 8000 --bind 127.0.0.1 --directory {as_argument(folder)}")
    say(f"Then open http://localhost:8000/{quote(os.fsencode(name))} where your wallet is.")
    say("When you have signed, stop the server with Ctrl+C.")
    return Exit.COMPLETE


def _page() -> str:
    """The page's HTML. Its policy lets it run its own script and style, and nothing else."""
    page = (files("stasho_wire.cli.views") / "sign_page.html").read_text("ascii")
    page = page.replace("@MESSAGE@", json.dumps(derivation_message(_ANY_ADDRESS)))
    page = page.replace("@CURL_LINE@", json.dumps(CURL_LINE))
    for tag, content in re.findall(r"<(script|style)>(.*?)</\1>", page, re.DOTALL):
        digest = b64encode(sha256(content.encode()).digest()).decode()
        page = page.replace(f"@{tag.upper()}_HASH@", f"'sha256-{digest}'")
    return page
