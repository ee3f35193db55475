"""Platform differences in text encodings, terminals and signals."""

import os
import signal
import sys

if sys.platform == "win32":
    import colorama


def restart_in_utf8_mode_if_needed() -> None:
    """Re-execute Python in UTF-8 mode if it would use another encoding for file names.

    The application that runs a package reads its file names as UTF-8 whatever the locale is.
    Windows needs no restart, since its file names are always Unicode.
    """
    is_utf8 = sys.getfilesystemencoding() == "utf-8" or sys.flags.utf8_mode
    if sys.platform != "win32" and not is_utf8:
        os.execv(sys.executable, [sys.executable, "-X", "utf8", *sys.orig_argv[1:]])


def enable_ansi_escapes() -> None:
    """Make the older Windows console interpret ANSI escape codes instead of printing them."""
    if sys.platform == "win32":
        colorama.just_fix_windows_console()


def termination_signals() -> list[signal.Signals]:
    """Return the signals, other than Ctrl-C, that ask a process to stop."""
    if sys.platform == "win32":
        return [signal.SIGTERM, signal.SIGBREAK]
    return [signal.SIGTERM, signal.SIGHUP]


def may_garble_non_ascii(encoding: str | None) -> bool:
    """Whether non-ASCII text may be corrupted when written to a stream with this encoding.

    On Windows it always may, because PowerShell decodes redirected output in the console's code
    page.
    """
    return sys.platform == "win32" or encoding not in (None, "utf-8")
