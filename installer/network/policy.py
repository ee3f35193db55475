"""What all the fetches from one host have learnt about it.

Counts what has arrived, and tells whoever is watching.

What all fetches of one command share: patience, retries and a way to stop them.
"""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from .. import limits
from ..interaction import Interaction, Progress
from .errors import RateLimitError, ReadTimeoutError, TransferError
from .urls import get_host_key

_RATE_LIMIT_DELAYS = (0.5, 1.0, 2.0)
_POLL_SECONDS = 0.05


class Host:
    def __init__(self, longest_pause: float, check_running: Callable[[], None]) -> None:
        self.answers = 0
        self.has_worked = False
        self._longest_pause = longest_pause
        self._check_running = check_running
        self._changed = threading.Condition()
        self._queue: deque[object] = deque()
        self._running = 0
        self._most_running = limits.PARALLEL_FETCHES
        self.failure: TransferError | None = None

        self._refusals = 0
        self._paused_for = 0.0
        self._paused_at = self._paused_until = float("-inf")

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Wait until the host may be asked, and learn from how that goes."""
        self._wait_for_turn()
        started = time.monotonic()
        try:
            yield
        except RateLimitError as busy:
            self._back_off(busy, started)
            raise
        except TransferError as fault:
            self.answers += fault.server_responded
            raise
        else:
            self._recover(started)
        finally:
            with self._changed:
                self._running -= 1
                self._changed.notify_all()

    def give_up(self, failure: TransferError) -> TransferError:
        """Every fetch from here now fails with one and the same error, which is reported once."""
        with self._changed:
            self.failure = self.failure or failure
            return self.failure

    def _wait_for_turn(self) -> None:
        ticket = object()
        with self._changed:
            self._queue.append(ticket)
            try:
                while not self._may_start(ticket):
                    self._changed.wait(_POLL_SECONDS)
            finally:
                self._queue.remove(ticket)
            self._running += 1

    def _may_start(self, ticket: object) -> bool:
        self._check_running()
        if self.failure is not None:
            raise self.failure
        has_room = self._running < self._most_running and self._queue[0] is ticket
        return has_room and time.monotonic() >= self._paused_until

    def _back_off(self, busy: RateLimitError, started: float) -> None:
        """Pause, and then let one request find out whether the host is ready."""
        with self._changed:
            now = time.monotonic()
            pause = max(
                busy.wait or 0, _RATE_LIMIT_DELAYS[min(self._refusals, len(_RATE_LIMIT_DELAYS) - 1)]
            )
            if started > self._paused_at:  # otherwise it was under way when the host first refused
                self._refusals += 1
                self._paused_for += pause
                self._paused_at = now
            elif busy.wait is None:
                return
            if (
                self._refusals > len(_RATE_LIMIT_DELAYS)
                or max(pause, self._paused_for) > self._longest_pause
            ):
                self.give_up(busy)
            self._paused_until = max(self._paused_until, now + pause)
            self._most_running = 1

    def _recover(self, started: float) -> None:
        with self._changed:
            self.answers += 1
            self.has_worked = True
            if started > self._paused_at:
                self._refusals, self._paused_for = 0, 0.0
                self._most_running += 1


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


T = TypeVar("T")

_RETRY_DELAYS = (0.2, 0.6, 1.8)
# A host that has worked is there, so a link that drops is worth more patience.
_EXTRA_RETRY_DELAYS = (4.0, 8.0)


class NetworkPolicy:
    def __init__(self, timeout: float, interaction: Interaction) -> None:
        self.timeout = timeout
        self.interaction = interaction
        self.progress = ProgressTracker(interaction)
        self._hosts: dict[str, Host] = {}
        self._stopped = threading.Event()
        self._on_stop: set[Callable[[], None]] = set()

    def cancel(self) -> None:
        """Make every fetch, in any thread, give up at its next check."""
        self._stopped.set()
        for end in self._on_stop.copy():
            end()

    def raise_if_cancelled(self) -> None:
        if self._stopped.is_set():
            raise KeyboardInterrupt

    @contextmanager
    def on_cancel(self, end: Callable[[], None]) -> Iterator[None]:
        self._on_stop.add(end)
        try:
            yield
        finally:
            self._on_stop.discard(end)

    def run_with_retries(
        self, url: str, attempt: Callable[[], T], gained: Callable[[], int] = int
    ) -> T:
        """`gained` measures what is kept from one attempt to the next. While it grows, we go on."""
        new_host = Host(max(self.timeout, limits.BUSY_SECONDS), self.raise_if_cancelled)
        host = self._hosts.setdefault(get_host_key(url), new_host)
        failures, answers = 0, host.answers
        with self.progress.watching(url):
            while True:
                before = gained()
                try:
                    with host.turn():
                        return attempt()
                except TransferError as fault:
                    if host.failure is not None:
                        raise host.failure from None
                    if isinstance(fault, RateLimitError):
                        continue  # the host now holds every fetch back
                    if gained() > before:
                        failures, answers = 0, host.answers
                        continue
                    pauses = _pauses_after(fault, host)
                    if failures >= len(pauses):
                        is_gone = host.answers == answers
                        raise (host.give_up(fault) if is_gone else fault) from None
                self._stopped.wait(pauses[failures])
                failures += 1


def _pauses_after(fault: TransferError, host: Host) -> tuple[float, ...]:
    if isinstance(fault, ReadTimeoutError):
        return ()  # the caller has said how long to wait, and a retry would multiply that
    return _RETRY_DELAYS + _EXTRA_RETRY_DELAYS if host.has_worked else _RETRY_DELAYS
