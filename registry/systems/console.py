"""Encodings, terminals and signals, on each system."""

import os
import signal
import sys

if sys.platform == "win32":
    import colorama


def restart_in_utf8_mode_if_needed() -> None:
    """A package's file names are UTF-8 to the host, whatever the locale. Windows's are Unicode."""
    is_utf8 = sys.getfilesystemencoding() == "utf-8" or sys.flags.utf8_mode
    if sys.platform != "win32" and not is_utf8:
        os.execv(sys.executable, [sys.executable, "-X", "utf8", *sys.orig_argv[1:]])


def enable_ansi_escapes() -> None:
    """Windows's older console prints them, unless it is told otherwise."""
    if sys.platform == "win32":
        colorama.just_fix_windows_console()


def termination_signals() -> list[signal.Signals]:
    """Other than Ctrl-C."""
    if sys.platform == "win32":
        return [signal.SIGTERM, signal.SIGBREAK]
    return [signal.SIGTERM, signal.SIGHUP]


def may_garble_non_ascii(encoding: str | None) -> bool:
    """Text beyond ASCII. PowerShell reads output in the console's code page to redirect it."""
    return sys.platform == "win32" or encoding not in (None, "utf-8")
