"""`stasho-wire show`: a report for people to read. It never shows a variable's value."""

import argparse
import sys

from stasho_wire.cli.exits import Exit
from stasho_wire.cli.inputs.paths import one_file
from stasho_wire.cli.inputs.reports import read_report
from stasho_wire.cli.output import check_output, write_lines
from stasho_wire.cli.projects import find_project, projects_of
from stasho_wire.cli.terminal import columns, wrapped
from stasho_wire.cli.views.projects import overview_lines, project_lines
from stasho_wire.cli.views.summary import caveats
from stasho_wire.cli.views.times import to_the_minute

_EXAMPLES = """\
examples:
  stasho-wire show report.json
  stasho-wire show report.json "My site\""""
_HOW_TO_GET_FILES = (
    "",
    "To get every project's files, proven, give your saved messages to rescue:",
    "  stasho-wire rescue export.json -o rescued",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments that `run` reads."""
    parser.epilog = _EXAMPLES
    parser.add_argument("report", metavar="REPORT", help="what `recover` wrote, or - for stdin")
    parser.add_argument(
        "project", nargs="?", metavar="PROJECT", help="an ID or a name, or its beginning"
    )


def run(arguments: argparse.Namespace) -> Exit:
    """Write the projects, or one of them. Raises `CommandError` if it cannot be found."""
    path = one_file(arguments.report)
    check_output("-", [path])
    report = read_report(path)
    width = columns(sys.stdout)
    if arguments.project is None:
        lines = [f"Wallet {report.wallet}", f"Recovered {to_the_minute(report.recovered_at)} UTC"]
        lines += ["", *overview_lines(projects_of(report), width)]
        lines += ["", "For a project's settings and deployments, add its name or ID."]
    else:
        lines = list(project_lines(find_project(report, arguments.project), width))
    lines += _HOW_TO_GET_FILES
    for caveat in caveats(report):
        lines += ["", *wrapped(caveat, width)]
    write_lines(lines)
    return Exit.COMPLETE
