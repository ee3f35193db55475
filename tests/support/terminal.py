"""Runs geopkg on a real pseudo-terminal."""

import os
import select
import subprocess
from contextlib import suppress

import pytest

from support.command import COMMAND
from support.servers import require_program


def run_on_terminal(*arguments, typed=""):
    """Run a command on 80 columns with `typed` as input. Return its exit code and its output."""
    return run_program_on_terminal([*COMMAND, *map(os.fspath, arguments)], typed)


def run_program_on_terminal(command, typed="", environment=None):
    """Like `run_on_terminal`, for any program."""
    termios = pytest.importorskip("termios")
    screen, device = os.openpty()
    termios.tcsetwinsize(device, (24, 80))
    settings = termios.tcgetattr(device)
    settings[3] &= ~termios.ECHO
    termios.tcsetattr(device, termios.TCSANOW, settings)

    process = subprocess.Popen(command, stdin=device, stdout=device, stderr=device, env=environment)
    os.close(device)
    os.write(screen, typed.encode() + b"\x04")
    output = b""
    try:
        while chunk := os.read(screen, 65536):
            output += chunk
    except OSError:  # Linux raises EIO when the other end has closed
        pass
    os.close(screen)
    return process.wait(), output.decode().replace("\r\n", "\n")


def run_with_answers(*arguments, answers):
    """Run a command, and type the value in `answers` whenever its key appears as a prompt.

    The terminal is the process's controlling terminal, which git and ssh need in order to prompt.
    Returns the exit code and the output.
    """
    require_program("setsid")
    screen, device = os.openpty()
    command = ["setsid", "--ctty", "--wait", *COMMAND, *map(os.fspath, arguments)]
    process = subprocess.Popen(command, stdin=device, stdout=device, stderr=device)
    os.close(device)
    output = unanswered = ""
    with suppress(OSError):
        while process.poll() is None or select.select([screen], [], [], 0)[0]:
            if select.select([screen], [], [], 0.1)[0]:
                text = os.read(screen, 65536).decode()
                output, unanswered = output + text, unanswered + text
            for prompt, answer in answers.items():
                if prompt in unanswered and unanswered.endswith(": "):
                    os.write(screen, f"{answer}\n".encode())
                    unanswered = ""
    os.close(screen)
    return process.wait(), output
