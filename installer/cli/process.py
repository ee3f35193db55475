"""The entry point: sets the process up, runs the command, and ends the process."""

import errno
import io
import os
import signal
import sys
from contextlib import suppress
from typing import Any, NoReturn, TextIO

from geopkg.registry.systems import console

from .. import startup

_EXIT_INTERRUPTED = 130


def main() -> NoReturn:
    """Run the `geopkg` command in `sys.argv`, then exit at once, skipping Python's shutdown."""
    console.restart_in_utf8_mode_if_needed()
    startup.tune_garbage_collector()
    _treat_signals_as_ctrl_c()
    _make_streams_safe()

    try:
        checkers = _start_checkers(sys.argv[1:])
        # Imported here, so that the checking process is already starting while typer loads.
        from .app import run_command_line

        is_completing = "_GEOPKG_COMPLETE" in os.environ
        code = run_command_line(sys.argv[1:] or ([] if is_completing else ["--help"]), checkers)
    except KeyboardInterrupt:
        code = _EXIT_INTERRUPTED

    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError):
            stream.flush()
    # Everything is closed by now. Python's own shutdown would take a tenth of a short run, and
    # after a Ctrl-C during an import it would die of the signal instead of exiting.
    os._exit(code)


def _start_checkers(arguments: list[str]) -> object:
    """For `install` and `validate`, start a worker process that validates packages.

    Return its pool, or None for other commands or if it cannot be started. A worker takes as long
    to load as the command itself, so it starts first, on another core.
    """
    if arguments[:1] not in (["install"], ["add"], ["validate"]):
        return None
    from ..sandbox.pool import CheckerPool  # other commands do not need it yet

    with suppress(OSError):  # the command will try again, and report the error
        checkers = CheckerPool()
        checkers.prestart()
        return checkers
    return None


def _treat_signals_as_ctrl_c() -> None:
    """Make the signals that ask a process to stop, such as SIGTERM, raise KeyboardInterrupt.

    A git subprocess does not receive our signals, so we must live long enough to end it. A signal
    that is already ignored or handled is left alone.
    """
    for number in console.termination_signals():
        if signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, signal.default_int_handler)


def _make_streams_safe() -> None:
    for name in ("stdin", "stdout", "stderr"):
        if getattr(sys, name) is None:  # the parent process closed it
            setattr(sys, name, os.fdopen(os.open(os.devnull, os.O_RDWR), "r+", closefd=False))
    sys.stdout, sys.stderr = _tolerant_stream(sys.stdout), _tolerant_stream(sys.stderr)
    console.enable_ansi_escapes()


def _tolerant_stream(stream: TextIO) -> TextIO:
    """Return a stream that survives unencodable characters and a closed pipe."""
    if not isinstance(stream, io.TextIOWrapper):
        return stream
    if stream.isatty():
        stream.reconfigure(errors="backslashreplace")
        return stream
    pipe = io.BufferedWriter(_TolerantPipe(stream.fileno(), "w", closefd=False))
    flush_each_line = stream.line_buffering or stream.write_through
    # Output to a file or a program is UTF-8 on every system, unless the stream is set to ASCII.
    encoding = "ascii" if stream.encoding == "ascii" else "utf-8"
    return io.TextIOWrapper(
        pipe, encoding, "backslashreplace", "\n", line_buffering=flush_each_line
    )


class _TolerantPipe(io.FileIO):
    """Discards output once a reader such as `head` has exited, so the command can finish."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            if error.errno not in (errno.EPIPE, errno.EINVAL):  # Windows reports EINVAL
                raise
            return len(data)
