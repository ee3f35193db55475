"""Timeouts, retries, rate limiting and cancellation for all network requests."""

from __future__ import annotations

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from .. import limits
from ..models.urls import get_host_key
from ..reporting.interaction import Interaction
from ..reporting.log import Log
from .errors import RateLimitError, ReadTimeoutError, TransferError
from .progress import ProgressTracker

T = TypeVar("T")

# Seconds to wait before each retry.
_RETRY_DELAYS = (0.2, 0.6, 1.8)
# Further retries for a host that has already served a request, and so is known to exist.
_EXTRA_RETRY_DELAYS = (4.0, 8.0)
# The shortest pause after the first, second and third rate-limit response in a row.
_RATE_LIMIT_DELAYS = (0.5, 1.0, 2.0)
_POLL_SECONDS = 0.05

_IS_BEST_EFFORT = ContextVar("is_best_effort", default=False)

_log = Log(__name__)


class NetworkPolicy:
    """The timeout, retries, cancellation and progress shared by all requests in one geopkg run."""

    def __init__(self, timeout: float, interaction: Interaction) -> None:
        self.timeout = timeout
        """How many seconds a server may send nothing. It does not limit a whole transfer."""
        self.interaction = interaction
        self.progress = ProgressTracker(interaction)
        self._hosts: dict[str, _HostState] = {}
        self._cancelled = threading.Event()
        self._cancel_callbacks: set[Callable[[], None]] = set()

    def run_with_retries(
        self, url: str, attempt: Callable[[], T], measure_progress: Callable[[], int] = lambda: 0
    ) -> T:
        """Call `attempt`, which fetches from `url`, and retry it a few times on a TransferError.

        A rate limit pauses all requests to the host. A timeout is not retried, unless the attempt
        made progress. For a transfer that can resume, `measure_progress` returns how much has been
        saved so far. An attempt that increases that number is retried at once, and resets the count
        of failures.

        If the retries run out and the host responded to no fetch during them, it is taken to be
        down: every other fetch from it fails with the same error.
        """
        new_host = _HostState(max(self.timeout, limits.BUSY_SECONDS), self.raise_if_cancelled)
        host = self._hosts.setdefault(get_host_key(url), new_host)
        if self.is_best_effort:
            with host.request_slot():
                return attempt()

        failures = 0
        responses_before = host.response_count

        with self.progress.fetching(url):
            while True:
                progress_before = measure_progress()
                try:
                    with host.request_slot():
                        return attempt()
                except TransferError as error:
                    if host.fatal_error is not None:
                        raise host.fatal_error from None
                    if isinstance(error, RateLimitError):
                        _log.debug(f"pausing before a retry: {error}")
                        continue  # `request_slot` waits until the pause is over
                    if measure_progress() > progress_before:
                        _log.debug(f"resuming: {error}")
                        failures = 0
                        responses_before = host.response_count
                        continue
                    delays = _get_retry_delays(error, host)
                    if failures >= len(delays):
                        is_host_down = host.response_count == responses_before
                        raise (host.give_up(error) if is_host_down else error) from None
                    _log.debug(f"retrying in {delays[failures]:g} s: {error}")
                self._cancelled.wait(delays[failures])
                failures += 1

    @contextmanager
    def best_effort(self) -> Iterator[None]:
        """Within the block, try each request only once, and show no progress for it.

        This is for requests that the command can do without, and may stop waiting for.
        """
        token = _IS_BEST_EFFORT.set(True)
        try:
            yield
        finally:
            _IS_BEST_EFFORT.reset(token)

    @property
    def is_best_effort(self) -> bool:
        """Whether the caller is within `best_effort`."""
        return _IS_BEST_EFFORT.get()

    def cancel(self) -> None:
        """Make every fetch, in any thread, stop at its next call of `raise_if_cancelled`.

        This also calls the callbacks given to `on_cancel`, which kill running git processes.
        """
        self._cancelled.set()
        for callback in self._cancel_callbacks.copy():
            callback()

    def raise_if_cancelled(self) -> None:
        """Raise KeyboardInterrupt if `cancel` has been called."""
        if self._cancelled.is_set():
            raise KeyboardInterrupt

    @contextmanager
    def on_cancel(self, callback: Callable[[], None]) -> Iterator[None]:
        """Have `cancel` call `callback` while the block runs, for example to kill a process."""
        self._cancel_callbacks.add(callback)
        try:
            yield
        finally:
            self._cancel_callbacks.discard(callback)


def _get_retry_delays(error: TransferError, host: _HostState) -> tuple[float, ...]:
    if isinstance(error, ReadTimeoutError):
        return ()  # the timeout says how long to wait, and retries would multiply it
    if host.has_succeeded:
        return _RETRY_DELAYS + _EXTRA_RETRY_DELAYS
    return _RETRY_DELAYS


class _HostState:
    """Tracks one host's health across all fetches, and limits how many of them run at once.

    After a rate-limit response, every fetch pauses and then only one may run. Each success raises
    that limit by one.
    """

    def __init__(self, max_pause: float, raise_if_cancelled: Callable[[], None]) -> None:
        self.response_count = 0
        """How many attempts the server responded to, other than with a rate limit."""
        self.has_succeeded = False
        self.fatal_error: TransferError | None = None
        """The error with which geopkg gave up on this host."""

        self._max_pause = max_pause
        self._raise_if_cancelled = raise_if_cancelled
        self._condition = threading.Condition()
        self._queue: deque[object] = deque()
        self._running = 0
        self._max_running = limits.PARALLEL_FETCHES

        # These two are reset by the first success after a pause.
        self._pause_count = 0
        self._total_pause = 0.0
        self._paused_at = self._paused_until = float("-inf")

    @contextmanager
    def request_slot(self) -> Iterator[None]:
        """Wait until a request to this host may start, and note how the one in the block ends.

        It waits while the host is paused or too many requests are running. A rate-limit error
        pauses the host, and a success allows one more parallel request. If geopkg has given up on
        the host, this raises the error that made it do so.
        """
        self._wait_for_slot()
        started = time.monotonic()
        try:
            yield
        except RateLimitError as error:
            self._back_off(error, started)
            raise
        except TransferError as error:
            if error.server_responded:
                self.response_count += 1
            raise
        else:
            self._record_success(started)
        finally:
            with self._condition:
                self._running -= 1
                self._condition.notify_all()

    def give_up(self, error: TransferError) -> TransferError:
        """Make all further requests to this host fail with `error`, and return it.

        If an earlier call set an error, that one is kept and returned. All requests raise the same
        exception object, so that it is reported only once.
        """
        with self._condition:
            self.fatal_error = self.fatal_error or error
            return self.fatal_error

    def _wait_for_slot(self) -> None:
        """Wait until the host is not paused and has room for another request, and take that place.

        Requests start in the order in which they began to wait. Raises if the user cancels, or if
        geopkg has given up on the host.
        """
        ticket = object()
        with self._condition:
            self._queue.append(ticket)
            try:
                while not self._may_start(ticket):
                    self._condition.wait(_POLL_SECONDS)
            finally:
                self._queue.remove(ticket)
            self._running += 1

    def _may_start(self, ticket: object) -> bool:
        self._raise_if_cancelled()
        if self.fatal_error is not None:
            raise self.fatal_error
        is_next = self._queue[0] is ticket
        has_free_slot = self._running < self._max_running
        return is_next and has_free_slot and time.monotonic() >= self._paused_until

    def _back_off(self, error: RateLimitError, started: float) -> None:
        """Pause all requests to the host after a rate limit, and then allow only one at a time.

        `started` is when the refused request began. After too many pauses in a row, or too long a
        wait, all further requests to the host fail instead.
        """
        with self._condition:
            now = time.monotonic()
            min_pause = _RATE_LIMIT_DELAYS[min(self._pause_count, len(_RATE_LIMIT_DELAYS) - 1)]
            pause = max(error.retry_after or 0, min_pause)

            # An attempt that was already running when the last pause began does not count as a new
            # refusal. It can only extend that pause, with a Retry-After header.
            if started > self._paused_at:
                self._pause_count += 1
                self._total_pause += pause
                self._paused_at = now
            elif error.retry_after is None:
                return

            is_too_long = max(pause, self._total_pause) > self._max_pause
            if is_too_long or self._pause_count > len(_RATE_LIMIT_DELAYS):
                self.give_up(error)
            self._paused_until = max(self._paused_until, now + pause)
            self._max_running = 1

    def _record_success(self, started: float) -> None:
        with self._condition:
            self.response_count += 1
            self.has_succeeded = True
            if started > self._paused_at:
                self._pause_count = 0
                self._total_pause = 0.0
                self._max_running += 1
