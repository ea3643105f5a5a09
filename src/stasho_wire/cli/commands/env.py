"""`stasho-wire env`: a project's environment variables, as a file that another tool reads."""

import argparse

from stasho_wire.cli.exits import CommandError, Exit
from stasho_wire.cli.inputs.paths import one_file
from stasho_wire.cli.inputs.reports import BEFORE_DELETION, INCOMPLETE, find_project, read_report
from stasho_wire.cli.output import (
    add_output_argument,
    check_output,
    destination,
    goes_to_screen,
    would_replace,
    write_output,
)
from stasho_wire.cli.terminal import counted, say
from stasho_wire.cli.views.env_formats import FORMATS, disagreements, why_unwritable, written
from stasho_wire.errors import quoted
from stasho_wire.history.report import RecoveredProject

SUMMARY = "write a project's environment variables"

_EXAMPLES = """\
examples:
  stasho-wire env report.json "My site" -o .env
  stasho-wire env report.json "My site" --format next -o .env.local
  eval "$(stasho-wire env report.json "My site" --format shell)\""""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments that `run` reads."""
    parser.usage = "%(prog)s REPORT PROJECT [--format FORMAT] [-o F]"
    parser.epilog = _EXAMPLES
    parser.add_argument("report", metavar="REPORT", help="what `recover` wrote, or - for stdin")
    parser.add_argument("project", metavar="PROJECT", help="an ID or a name, or its beginning")
    parser.add_argument(
        "--format",
        choices=FORMATS,
        default="dotenv",
        metavar="FORMAT",
        help="who will read it: dotenv (python-dotenv, the default), next (Next.js and Vite), "
        "node, docker, systemd, shell or json",
    )
    add_output_argument(parser, "the variables")


def run(arguments: argparse.Namespace) -> Exit:
    """Write the variables, and report any left out. Raises `CommandError` if it cannot."""
    path, output = one_file(arguments.report), arguments.output
    check_output(output, [path])
    report = read_report(path)
    project = find_project(report, arguments.project)
    if not isinstance(project, RecoveredProject):
        cause = f"{project.id} is deleted, and has no variables: {BEFORE_DELETION}"
        raise CommandError(Exit.NOT_IN_REPORT, cause)
    variables, losses = _writable(project, arguments.format)
    for line in losses if report.complete else [INCOMPLETE, *losses]:
        say(line)

    count = counted(len(variables), "variable")
    if not variables and would_replace(output):
        raise CommandError(
            Exit.UNREADABLE, f"there is nothing to write, so {output} is left as it was"
        )
    if variables and goes_to_screen(output):
        say(f"{count}: {', '.join(variables)}")
        say("The values were NOT saved. They are secrets, so they are not shown either.")
        say("To save them, run this again with -o FILE. To print them, use --output -.")
    else:
        write_output(output, written(arguments.format, variables))
        say(f"Wrote {count} of {project.name or project.id} to {destination(output)}")
        if arguments.format == "dotenv":
            for line in disagreements(variables):
                say(line)
    return Exit.INCOMPLETE if losses else Exit.COMPLETE


def _writable(project: RecoveredProject, format_name: str) -> tuple[dict[str, str], list[str]]:
    """The variables that the format can hold, and a line for each thing that is left out."""
    latest = {variable.key: variable.value for variable in project.env_vars}
    losses = [
        f"Skipped an earlier value of {quoted(variable.key)}, which is set more than once"
        for variable in project.env_vars
        if variable.value != latest[variable.key]
    ]
    variables = {}
    for name, value in latest.items():
        if cause := why_unwritable(format_name, name, value):
            losses.append(f"Skipped {quoted(name)}: {cause}; --format json can hold it")
        else:
            variables[name] = value
    odd_fields = project.unknown_fields.get("encrypted")
    if isinstance(odd_fields, dict) and any(name.startswith("envVars") for name in odd_fields):
        losses.append("Skipped variables of an odd shape: see the project's unknownFields")
    return variables, losses
