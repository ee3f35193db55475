"""Runs the command on a real pseudo-terminal, 80 columns wide."""

import os
import select
import subprocess
from contextlib import suppress

import pytest

from support.command import COMMAND
from support.servers import require_program


def run_on_terminal(*arguments, typed=""):
    """The exit code, and all that appeared on the screen."""
    termios = pytest.importorskip("termios")
    screen, device = os.openpty()
    termios.tcsetwinsize(device, (24, 80))
    settings = termios.tcgetattr(device)
    settings[3] &= ~termios.ECHO
    termios.tcsetattr(device, termios.TCSANOW, settings)

    command = [*COMMAND, *map(os.fspath, arguments)]
    process = subprocess.Popen(command, stdin=device, stdout=device, stderr=device)
    os.close(device)
    os.write(screen, typed.encode() + b"\x04")
    shown = b""
    try:
        while chunk := os.read(screen, 65536):
            shown += chunk
    except OSError:  # how Linux says that the other end has closed
        pass
    os.close(screen)
    return process.wait(), shown.decode().replace("\r\n", "\n")


def run_with_answers(*arguments, answers):
    """With the terminal as its own, as git and ssh need. Each prompt in `answers` is answered."""
    require_program("setsid")
    screen, device = os.openpty()
    command = ["setsid", "--ctty", "--wait", *COMMAND, *map(os.fspath, arguments)]
    process = subprocess.Popen(command, stdin=device, stdout=device, stderr=device)
    os.close(device)
    shown = unanswered = ""
    with suppress(OSError):
        while process.poll() is None or select.select([screen], [], [], 0)[0]:
            if select.select([screen], [], [], 0.1)[0]:
                text = os.read(screen, 65536).decode()
                shown, unanswered = shown + text, unanswered + text
            for prompt, answer in answers.items():
                if prompt in unanswered and unanswered.endswith(": "):
                    os.write(screen, f"{answer}\n".encode())
                    unanswered = ""
    os.close(screen)
    return process.wait(), shown
