"""A project's variables as a file for one reader, and what that file leaves out."""

from typing import NamedTuple

from stasho_wire.env_files import format_env, unwritable_variables
from stasho_wire.errors import quoted
from stasho_wire.history.report import RecoveredProject

FORMAT_HELP = (
    "next (Next.js and Vite), node, bun, compose, netlify, dotenv (python-dotenv), "
    "docker (docker run --env-file), systemd, shell or json. "
    "For Wrangler, .dev.vars needs node, and .env needs next"
)


class EnvFile(NamedTuple):
    """A file's bytes, the names in it, and a sentence for each thing that it leaves out."""

    data: bytes
    names: list[str]
    losses: list[str]


def variables_of(project: RecoveredProject) -> dict[str, str]:
    """A project's variables by name. Of a name that is set twice, the later value stands."""
    return {variable.key: variable.value for variable in project.env_vars}


def env_file(project: RecoveredProject, format_name: str) -> EnvFile:
    """The project's variables in a format, without those that the format cannot hold."""
    variables = variables_of(project)
    losses = []
    for variable in project.env_vars:
        if variable.value != variables[variable.key]:
            name = quoted(variable.key)
            losses.append(f"Skipped an earlier value of {name}, which is set more than once")
    for name, cause in unwritable_variables(variables, format_name).items():
        losses.append(f"Skipped {quoted(name)}: {cause}; the json format can hold it")
        del variables[name]
    odd_fields = project.unknown_fields.get("encrypted")
    if isinstance(odd_fields, dict) and any(name.startswith("envVars") for name in odd_fields):
        losses.append("Skipped variables of an odd shape: see unknownFields in the report")
    return EnvFile(format_env(variables, format_name), list(variables), losses)
