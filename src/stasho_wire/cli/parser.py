"""An argument parser whose errors never repeat a secret that was typed by mistake."""

import argparse
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from stasho_wire.cli.exits import Exit
from stasho_wire.cli.terminal import say, without_keys

_SECRET_OPTIONS = ("key", "pass", "sig", "seed", "phrase", "mnemonic")


class Parser(argparse.ArgumentParser):
    """Takes the options of `ArgumentParser`, and shows descriptions as they are written."""

    def __init__(self, **options: Any) -> None:
        # With abbreviations, `--key SECRET` would be taken for `--key-file`.
        super().__init__(
            allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **options
        )

    def parse(self, words: Sequence[str]) -> argparse.Namespace:
        """Parse `words`, or raise `SystemExit`. A list named `operands` may span the options."""
        arguments, left = self.parse_known_args(words)
        if options := [word for word in left if word.startswith("-") and word != "-"]:
            option = options[0].partition("=")[0]
            is_secret = any(name in option for name in _SECRET_OPTIONS)
            advice = ". A secret is never an argument: use --key-file or --password-file"
            self.error(f"unrecognized option {option}{advice if is_secret else ''}")
        if "operands" in arguments:
            # argparse fills a list from one run of words, and leaves those after an option.
            arguments.operands = [*arguments.operands, *left]
        elif left:
            self.error("too many arguments; put quotes around one that has spaces")
        return arguments

    def error(self, message: str) -> NoReturn:
        """Show the usage and `message`, and raise `SystemExit`."""
        self.print_usage(sys.stderr)
        say(f"{self.prog}: {without_keys(message)}")
        raise SystemExit(Exit.USAGE)
