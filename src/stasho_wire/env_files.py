"""Write variables as a `.env` file that its reader gives back exactly, and that runs nothing.

There is no one `.env` format: each program has its own rules for quotes, backslashes and `$`.
So each format here lists the spellings of a value that its reader takes exactly, and the first is
written. If the list is empty, the format cannot hold the value. Two readers agree on a line when
its spelling is in both their lists.
"""

import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

from stasho_wire.errors import MalformedError, WriteRefusedError, quoted

# No reader, and no shell that is given the file by mistake, makes anything of these characters.
_BARE = re.compile(r"(?:[A-Za-z0-9_@%+=:,./^!*?-]|[^\0-\x9f\s\ufeff])*")
_NUL_OR_HALF_CHARACTER = re.compile("[\0\ud800-\udfff]")

_PLAIN_NAME = r"[\w.-]+"
_POSIX_NAME = "[A-Za-z_][A-Za-z0-9_]*"
# A shell refuses to set these, sets them itself, or runs what they hold.
_SHELL_OWN_NAME = (
    "_|BASH(_[A-Z0-9_]+|OPTS|PID)|DIRSTACK|E?UID|ENV|EPOCH(REALTIME|SECONDS)|FUNCNAME|GROUPS"
    "|HISTCMD|LINENO|MAIL(CHECK|PATH)|OPTIND|PIPESTATUS|PPID|PROMPT_COMMAND|PS[0-4]|S?RANDOM"
    "|SECONDS|SHELLOPTS"
)
_SHELL_NAME = f"(?!({_SHELL_OWN_NAME})$){_POSIX_NAME}"
# Every JavaScript object has these already.
_OBJECT_OWN_NAME = (
    "__\\w+__|constructor|hasOwnProperty|isPrototypeOf|propertyIsEnumerable|to(Locale)?String"
    "|valueOf"
)
_JAVASCRIPT_NAME = f"(?!({_OBJECT_OWN_NAME})$)[A-Za-z0-9_.-]+"

_LONGEST_DOCKER_LINE = 65_535
# Backticks, a backslash in double quotes, and $ anywhere but in single quotes.
_COMPOSE_MISREADS = re.compile(r"""`|".*\\|(?!').*\$""", re.DOTALL)
# These read `.env` through Next.js or Vite. Stasho's names have suffixes, as in `nextjs-static`.
_NEXT_OR_VITE = re.compile("next|vite|astro|sveltekit", re.IGNORECASE)


def _for_python_dotenv(value: str) -> Iterator[str]:
    # It expands ${NAME} in any quotes, and has no escape for it. ${:-$} is the default of a
    # variable with no name, so it always expands to a dollar sign.
    if "}" in value.partition("${")[2]:
        value = value.replace("${", "${:-$}{")
    if "'" not in value and "\r" not in value:
        # A backslash escapes only another, or the quote.
        needs_escapes = re.search(r"\\(\\|\Z)", value)
        yield "'" + (value.replace("\\", "\\\\") if needs_escapes else value) + "'"
    yield _in_double_quotes(value).replace("\r", "\\r")


def _for_node(value: str) -> Iterator[str]:
    """Node and the package dotenv have three kinds of quote, and no way to escape one."""
    if "\r" in value:  # Both drop it.
        return
    # After a backslash, dotenv would look on for another closing quote.
    if not value.endswith("\\"):
        if "'" not in value:
            yield f"'{value}'"
        if not re.search(r'"|\\[nr]', value):
            yield f'"{value}"'
        if "`" not in value:
            yield f"`{value}`"
    if not re.search("[#\n\u2028\u2029]|^[\\s\ufeff'\"`]|[\\s\ufeff]$", value):
        yield value


def _for_next(value: str) -> Iterator[str]:
    """Next.js and Vite parse as Node does, and then expand $NAME in any quotes."""
    return _for_node(value.replace("$", "\\$"))


def _for_compose(value: str) -> Iterator[str]:
    """Compose reads most of Node's spellings alike. For the rest it has escapes of its own."""
    for spelling in _for_node(value):
        if not _COMPOSE_MISREADS.match(spelling):
            yield spelling
    yield _in_double_quotes(value).replace("$", "\\$")


def _for_docker(value: str) -> Iterator[str]:
    """`docker run --env-file` takes the rest of the line as it stands, quotes included."""
    if "\n" not in value and not value.endswith("\r"):
        yield value


def _for_systemd(value: str) -> Iterator[str]:
    if "'" not in value:
        yield f"'{value}'"
    yield _in_double_quotes(value)


def _for_shell(value: str) -> Iterator[str]:
    yield "'" + value.replace("'", "'\\''") + "'"


def _in_double_quotes(value: str) -> str:
    return '"' + value.replace("\\", "\\\\").replace('"', '\\"') + '"'


def _is_too_long_for_docker(line: str) -> bool:
    return len(line.encode()) > _LONGEST_DOCKER_LINE


def _has_noncharacter(line: str) -> bool:
    """systemd calls Unicode's noncharacters invalid UTF-8, and refuses the whole file."""
    return any(0xFDD0 <= code <= 0xFDEF or code & 0xFFFE == 0xFFFE for code in map(ord, line))


class _Format(NamedTuple):
    """One reader's rules: a pattern for names, how to quote a value, and lines that it rejects."""

    names: str
    quotings: Callable[[str], Iterator[str]]
    rejects: Callable[[str], bool] = lambda line: False

    def lines(self, name: str, value: str) -> list[str]:
        """Each line in which this reader finds exactly this value, the best first."""
        spellings = list(self.quotings(value))
        if _BARE.fullmatch(value):
            spellings.insert(0, value)
        lines = [f"{name}={spelling}\n" for spelling in spellings]
        return [line for line in lines if not self.rejects(line)]


_NEXT = _Format(_JAVASCRIPT_NAME, _for_next)
_NODE = _Format(_JAVASCRIPT_NAME, _for_node)
_FORMATS = {
    "dotenv": _Format(_PLAIN_NAME, _for_python_dotenv),
    "next": _NEXT,
    "bun": _NEXT,
    "node": _NODE,
    "netlify": _NODE,
    "compose": _Format(_JAVASCRIPT_NAME, _for_compose),
    "docker": _Format(_PLAIN_NAME, _for_docker, _is_too_long_for_docker),
    "systemd": _Format(_POSIX_NAME, _for_systemd, _has_noncharacter),
    "shell": _Format(_SHELL_NAME, _for_shell),
}
FORMATS = (*_FORMATS, "json")


def format_env(variables: Mapping[str, str], format: str) -> bytes:
    """The bytes of a file that holds `variables`, for the reader that `format` names.

    The formats are dotenv (python-dotenv), next (Next.js and Vite), bun, node, netlify, compose,
    docker, systemd, shell and json. Raises `WriteRefusedError` if the format cannot hold one of
    the variables, and `MalformedError` for an unknown format.
    """
    for name, cause in unwritable_variables(variables, format).items():
        raise WriteRefusedError(f"cannot write the variable {quoted(name)}: {cause}")
    if format == "json":
        return json.dumps(dict(variables), indent=2).encode() + b"\n"
    lines = []
    for name, value in variables.items():
        if format == "shell":
            # Always in quotes, which every kind of shell takes alike.
            lines.append(f"export {name}={next(_for_shell(value))}\n")
        else:
            lines.append(_FORMATS[format].lines(name, value)[0])
    return "".join(lines).encode()


def unwritable_variables(variables: Mapping[str, str], format: str) -> dict[str, str]:
    """The name of each variable that `format` cannot hold, with the reason. JSON holds them all.

    Raises `MalformedError` for an unknown format.
    """
    if format == "json":
        return {}
    rules = _rules_of(format)
    causes = {}
    for name, value in variables.items():
        if not re.fullmatch(rules.names, name):
            causes[name] = f"the {format} format cannot hold its name"
        elif _NUL_OR_HALF_CHARACTER.search(value):
            causes[name] = "its value has a NUL or half a character, which no environment can hold"
        elif not rules.lines(name, value):
            causes[name] = f"the {format} format cannot hold its value"
    return causes


def choose_env_format(
    framework: str | None, variables: Mapping[str, str], *, readers: Iterable[str] = tuple(_FORMATS)
) -> str | None:
    """The format for a project's variables, or None if the user must say who will read them.

    A `framework` that is built on Next.js or Vite gives `next`. Otherwise the result is `dotenv`,
    as long as each format in `readers` would find the same values in that file.
    """
    if _NEXT_OR_VITE.match(framework or ""):
        return "next"
    others = [_rules_of(reader) for reader in readers]
    skipped = unwritable_variables(variables, "dotenv")
    for name, value in variables.items():
        if name in skipped:
            continue
        line = _FORMATS["dotenv"].lines(name, value)[0]
        if any(line not in other.lines(name, value) for other in others):
            return None
    return "dotenv"


def _rules_of(format: str) -> _Format:
    if format not in _FORMATS:
        raise MalformedError(f"{quoted(format)} is none of the formats: {', '.join(FORMATS)}")
    return _FORMATS[format]
