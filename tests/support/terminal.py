"""Runs the command on a real pseudo-terminal, 80 columns wide."""

import os
import pty
import subprocess
import termios

from support.command import COMMAND


def on_terminal(*arguments, typed=""):
    """The exit code, and all that appeared on the screen."""
    screen, device = pty.openpty()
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
