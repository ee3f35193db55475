"""Measures how far a command's downloads have got, and reports that from a background thread."""

import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from ..reporting.interaction import Amount, Interaction, Progress, Unit

_INTERVAL_SECONDS = 0.2
# The speed is averaged over ten seconds, since data arrives in bursts on a slow connection.
_SAMPLES_IN_RATE = 50


@dataclass(eq=False)
class Meter:
    """How much of one download has arrived. The code that downloads it updates the fields."""

    unit: Unit
    key: str | None = None
    """Identifies the file, if several mirrors may be sending the same one."""
    done: int = 0
    total: int = 0
    """Zero while it is unknown."""


class ProgressTracker:
    """Counts finished jobs and received bytes, and shows progress from a background thread."""

    def __init__(self, interaction: Interaction) -> None:
        self.is_shown = interaction.shows_progress
        """If this is false, nobody sees the meters, so costly ones need not be updated."""
        self._interaction = interaction
        self._lock = threading.Lock()
        self._closed = threading.Event()
        self._active_sources: list[str] = []
        self._active_meters: list[Meter] = []
        self._finished_meters: list[Meter] = []
        """Downloads that finished while others were running. They still count towards the total."""
        self._finished_jobs = 0
        self._total_jobs = 0
        self._received_bytes = 0
        if self.is_shown:
            threading.Thread(target=self._report_until_closed, daemon=True).start()

    def add_jobs(self, count: int) -> None:
        """Add `count` to the total in "3 of 10 done". If all jobs are done, start from zero."""
        with self._lock:
            if self._finished_jobs == self._total_jobs:
                self._finished_jobs = self._total_jobs = 0
            self._total_jobs += count

    def finish_job(self) -> None:
        """Add one to the number of finished items, the 3 in "3 of 10 done"."""
        with self._lock:
            self._finished_jobs += 1

    def add_bytes(self, size: int) -> None:
        with self._lock:
            self._received_bytes += size

    @contextmanager
    def fetching(self, source: str) -> Iterator[None]:
        """Mark the URL `source` as being fetched while the block runs.

        The progress display appears only while at least one URL is marked.
        """
        with self._lock:
            self._active_sources.append(source)
        try:
            yield
        finally:
            with self._lock:
                self._active_sources.remove(source)

    @contextmanager
    def watching(self, meter: Meter) -> Iterator[None]:
        """Include `meter` in the progress display while the block runs."""
        with self._lock:
            if meter in self._finished_meters:
                self._finished_meters.remove(meter)
            self._active_meters.append(meter)
        try:
            yield
        finally:
            with self._lock:
                self._active_meters.remove(meter)
                if not self._active_meters:
                    self._finished_meters.clear()
                elif meter.done >= meter.total > 0:
                    self._finished_meters.append(meter)

    def close(self) -> None:
        """Stop reporting. Nothing more is shown once this has returned."""
        with self._lock:
            self._closed.set()

    def _report_until_closed(self) -> None:
        samples = deque([(time.monotonic(), 0)], maxlen=_SAMPLES_IN_RATE)
        while not self._closed.wait(_INTERVAL_SECONDS):
            # Holding the lock keeps a line from being drawn after the last fetch, over a prompt.
            with self._lock:
                now = time.monotonic()
                oldest_time, oldest_bytes = samples[0]
                if not (self._active_sources and self._received_bytes):
                    samples.clear()  # time spent connecting or checking would lower the speed
                samples.append((now, self._received_bytes))
                if self._active_sources and not self._closed.is_set():
                    rate = (self._received_bytes - oldest_bytes) / (now - oldest_time)
                    self._report(int(rate))

    def _report(self, rate: int) -> None:
        progress = Progress(
            jobs_done=self._finished_jobs,
            jobs_total=self._total_jobs,
            amount=self._add_up_meters(),
            received=self._received_bytes,
            rate=rate,
            source=self._active_sources[0],
        )
        self._interaction.show_progress(progress)

    def _add_up_meters(self) -> Amount | None:
        """Add up the meters that have a total. If units differ, use the oldest active meter's."""
        measured = [meter for meter in self._active_meters if meter.total]
        if not measured:
            return None
        unit = measured[0].unit
        meters = [each for each in (*measured, *self._finished_meters) if each.unit == unit]

        # If several mirrors are sending the same file, only the one that is ahead counts.
        meters.sort(key=lambda meter: meter.done)
        distinct = {meter.key or id(meter): meter for meter in meters}.values()
        done = sum(min(meter.done, meter.total) for meter in distinct)
        return Amount(done, sum(meter.total for meter in distinct), unit)
