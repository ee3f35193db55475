"""Draws the progress line on stderr."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from ..limits import format_size
from ..reporting.interaction import Amount, Progress
from ..reporting.redaction import default_source_name
from .output import shorten, terminal_width

_SPINNER = "|/-\\"
_ERASE_LINE = "\r\x1b[K"
_BAR_WIDTH = 20
_MIN_BAR_WIDTH = 5
_MIN_SOURCE_WIDTH = 12


class ProgressLine:
    """The last line of the terminal, which is redrawn as a download goes on."""

    def __init__(self) -> None:
        self._frames_drawn = 0
        self._lock = threading.RLock()

    def draw(self, progress: Progress) -> None:
        """Draw the line, unless it is hidden."""
        if not self._lock.acquire(blocking=False):
            return
        try:
            self._frames_drawn += 1
            # Some terminals move to the next line as soon as the last column is filled.
            width = (terminal_width(sys.stderr) or 80) - 1
            sys.stderr.write(_ERASE_LINE + format_progress(progress, self._frames_drawn, width))
            sys.stderr.flush()
        finally:
            self._lock.release()

    def erase(self) -> None:
        with self._lock:
            if self._frames_drawn:
                self._frames_drawn = 0
                sys.stderr.write(_ERASE_LINE)
                sys.stderr.flush()

    @contextmanager
    def hidden(self) -> Iterator[None]:
        """Erase the line, and give this thread sole use of the terminal while the block runs."""
        with self._lock:
            self.erase()
            yield


PROGRESS_LINE = ProgressLine()
"""There is only one, because a process has only one stderr."""


def can_draw_progress() -> bool:
    """Whether stderr is a terminal that can erase a line."""
    return sys.stderr.isatty() and os.environ.get("TERM") != "dumb"


def format_progress(progress: Progress, frame: int, width: int) -> str:
    """Return a progress line of at most `width` columns. `frame` turns the spinner.

    It has a bar and the time left for the downloads whose size is known. A git server does not
    tell the size, so for git it has a spinner and the number of files.
    """
    amount = progress.amount
    speed = f"{format_size(progress.rate)}/s"
    facts = []
    if progress.jobs_total > 1:
        facts.append(f"{progress.jobs_done} of {progress.jobs_total} done")

    if amount is not None and amount.unit == "bytes":
        facts += [f"{format_size(amount.done)} of {format_size(amount.total)}", speed]
        if progress.rate:
            facts.append(f"{_format_duration((amount.total - amount.done) / progress.rate)} left")
        text = ", ".join(facts)
        line = _format_bar(amount, min(_BAR_WIDTH, width - len(text) - len("[] "))) + text
    else:
        if amount is not None:
            facts.append(f"{amount.done} of {amount.total} {amount.unit}")
        facts += [format_size(progress.received), speed] if progress.received else ["waiting"]
        line = f"{_SPINNER[frame % len(_SPINNER)]} {', '.join(facts)}"

    room = width - len(line) - len("  ")
    if room >= _MIN_SOURCE_WIDTH:
        line += "  " + _format_source(progress.source, room)
    return line[:width]


def _format_source(url: str, width: int) -> str:
    """Return the address or, if that is too long, its file name, or its host if that is a hash."""
    address = default_source_name(url)
    if len(address) > width:
        parts = address.partition("?")[0].split("/")
        host, name = parts[0], parts[-1]
        address = name if "." in name else host
    return shorten(address, width)


def _format_bar(amount: Amount, width: int) -> str:
    """Return a bar and a space, or nothing if `width` leaves too little room for a bar."""
    if width < _MIN_BAR_WIDTH:
        return ""
    filled = width * amount.done // amount.total
    return f"[{'#' * filled:-<{width}}] "


def _format_duration(seconds: float) -> str:
    """Return a length of time such as "45s", "2m 05s" or "1h 20m"."""
    minutes, seconds = divmod(max(round(seconds), 1), 60)
    hours, minutes = divmod(minutes, 60)
    if hours:
        return f"{hours}h {minutes:02}m"
    return f"{minutes}m {seconds:02}s" if minutes else f"{seconds}s"
