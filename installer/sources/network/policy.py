"""What all fetches of one command share: patience, retries and a way to stop them."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from ... import limits
from ...interaction import Interaction
from .addresses import get_host_key
from .faults import RateLimitError, ReadTimeoutError, TransferError
from .hosts import Host
from .meter import ProgressTracker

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
