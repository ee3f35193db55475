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

_INTERRUPTED = 130


def main() -> NoReturn:
    console.restart_in_utf8_mode_if_needed()
    startup.prepare_command()
    _treat_signals_as_ctrl_c()
    _make_streams_safe()

    try:
        checkers = startup.start_checkers(sys.argv[1:])
        from .app import COMMANDS, run

        startup.defer(f"geopkg.operations.{module}" for module in COMMANDS.values())
        is_completing = "_GEOPKG_COMPLETE" in os.environ
        code = run(sys.argv[1:] or ([] if is_completing else ["--help"]), checkers)
    except KeyboardInterrupt:
        code = _INTERRUPTED

    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError):
            stream.flush()
    # Everything is closed by now. Python's own shutdown would take a tenth of a short run, and
    # after a Ctrl-C during an import it would die of the signal instead of exiting.
    os._exit(code)


def _treat_signals_as_ctrl_c() -> None:
    for number in console.termination_signals():  # git runs apart from us, so we must end it
        if signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, signal.default_int_handler)


def _make_streams_safe() -> None:
    for name in ("stdin", "stdout", "stderr"):
        if getattr(sys, name) is None:  # closed by whoever started us
            setattr(sys, name, os.fdopen(os.open(os.devnull, os.O_RDWR), "r+", closefd=False))
    sys.stdout, sys.stderr = _forgiving(sys.stdout), _forgiving(sys.stderr)
    console.enable_ansi_escapes()


def _forgiving(stream: TextIO) -> TextIO:
    if not isinstance(stream, io.TextIOWrapper):
        return stream
    if stream.isatty():
        stream.reconfigure(errors="backslashreplace")
        return stream
    pipe = io.BufferedWriter(_Pipe(stream.fileno(), "w", closefd=False))
    is_prompt = stream.line_buffering or stream.write_through
    # Not the locale's encoding: what goes to a file or a program is UTF-8 on every system.
    encoding = "ascii" if stream.encoding == "ascii" else "utf-8"
    return io.TextIOWrapper(pipe, encoding, "backslashreplace", "\n", line_buffering=is_prompt)


class _Pipe(io.FileIO):
    """A reader that has seen enough, as `head` has, is no reason to stop or to fail."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as fault:
            if fault.errno not in (errno.EPIPE, errno.EINVAL):  # the latter is Windows's word
                raise
            return len(data)
