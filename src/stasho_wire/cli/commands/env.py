"""`stasho-wire env`: a project's environment variables, as a file that another tool reads."""

import argparse

from stasho_wire.cli.exits import CommandError, Exit
from stasho_wire.cli.inputs.paths import one_file
from stasho_wire.cli.inputs.reports import read_report
from stasho_wire.cli.output import Output, add_output_arguments
from stasho_wire.cli.projects import BEFORE_DELETION, find_project
from stasho_wire.cli.terminal import counted, say
from stasho_wire.cli.views.summary import caveats
from stasho_wire.cli.views.variables import FORMAT_HELP, env_file, variables_of
from stasho_wire.env_files import FORMATS, choose_env_format

_EXAMPLES = """\
With no --format, the project's framework decides. If it does not, and programs
would read a value differently, the command asks for one.

examples:
  stasho-wire env report.json "My site" -o .env
  stasho-wire env report.json "My API" --format compose -o .env
  eval "$(stasho-wire env report.json "My site" --format shell)\""""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments that `run` reads."""
    parser.usage = "%(prog)s REPORT PROJECT [--format FORMAT] [-o F] [--force]"
    parser.epilog = _EXAMPLES
    parser.add_argument("report", metavar="REPORT", help="what `recover` wrote, or - for stdin")
    parser.add_argument("project", metavar="PROJECT", help="an ID or a name, or its beginning")
    parser.add_argument(
        "--format", choices=FORMATS, metavar="FORMAT", help=f"who will read it: {FORMAT_HELP}"
    )
    add_output_arguments(parser, "the variables")


def run(arguments: argparse.Namespace) -> Exit:
    """Write the variables, and name any left out. Raises `CommandError` if it cannot."""
    path = one_file(arguments.report)
    output = Output(arguments.output, [path], force=arguments.force)
    report = read_report(path)
    say(*caveats(report))
    found = find_project(report, arguments.project)
    project = found.settings
    if project is None:
        cause = f"{found.id} is {found.state}, and has no variables. If it was deleted, "
        cause += BEFORE_DELETION
        raise CommandError(Exit.NOT_IN_REPORT, cause)

    format_name = arguments.format or choose_env_format(project.framework, variables_of(project))
    if format_name is None:
        raise CommandError(
            Exit.USAGE,
            "programs would read some of these values differently, and the project's framework "
            f"does not say which will read them. Name it with --format: {FORMAT_HELP}",
        )
    file = env_file(project, format_name)
    say(*file.losses)
    if not file.names and output.has_content:
        cause = f"there is nothing to write, so {output.name} is left as it was"
        raise CommandError(Exit.UNREADABLE, cause)

    count = counted(len(file.names), "variable")
    if file.names and output.is_screen:
        say(f"{count}: {', '.join(file.names)}")
        say("The values were NOT saved. They are secrets, so they are not shown either.")
        say("To save them, run this again with -o FILE. To print them, use --output -.")
    else:
        output.write(file.data)
        say(f"Wrote {count} of {found.name} to {output.name}, in the {format_name} format")
    return Exit.INCOMPLETE if file.losses else Exit.COMPLETE
