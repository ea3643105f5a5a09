"""Write variables so that a format's reader gives back each value exactly, and runs nothing.

Each format lists the spellings of a value that its reader takes exactly, and writes the first.
So two readers agree on a line if its spelling is in both their lists.
"""

import json
import re
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

# No reader, and no shell that is given the file by mistake, makes anything of these.
_BARE = re.compile(r"(?:[A-Za-z0-9_@%+=:,./^!*?-]|[^\0-\x9f\s\ufeff])*")
_SHELL_NAME = "[A-Za-z_][A-Za-z0-9_]*"
# A shell refuses to set these, sets them itself, or runs what they hold.
_SHELL_OWN_NAME = (
    "_|BASH(_[A-Z0-9_]+|OPTS|PID)|DIRSTACK|E?UID|ENV|EPOCH(REALTIME|SECONDS)|FUNCNAME|GROUPS"
    "|HISTCMD|LINENO|MAIL(CHECK|PATH)|OPTIND|PIPESTATUS|PPID|PROMPT_COMMAND|PS[0-4]|S?RANDOM"
    "|SECONDS|SHELLOPTS"
)
# Every JavaScript object has these already.
_OBJECT_OWN_NAME = (
    "__\\w+__|constructor|hasOwnProperty|isPrototypeOf|propertyIsEnumerable|to(Locale)?String"
    "|valueOf"
)
_JAVASCRIPT_NAME = f"(?!({_OBJECT_OWN_NAME})$)[A-Za-z0-9_.-]+"
_LONGEST_DOCKER_LINE = 65_535


def _for_python_dotenv(value: str) -> Iterator[str]:
    # It expands ${NAME} in any quotes, and has no escape for it. ${:-$} is the default of a
    # variable with no name, so it always expands to a dollar sign.
    if "}" in value.partition("${")[2]:
        value = value.replace("${", "${:-$}{")
    if "'" not in value and "\r" not in value:
        # A backslash escapes only another, or the quote.
        yield "'" + (value.replace("\\", "\\\\") if re.search(r"\\(\\|\Z)", value) else value) + "'"
    yield '"' + re.sub(r'[\\"]', r"\\\g<0>", value).replace("\r", "\\r") + '"'


def _for_node(value: str) -> Iterator[str]:
    """Node and the package dotenv have three kinds of quote, and no way to escape one."""
    if "\r" in value:  # Both drop it.
        return
    # After a backslash, dotenv would look on for another closing quote.
    if not value.endswith("\\"):
        for quote in "'\"`":
            if quote not in value and not (quote == '"' and re.search(r"\\[nr]", value)):
                yield quote + value + quote
    if not re.search("[#\n\u2028\u2029]|^[\\s\ufeff'\"`]|[\\s\ufeff]$", value):
        yield value


def _for_next(value: str) -> Iterator[str]:
    """Next.js and Vite parse as Node does, and then expand $NAME in any quotes."""
    return _for_node(value.replace("$", "\\$"))


def _for_docker(value: str) -> Iterator[str]:
    if "\n" not in value and not value.endswith("\r"):
        yield value


def _for_systemd(value: str) -> Iterator[str]:
    if "'" not in value:
        yield f"'{value}'"
    yield '"' + re.sub(r'[\\"]', r"\\\g<0>", value) + '"'


def _for_shell(value: str) -> Iterator[str]:
    yield "'" + value.replace("'", "'\\''") + "'"


class _Format(NamedTuple):
    reader: str
    names: str
    quoted: Callable[[str], Iterator[str]]
    refuses: Callable[[str], object] = lambda line: False

    def lines(self, name: str, value: str) -> list[str]:
        """Each line that this format's reader takes as exactly this variable, the best first."""
        spellings = [*([value] if _BARE.fullmatch(value) else []), *self.quoted(value)]
        lines = [f"{name}={spelling}\n" for spelling in spellings]
        holds_name = re.fullmatch(self.names, name)
        return [line for line in lines if holds_name and not self.refuses(line)]


def _is_too_long_for_docker(line: str) -> bool:
    return len(line.encode()) > _LONGEST_DOCKER_LINE


def _has_noncharacter(line: str) -> bool:
    """systemd calls these invalid UTF-8, and refuses the whole file."""
    return any(0xFDD0 <= code <= 0xFDEF or code & 0xFFFE == 0xFFFE for code in map(ord, line))


_FORMATS = {
    "dotenv": _Format("python-dotenv", r"[\w.-]+", _for_python_dotenv),
    "next": _Format("Next.js and Vite", _JAVASCRIPT_NAME, _for_next),
    "node": _Format("Node", _JAVASCRIPT_NAME, _for_node),
    "docker": _Format("Docker", r"[\w.-]+", _for_docker, refuses=_is_too_long_for_docker),
    "systemd": _Format("systemd", _SHELL_NAME, _for_systemd, refuses=_has_noncharacter),
    "shell": _Format("A shell", f"(?!({_SHELL_OWN_NAME})$){_SHELL_NAME}", _for_shell),
}
FORMATS = (*_FORMATS, "json")


def why_unwritable(format_name: str, name: str, value: str) -> str | None:
    """Why the format cannot hold this variable, or None if it can. JSON holds any."""
    if format_name == "json":
        return None
    if not re.fullmatch(_FORMATS[format_name].names, name):
        return f"the {format_name} format cannot hold its name"
    if re.search("[\0\ud800-\udfff]", value):
        return "its value has a NUL or half a character, which no environment can hold"
    if not _FORMATS[format_name].lines(name, value):
        has_break = " (it has a line break)" if re.search("[\r\n]", value) else ""
        return f"the {format_name} format cannot hold its value{has_break}"
    return None


def written(format_name: str, variables: Mapping[str, str]) -> bytes:
    """The file's bytes. `why_unwritable` must have passed each variable."""
    if format_name == "json":
        return json.dumps(variables, indent=2).encode() + b"\n"
    if format_name == "shell":  # Always in quotes, which every kind of shell takes alike.
        lines = (f"export {name}={next(_for_shell(v))}\n" for name, v in variables.items())
    else:
        lines = (_FORMATS[format_name].lines(*variable)[0] for variable in variables.items())
    return "".join(lines).encode()


def disagreements(variables: Mapping[str, str]) -> Iterator[str]:
    """For each reader that may misread some of the dotenv format's lines, a sentence."""
    lines = {name: _FORMATS["dotenv"].lines(name, value)[0] for name, value in variables.items()}
    for format_name, other in _FORMATS.items():
        if names := [n for n, line in lines.items() if line not in other.lines(n, variables[n])]:
            yield f"{other.reader} may misread {', '.join(names)}: use --format {format_name}"
