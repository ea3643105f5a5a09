"""Find the key: a file, stdin, the environment or a hidden prompt, but never an argument."""

import argparse
import getpass
import os
import sys

from stasho_wire.cli.exits import CommandError, Exit
from stasho_wire.cli.streams import read_whole
from stasho_wire.cli.terminal import say
from stasho_wire.derivation import DerivationSignature, derivation_message
from stasho_wire.errors import InvalidKeyError, StashoWireError, WrongKeyError
from stasho_wire.keys import WalletKey, checksum_address, typed_hex
from stasho_wire.sources.decoding import decode

_KEY_VARIABLE = "USER_PRIVATE_KEY"
_SIGNATURE_VARIABLE = "STASHO_DERIVATION_SIGNATURE"
_LONGEST_KEY_FILE = 4096

KEY_HELP = (
    "The key is the wallet's private key, or its derivation signature with --address. It comes "
    f"from --key-file, --stdin, {_KEY_VARIABLE}, {_SIGNATURE_VARIABLE} or a hidden prompt."
)


def add_key_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--address", type=address, metavar="A", help="the wallet's address")
    source = parser.add_mutually_exclusive_group()
    source.add_argument("--key-file", metavar="F", help="read the key from a file")
    source.add_argument("--stdin", action="store_true", help="read the key from stdin")


def address(text: str) -> str:
    try:
        return checksum_address(text)
    except InvalidKeyError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def load_key(
    arguments: argparse.Namespace, wallet: str | None, inputs: list[str], mismatch: Exit
) -> WalletKey | DerivationSignature:
    """`wallet` is the address that the key must have; otherwise exit with `mismatch`."""
    try:
        text = _key_text(arguments, wallet, stdin_is_taken="-" in inputs)
        secret = typed_hex(text, "the key", 32, 65, 64)
        if len(secret) == 32:
            key = WalletKey(secret)
            if wallet not in (None, key.address):
                raise WrongKeyError(f"the key is {key.address}'s, not {wallet}'s")
            return key
        if wallet is None:
            raise CommandError(Exit.USAGE, "a derivation signature needs --address")
        return DerivationSignature(wallet, secret)
    except WrongKeyError as error:
        raise CommandError(mismatch, str(error)) from None
    except StashoWireError as error:
        raise CommandError(Exit.MALFORMED_KEY, str(error)) from None


def _key_text(arguments: argparse.Namespace, wallet: str | None, *, stdin_is_taken: bool) -> str:
    path = "-" if arguments.stdin else arguments.key_file
    if path == "-" and stdin_is_taken:
        raise CommandError(Exit.USAGE, "stdin cannot carry both the key and the input")
    at_terminal = sys.stdin is not None and sys.stdin.isatty()
    if path is None:
        text = os.environ.get(_KEY_VARIABLE, "").strip() or os.environ.get(_SIGNATURE_VARIABLE, "")
        if not text.strip() and at_terminal:
            text = _prompt(wallet)
    elif path == "-" and at_terminal:
        text = _prompt(wallet)
    else:
        text = "".join(decode([read_whole(path, _LONGEST_KEY_FILE, Exit.NO_KEY)]))
    if not text.strip():
        raise CommandError(Exit.NO_KEY, f"no key was given. {KEY_HELP}")
    return text


def _prompt(wallet: str | None) -> str:
    if wallet:
        say("To use a signature in place of the private key, sign the text between the rules:")
        for line in ["-" * 8, *derivation_message(wallet).split("\n"), "-" * 8]:
            say(line)
    try:
        return getpass.getpass(f"Private key{' or signature' if wallet else ''} (hidden): ")
    except EOFError:
        return ""
