"""An argument parser whose errors never repeat a secret that was typed by mistake."""

import argparse
import re
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from stasho_wire.cli.exits import Exit
from stasho_wire.cli.terminal import say, without_keys


class Parser(argparse.ArgumentParser):
    """Takes the options of `ArgumentParser`, and shows descriptions as they are written."""

    def __init__(self, **options: Any) -> None:
        # With abbreviations, `--key SECRET` would be taken for `--key-file`.
        super().__init__(
            allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **options
        )

    def parse(self, words: Sequence[str]) -> argparse.Namespace:
        """Parse `words`, or raise `SystemExit`. A list named `operands` may span the options."""
        # `parse_args` would print the words that it does not know, and one may be a password.
        arguments, unknown = self.parse_known_args(words)
        for word in unknown:
            if word.startswith("-") and word != "-":
                self._refuse_option(word.partition("=")[0])
            if "operands" not in arguments:
                self.error("too many arguments; put quotes around one that has spaces")
            # argparse fills a list from one run of words, and leaves those after an option.
            arguments.operands.append(word)
        return arguments

    def error(self, message: str) -> NoReturn:
        """Show the usage and `message`, and raise `SystemExit`."""
        self.print_usage(sys.stderr)
        say(f"{self.prog}: {without_keys(message)}")
        raise SystemExit(Exit.USAGE)

    def _refuse_option(self, option: str) -> NoReturn:
        message = f"unrecognized option {option}"
        if re.search("key|pass|sig|seed|phrase|mnemonic", option):
            message += ". A secret is never an argument: use --key-file or --password-file"
        self.error(message)
