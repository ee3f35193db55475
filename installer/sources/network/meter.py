"""Counts what has arrived, and tells whoever is watching."""

import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

from ...interaction import Interaction, Progress

_TICK_SECONDS = 0.2
_TICKS_IN_RATE = 15


class ProgressTracker:
    def __init__(self, interaction: Interaction) -> None:
        self._interaction = interaction
        self._lock = threading.Lock()
        self._closed = threading.Event()
        self._sources: list[str] = []
        self._done = self._total = self._received = 0
        if interaction.shows_progress:
            threading.Thread(target=self._report, daemon=True).start()

    def add_jobs(self, jobs: int) -> None:
        with self._lock:
            self._total += jobs

    def finish_job(self) -> None:
        with self._lock:
            self._done += 1

    def add_bytes(self, size: int) -> None:
        with self._lock:
            self._received += size

    @contextmanager
    def watching(self, source: str) -> Iterator[None]:
        with self._lock:
            self._sources.append(source)
        try:
            yield
        finally:
            with self._lock:
                self._sources.remove(source)

    def close(self) -> None:
        with self._lock:
            self._closed.set()

    def _report(self) -> None:
        recent = deque([(time.monotonic(), 0)], maxlen=_TICKS_IN_RATE)
        while not self._closed.wait(_TICK_SECONDS):
            # Under the lock, so that no line is drawn after the last fetch, over a question.
            with self._lock:
                now, (then, earlier) = time.monotonic(), recent[0]
                recent.append((now, self._received))
                if self._sources and not self._closed.is_set():
                    rate = int((self._received - earlier) / (now - then))
                    total = max(self._total, self._done + 1)
                    progress = Progress(self._done, total, self._received, rate, self._sources[0])
                    self._interaction.show_progress(progress)
