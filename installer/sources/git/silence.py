"""Tells a git whose server is silent from one whose server is slow."""

import time
from contextlib import suppress

import psutil

_SAMPLES = 10


class Silence:
    """git shows nothing until it has a whole packet, which may be 64 KB.

    So while it shows nothing, we ask the system how much it and its helpers have read.
    """

    def __init__(self, pid: int, patience: float) -> None:
        self._pid = pid
        self._patience = patience
        self._shown = 0
        self._traffic: int | None = None
        self._since = self._sampled = time.monotonic()

    def is_too_long(self, shown: int) -> bool:
        """`shown` is the size of all that git has printed or stored."""
        now = time.monotonic()
        if shown != self._shown:
            self._shown, self._traffic = shown, None
            self._since = self._sampled = now
        elif now - self._sampled > self._patience / _SAMPLES:
            earlier, self._traffic, self._sampled = self._traffic, self._measure(), now
            if earlier is not None and earlier != self._traffic:
                self._since = now
            return earlier is not None and now - self._since > self._patience
        return False

    def _measure(self) -> int:
        total = 0
        with suppress(psutil.Error):
            git = psutil.Process(self._pid)
            for process in (git, *git.children(recursive=True)):
                with suppress(psutil.Error, AttributeError):  # macOS keeps no such count
                    counters = process.io_counters()._asdict()
                    # A timer in git interrupts its reads every second, so calls show nothing.
                    total += sum(n for name, n in counters.items() if not name.endswith("_count"))
        return total
