"""Exit codes. All but 1 and 130 are the vendor's."""

from enum import IntEnum


class Exit(IntEnum):
    """How a run ended. docs/command.md says when each is given."""

    COMPLETE = 0
    WRITE_FAILED = 1
    USAGE = 2
    INCOMPLETE = 3
    NO_KEY = 10
    MALFORMED_KEY = 11
    NOT_THE_ADDRESS = 12
    UNREADABLE = 21
    BUNDLE_HASH_MISMATCH = 30
    BUNDLE_WRONG_KEY = 31
    NOT_IN_REPORT = 32
    NOT_A_BUNDLE = 33
    INTERRUPTED = 130


class CommandError(Exception):
    """Ends the command with an exit code, a line on stderr, and any `commands` to try next."""

    def __init__(self, code: Exit, message: str, *commands: str) -> None:
        super().__init__(message)
        self.code = code
        self.commands = commands
