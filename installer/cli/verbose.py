"""`--verbose`: prints geopkg's log on stderr."""

import logging
import sys
import sysconfig
import time
from collections.abc import Iterator
from contextlib import contextmanager

from .. import __version__
from ..reporting import log
from .output import colorize, print_err, sanitize
from .progress import PROGRESS_LINE

_logger = logging.getLogger("geopkg")


class _StderrHandler(logging.Handler):
    """Prints each record on one line, with the seconds since the command began."""

    def __init__(self) -> None:
        super().__init__()
        self._started = time.time()
        self._printed: set[str] = set()

    def createLock(self) -> None:  # noqa: N802 - the name is logging's
        self.lock = None  # the progress line's lock orders the output, and two could deadlock

    def emit(self, record: logging.LogRecord) -> None:
        label = colorize(f"debug[{record.created - self._started:.2f}s]:", "dim", sys.stderr)
        message = record.getMessage()
        with PROGRESS_LINE.hidden():
            if getattr(record, "once", False) and message in self._printed:
                return
            self._printed.add(message)
            print_err(f"{label} {sanitize(message)}")
            sys.stderr.flush()


@contextmanager
def log_to_stderr() -> Iterator[None]:
    """Print geopkg's log while the block runs. Libraries' logs may hold secrets, and stay off."""
    log.enable()
    handler, level = _StderrHandler(), _logger.level
    _logger.addHandler(handler)
    _logger.setLevel(logging.DEBUG)
    try:
        python = sys.version.partition(" ")[0]
        _logger.debug("geopkg %s, Python %s on %s", __version__, python, sysconfig.get_platform())
        yield
    finally:
        _logger.setLevel(level)
        _logger.removeHandler(handler)
