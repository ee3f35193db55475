"""Tells a git whose server is silent from one whose server is slow."""

from __future__ import annotations

import subprocess
import time

from geopkg.registry.systems import processes

_SAMPLES = 10


class _StallDetector:
    """git shows nothing until it has a whole packet, which may be 64 KB.

    So while it shows nothing, we ask the system how much it and its helpers have read.
    """

    def __init__(self, git: subprocess.Popen[bytes], timeout: float) -> None:
        self._git = git
        self._timeout = timeout
        self._shown = 0
        self._traffic: int | None = None
        self._since = self._sampled = time.monotonic()

    def has_stalled(self, shown: int) -> bool:
        """`shown` is the size of all that git has printed or stored."""
        now = time.monotonic()
        if shown != self._shown:
            self._shown, self._traffic = shown, None
            self._since = self._sampled = now
        elif now - self._sampled > self._timeout / _SAMPLES:
            earlier, self._traffic = self._traffic, processes.count_io_bytes(self._git)
            self._sampled = now
            if earlier is not None and earlier != self._traffic:
                self._since = now
            return earlier is not None and now - self._since > self._timeout
        return False
