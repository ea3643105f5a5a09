"""`stasho-wire bundle`: a report and a bundle's stored bytes in, the archive out."""

import argparse

from stasho_wire.bundle import open_bundle
from stasho_wire.cli.exits import CommandError, Exit
from stasho_wire.cli.inputs.keys import KeyInput, add_key_arguments
from stasho_wire.cli.inputs.paths import one_file
from stasho_wire.cli.inputs.reports import read_report
from stasho_wire.cli.output import Output, add_output_arguments
from stasho_wire.cli.rescuing.curl_file import Servers
from stasho_wire.cli.streams import read_whole
from stasho_wire.cli.terminal import say, without_keys
from stasho_wire.cli.views.artifacts import Download, download_of
from stasho_wire.errors import HashMismatchError, StashoWireError, WrongKeyError
from stasho_wire.history.report import Report
from stasho_wire.primitives.limits import DEFAULT_LIMITS

_FAILURES: dict[type, Exit] = {
    HashMismatchError: Exit.BUNDLE_HASH_MISMATCH,
    WrongKeyError: Exit.BUNDLE_WRONG_KEY,
}
_OPERANDS = "REPORT DEPLOYMENT_ID STORED"
_EXAMPLE = """\
example:
  stasho-wire bundle report.json deploy_WJ0PooFKauIm api.bundle -o api.tar.gz"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments that `run` reads."""
    parser.usage = f"%(prog)s {_OPERANDS} [-o F] [options]"
    parser.epilog = _EXAMPLE
    parser.add_argument(
        "operands",
        nargs="*",
        metavar=_OPERANDS,
        help="what `recover` wrote; the deployment; and its bytes from a node, or - for stdin",
    )
    add_output_arguments(parser, "the archive")
    add_key_arguments(parser)
    vendor = parser.add_argument_group("the vendor's spellings")
    vendor.add_argument("--from", dest="report", metavar="REPORT", help="the REPORT")
    vendor.add_argument("--deployment", metavar="ID", help="the DEPLOYMENT_ID")
    vendor.add_argument("--aleph-api", metavar="URL", help="say how to fetch STORED")
    vendor.add_argument("--verbose", action="store_true", help="changes nothing here")


def run(arguments: argparse.Namespace) -> Exit:
    """Check the bundle, decrypt it and write it. Raises `CommandError` if a step fails."""
    report_path, deployment_id, stored_path = _operands(arguments)
    if report_path == stored_path == "-":
        raise CommandError(Exit.USAGE, "stdin cannot carry both the report and the bundle")
    inputs = [report_path, stored_path]
    key_input = KeyInput(arguments, inputs)
    output = Output(arguments.output, [*inputs, *key_input.files], force=arguments.force)
    report = read_report(report_path)
    bundle_hash = _bundle_hash(report, deployment_id)
    if output.is_screen:
        raise CommandError(Exit.USAGE, "the archive is binary: pass --output, or redirect stdout")
    stored = read_whole(stored_path, DEFAULT_LIMITS.bundle_bytes)
    mismatch = Exit.NOT_THE_ADDRESS if arguments.address else Exit.BUNDLE_WRONG_KEY
    key = key_input.load(arguments.address or report.wallet, mismatch=mismatch)
    try:
        archive = open_bundle(stored, bundle_hash, key)
    except StashoWireError as error:
        raise CommandError(_FAILURES.get(type(error), Exit.NOT_A_BUNDLE), str(error)) from None
    output.write(archive)
    say(f"The bundle matches its hash; decrypted {len(archive):,} bytes")
    return Exit.COMPLETE


def _operands(arguments: argparse.Namespace) -> tuple[str, str, str]:
    """The operands fill, in order, the places that the vendor's options leave open."""
    operands = list(arguments.operands)
    if arguments.report:
        operands.insert(0, arguments.report)
    if arguments.deployment:
        operands.insert(1, arguments.deployment)
    if len(operands) not in (2, 3):
        raise CommandError(Exit.USAGE, f"bundle takes {_OPERANDS}")
    report_path, deployment_id = one_file(operands[0]), operands[1]
    if len(operands) == 2:
        bundle_hash = _bundle_hash(read_report(report_path), deployment_id)
        url = Servers().url_of(Download("bundle", bundle_hash))
        raise CommandError(
            Exit.USAGE,
            "STORED is required: this command never uses the network. `stasho-wire rescue` gets "
            "every bundle. To get only this one, save it, and pass the file:",
            f"curl -f -o stored.bundle {url}",
        )
    return report_path, deployment_id, one_file(operands[2])


def _bundle_hash(report: Report, deployment_id: str) -> str:
    deployment = report.find_deployment(deployment_id)
    name = without_keys(deployment_id)
    if deployment is None:
        raise CommandError(Exit.NOT_IN_REPORT, f"the report has no deployment {name}")
    download = download_of(deployment)
    if download is None or download.kind != "bundle":
        raise CommandError(Exit.NOT_IN_REPORT, f"deployment {name} has no bundleHash")
    return download.hash
