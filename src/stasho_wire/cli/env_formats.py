"""Write variables so that a format's reader gives back each value exactly, and runs nothing."""

import json
import re
from collections.abc import Mapping

FORMATS = ("dotenv", "shell", "json")

_NAMES = {"dotenv": r"[\w.-]+", "shell": "[A-Za-z_][A-Za-z0-9_]*"}
# A shell refuses to set these, sets them itself, or runs what they hold.
_SHELL_OWN_NAME = (
    "_|BASH(_[A-Z0-9_]+|OPTS|PID)|DIRSTACK|E?UID|ENV|EPOCH(REALTIME|SECONDS)|FUNCNAME|GROUPS"
    "|HISTCMD|LINENO|MAIL(CHECK|PATH)|OPTIND|PIPESTATUS|PPID|PROMPT_COMMAND|PS[0-4]|S?RANDOM"
    "|SECONDS|SHELLOPTS"
)


def why_unwritable(format_name: str, name: str, value: str) -> str | None:
    """Why the format cannot hold this variable, or None if it can. JSON holds any."""
    if format_name == "json":
        return None
    if not re.fullmatch(_NAMES[format_name], name):
        return f"the {format_name} format cannot hold its name"
    if format_name == "shell" and re.fullmatch(_SHELL_OWN_NAME, name):
        return "the shell has its own use for this name"
    if re.search("[\0\ud800-\udfff]", value):
        return "its value has a NUL or half a character, which no environment can hold"
    return None


def written(format_name: str, variables: Mapping[str, str]) -> bytes:
    """The file's bytes. `why_unwritable` must have passed each variable."""
    if format_name == "json":
        return json.dumps(variables, indent=2).encode() + b"\n"
    line = _shell_line if format_name == "shell" else _dotenv_line
    return "".join(line(name, value) for name, value in variables.items()).encode()


def differs_by_reader(value: str) -> bool:
    """Whether a value's dotenv spelling has escapes, on which dotenv libraries disagree."""
    return _dotenv_line("", value) != f"='{value}'\n"


def _shell_line(name: str, value: str) -> str:
    quoted = value.replace("'", "'\\''")
    return f"export {name}='{quoted}'\n"


def _dotenv_line(name: str, value: str) -> str:
    # python-dotenv expands ${NAME} in any quotes, and has no escape for it. ${:-$} is the
    # default of a variable with no name, so it always expands to a dollar sign.
    if "}" in value.partition("${")[2]:
        value = value.replace("${", "${:-$}{")
    value = value.replace("\\", "\\\\")
    # Single quotes are the safer ones, should the file reach a shell.
    if "'" not in value and "\r" not in value:
        return f"{name}='{value}'\n"
    value = value.replace('"', '\\"').replace("\r", "\\r").replace("\n", "\\n")
    return f'{name}="{value}"\n'
