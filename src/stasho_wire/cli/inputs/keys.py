"""Find the key: a file, stdin, the environment or a hidden prompt, but never an argument."""

import argparse
import os
import sys
from collections.abc import Callable, Sequence
from functools import cache
from typing import TypeAlias

from stasho_wire.cli.exits import CommandError, Exit
from stasho_wire.cli.inputs.paths import one_file
from stasho_wire.cli.inputs.prompt import ask_line, ask_paste
from stasho_wire.cli.streams import read_whole
from stasho_wire.cli.terminal import is_terminal, say
from stasho_wire.derivation import DerivationSignature
from stasho_wire.errors import InvalidKeyError, StashoWireError, WrongKeyError
from stasho_wire.primitives.keys import WalletKey, checksum_address
from stasho_wire.wallets.accounts import SEARCHED
from stasho_wire.wallets.diagnoses import CTRL_V
from stasho_wire.wallets.keystore import PasswordNeededError
from stasho_wire.wallets.reading import (
    LONGEST_KEY_FILE,
    AddressNeededError,
    FoundKey,
    decode_key_file,
    find_key,
)

_KEY_VARIABLE = "USER_PRIVATE_KEY"
_SIGNATURE_VARIABLE = "STASHO_DERIVATION_SIGNATURE"
_Owners: TypeAlias = Callable[[], Sequence[str]]

_KEY_HELP = f"""\
The key is a private key, a keystore, a seed phrase, or a derivation
signature (see sign-page). It comes from --key-file, --stdin,
{_KEY_VARIABLE}, {_SIGNATURE_VARIABLE} or a hidden prompt."""


def add_key_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options that `KeyInput` reads."""
    group = parser.add_argument_group("the key", _KEY_HELP)
    group.add_argument("--address", type=address, metavar="A", help="the wallet's address")
    source = group.add_mutually_exclusive_group()
    source.add_argument("--key-file", metavar="F", help="read the key from a file")
    source.add_argument("--stdin", action="store_true", help="read the key from stdin")
    password = group.add_mutually_exclusive_group()
    password.add_argument(
        "--password-file",
        metavar="F",
        help="read a keystore's password or a phrase's passphrase",
    )
    password.add_argument(
        "--ask-passphrase", action="store_true", help="ask for a phrase's passphrase"
    )


def address(text: str) -> str:
    """Checksum an argument. Raises `ArgumentTypeError` if it is not an address."""
    try:
        return checksum_address(text)
    except InvalidKeyError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


class KeyInput:
    """Where the key will come from. `files` names what will be read, with `-` for stdin.

    Raises `CommandError` if a file is missing, or if stdin is also one of the `other_inputs`.
    """

    def __init__(self, arguments: argparse.Namespace, other_inputs: Sequence[str]) -> None:
        named = "-" if arguments.stdin else arguments.key_file, arguments.password_file
        self.files = [None if name is None else one_file(name, Exit.NO_KEY) for name in named]
        self._key_file, self._password_file = self.files
        self._ask_passphrase: bool = arguments.ask_passphrase
        if self.files.count("-") + ("-" in other_inputs) > 1:
            raise CommandError(Exit.USAGE, "stdin cannot carry both a secret and another input")

    @property
    def is_given(self) -> bool:
        """Whether an option or a variable offers a key, for a subcommand that can do without."""
        return any([*self.files, self._ask_passphrase, _key_in_environment()])

    def load(
        self, wallet: str | None, owners: _Owners = tuple, *, mismatch: Exit = Exit.NOT_THE_ADDRESS
    ) -> WalletKey | DerivationSignature:
        """Read the key, or raise `CommandError`: with `mismatch` if it is not `wallet`'s.

        With no `wallet`, `owners` gives the addresses to try a signature or a phrase against.
        """
        owners = cache(owners)
        try:
            found = self._unlock(self._read(), wallet, owners)
        except AddressNeededError:
            cause = "the input names no wallet, so a derivation signature needs --address"
            raise CommandError(Exit.USAGE, cause) from None
        except WrongKeyError as error:
            raise CommandError(mismatch, str(error)) from None
        except StashoWireError as error:
            raise CommandError(Exit.MALFORMED_KEY, str(error)) from None
        if found.path:
            say(f"Using the account {found.key.address} ({found.path})")
            if wallet is None and found.key.address.lower() not in owners():
                say(f"The input has no message of the phrase's {SEARCHED}.")
                say("If the phrase has a passphrase, pass --ask-passphrase.")
        for other in found.others:
            say(f"The phrase's account {other} has messages too. For those, pass --address.")
        return found.key

    def _read(self) -> bytes | str:
        data: bytes | str = ""
        if self._key_file is None:
            data = _key_in_environment()
        if not data and self._key_file in (None, "-") and is_terminal(sys.stdin):
            say("A signature can stand in for the key: `stasho-wire sign-page` gets one.")
            data = ask_paste("Private key, seed phrase or signature (hidden): ")
        elif self._key_file is not None:
            data = read_whole(self._key_file, LONGEST_KEY_FILE, Exit.NO_KEY)
        if not decode_key_file(data).strip():
            raise CommandError(Exit.NO_KEY, "no key was given. " + _KEY_HELP.replace("\n", " "))
        return data

    def _unlock(self, data: bytes | str, wallet: str | None, owners: _Owners) -> FoundKey:
        password = None
        if self._ask_passphrase or (self._password_file == "-" and is_terminal(sys.stdin)):
            password = _ask_password("passphrase")
        elif self._password_file is not None:
            text = decode_key_file(read_whole(self._password_file, LONGEST_KEY_FILE, Exit.NO_KEY))
            password = text.partition("\n")[0]
        try:
            return find_key(data, wallet, password, owners)
        except PasswordNeededError:
            return find_key(data, wallet, _ask_password("keystore's password"), owners)


def _key_in_environment() -> str:
    """The private key or else the signature that a variable holds. Empty if neither does."""
    return os.getenv(_KEY_VARIABLE, "").strip() or os.getenv(_SIGNATURE_VARIABLE, "").strip()


def _ask_password(what: str) -> str:
    # With the key on stdin, there can still be a terminal to ask on.
    if not (is_terminal(sys.stdin) or is_terminal(sys.stderr)):
        cause = f"there is no terminal on which to ask for the {what}: pass --password-file"
        raise CommandError(Exit.NO_KEY, cause)
    password = ask_line(f"{what.capitalize()} (hidden): ")
    if password == "\x16":
        raise CommandError(Exit.MALFORMED_KEY, CTRL_V)
    return password
