"""What all the fetches from one host have learnt about it."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ... import limits
from .faults import RateLimitError, TransferError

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
