"""`stasho-wire bundle`: a report and a bundle's stored bytes in, the archive out."""

import argparse
import sys

from stasho_wire.bundle import open_bundle
from stasho_wire.cli import streams
from stasho_wire.cli.exits import CommandError, Exit
from stasho_wire.cli.key_input import KEY_HELP, add_key_arguments, load_key
from stasho_wire.cli.terminal import Commands, say, without_keys
from stasho_wire.errors import HashMismatchError, StashoWireError, WrongKeyError
from stasho_wire.keys import checksum_address
from stasho_wire.limits import DEFAULT_LIMITS
from stasho_wire.recovery.report import Report
from stasho_wire.sources.decoding import decode

_FAILURES: dict[type, Exit] = {
    HashMismatchError: Exit.BUNDLE_HASH_MISMATCH,
    WrongKeyError: Exit.BUNDLE_WRONG_KEY,
}


def register(commands: Commands) -> None:
    about = "check and decrypt a deployment's bundle"
    parser = commands.add_parser("bundle", help=about, description=about, epilog=KEY_HELP)
    parser.add_argument("report", metavar="REPORT", help="what `recover` wrote")
    parser.add_argument("deployment", metavar="DEPLOYMENT_ID")
    parser.add_argument("stored", metavar="STORED", help="from /api/v0/storage/raw/<cid>, or -")
    add_key_arguments(parser)
    parser.add_argument("--output", metavar="F", help="write the archive here, with mode 0600")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> Exit:
    inputs = [arguments.report, arguments.stored]
    if inputs == ["-", "-"]:
        raise CommandError(Exit.USAGE, "stdin cannot carry both the report and the bundle")
    if arguments.output is None and sys.stdout.isatty():
        raise CommandError(Exit.USAGE, "the archive is binary: pass --output, or redirect stdout")
    streams.check_output(arguments.output, [*inputs, arguments.key_file])
    wallet, bundle_hash = _look_up(arguments.report, arguments.deployment)
    mismatch = Exit.NOT_THE_ADDRESS if arguments.address else Exit.BUNDLE_WRONG_KEY
    key = load_key(arguments, arguments.address or wallet, inputs, mismatch)
    stored = streams.read_whole(arguments.stored, DEFAULT_LIMITS.bundle_bytes)
    try:
        archive = open_bundle(stored, bundle_hash, key)
    except StashoWireError as error:
        raise CommandError(_FAILURES.get(type(error), Exit.NOT_A_BUNDLE), str(error)) from None
    streams.write_output(arguments.output, archive)
    say(f"The bundle matches its hash; decrypted {len(archive):,} bytes")
    return Exit.COMPLETE


def _look_up(path: str, deployment_id: str) -> tuple[str, str]:
    """The report's wallet, and the deployment's `bundleHash`."""
    limit = DEFAULT_LIMITS.bundle_bytes
    text = ""
    try:
        for piece in decode([streams.read_whole(path, limit)]):
            text += piece
            if len(text) > limit:
                raise CommandError(Exit.UNREADABLE, f"{path} is over {limit} bytes")
        report = Report.parse(text.removeprefix("\ufeff"))
        wallet = checksum_address(report.wallet)
    except StashoWireError as error:
        raise CommandError(Exit.UNREADABLE, f"{path} is not a recovery report: {error}") from None
    deployment = report.find_deployment(deployment_id)
    name = without_keys(deployment_id)
    if deployment is None:
        raise CommandError(Exit.NO_SUCH_BUNDLE, f"the report has no deployment {name}")
    if deployment.bundle_hash is None:
        raise CommandError(Exit.NO_SUCH_BUNDLE, f"deployment {name} has no bundleHash")
    return wallet, deployment.bundle_hash
