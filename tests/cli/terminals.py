"""Run the command in a real pseudo-terminal, 80 columns wide."""

import os
import select
import subprocess
import sys

import pytest

pty = pytest.importorskip("pty", reason="this system has no pseudo-terminals")
termios = pytest.importorskip("termios")

ENVIRONMENT = {"PYTHONUTF8": "1", "PYTHONPATH": os.environ.get("PYTHONPATH", "")}
_TAKE_THE_TERMINAL = (
    "import fcntl, signal, sys, termios; fcntl.ioctl(2, termios.TIOCSCTTY, 0)\n"
    # A shell starts a background job with Ctrl-C ignored, and its children inherit that.
    "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
    "from stasho_wire.cli import main; sys.exit(main())"
)


def in_terminal(*arguments, answers=(), stdin=None):
    """The exit code and the screen. Each of `answers` is typed at the next hidden prompt."""
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    process = subprocess.Popen(
        [sys.executable, "-c", _TAKE_THE_TERMINAL, *map(str, arguments)],
        stdin=stdin or theirs,
        stdout=theirs,
        stderr=theirs,
        env=ENVIRONMENT,
        start_new_session=True,
    )
    os.close(theirs)
    screen, answered = b"", 0
    try:
        while select.select([ours], [], [], 60)[0] and (more := _read(ours)):
            screen += more
            if screen.count(b"(hidden): ") > answered:
                os.write(ours, answers[answered].encode())
                answered += 1
        code = process.wait(10)
        assert answered == len(answers)
        assert termios.tcgetattr(ours)[3] & termios.ECHO
    finally:
        process.kill()
        os.close(ours)
    return code, screen.decode().replace("\r\n", "\n")


def _read(descriptor):
    try:
        return os.read(descriptor, 4096)
    except OSError:  # Linux says that the other end has closed with EIO.
        return b""
