"""Ask for a secret on the terminal, without showing it."""

import getpass
import os
import sys
from contextlib import suppress

from stasho_wire.cli.exits import CommandError, Exit

_PASTE_PAUSE_SECONDS = 0.25
_END_OF_INPUT = b"\x04"


def ask_line(question: str) -> str:
    """One line. Raises `CommandError` if the person ends the input instead."""
    try:
        return getpass.getpass(question)
    except EOFError:
        raise CommandError(Exit.NO_KEY, "nothing was entered") from None
    except UnicodeDecodeError:
        raise CommandError(Exit.MALFORMED_KEY, "what was entered is not valid text") from None


if sys.platform == "win32":
    import msvcrt

    def ask_paste(question: str) -> str:
        """One line, or all the lines of a paste. Raises as `ask_line` does."""
        lines = [ask_line(question)]
        while msvcrt.kbhit():
            lines.append(ask_line(""))
        return "\n".join(lines)

else:
    import select
    import termios

    def ask_paste(question: str) -> str:
        """One line, or all the lines of a paste. Raises as `ask_line` does.

        getpass stops at the first line end, and the rest of a pasted secret could reach the shell.
        """
        with suppress(OSError, termios.error), open("/dev/tty", "r+b", buffering=0) as terminal:
            return _read_hidden(terminal.fileno(), question).decode(errors="replace")
        return ask_line(question)

    def _read_hidden(terminal: int, question: str) -> bytes:
        before, mode = termios.tcgetattr(terminal), termios.tcgetattr(terminal)
        try:
            mode[3] &= ~termios.ECHO
            termios.tcsetattr(terminal, termios.TCSAFLUSH, mode)
            os.write(terminal, question.encode())
            typed = more = os.read(terminal, 4096)
            # From here on, see a pasted last line even before Enter ends it.
            mode[3] &= ~termios.ICANON
            mode[6][termios.VMIN], mode[6][termios.VTIME] = 1, 0
            termios.tcsetattr(terminal, termios.TCSANOW, mode)
            while more and not more.endswith(_END_OF_INPUT):
                wait = _PASTE_PAUSE_SECONDS if more.endswith(b"\n") else None
                more = (
                    os.read(terminal, 4096) if select.select([terminal], [], [], wait)[0] else b""
                )
                typed += more
            return typed.removesuffix(_END_OF_INPUT)
        finally:
            termios.tcsetattr(terminal, termios.TCSAFLUSH, before)
            os.write(terminal, b"\n")
