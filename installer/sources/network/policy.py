"""What all fetches of one command share: patience, retries and a way to stop them."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from ... import limits
from ...interaction import Interaction
from .addresses import host_of
from .faults import BusyError, SilenceError, TransferError
from .hosts import Host
from .meter import Meter

T = TypeVar("T")

_PAUSES = (0.2, 0.6, 1.8)
# A host that has worked is there, so a link that drops is worth more patience.
_FURTHER_PAUSES = (4.0, 8.0)


class Network:
    def __init__(self, patience: float, interaction: Interaction) -> None:
        self.patience = patience
        self.interaction = interaction
        self.meter = Meter(interaction)
        self._hosts: dict[str, Host] = {}
        self._stopped = threading.Event()
        self._on_stop: set[Callable[[], None]] = set()

    def stop(self) -> None:
        """Make every fetch, in any thread, give up at its next check."""
        self._stopped.set()
        for end in self._on_stop.copy():
            end()

    def check_running(self) -> None:
        if self._stopped.is_set():
            raise KeyboardInterrupt

    @contextmanager
    def on_stop(self, end: Callable[[], None]) -> Iterator[None]:
        self._on_stop.add(end)
        try:
            yield
        finally:
            self._on_stop.discard(end)

    def retrying(self, url: str, attempt: Callable[[], T], gained: Callable[[], int] = int) -> T:
        """`gained` measures what is kept from one attempt to the next. While it grows, we go on."""
        new_host = Host(max(self.patience, limits.BUSY_SECONDS), self.check_running)
        host = self._hosts.setdefault(host_of(url), new_host)
        failures, answers = 0, host.answers
        with self.meter.watching(url):
            while True:
                before = gained()
                try:
                    with host.turn():
                        return attempt()
                except TransferError as fault:
                    if host.failure is not None:
                        raise host.failure from None
                    if isinstance(fault, BusyError):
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
    if isinstance(fault, SilenceError):
        return ()  # the caller has said how long to wait, and a retry would multiply that
    return _PAUSES + _FURTHER_PAUSES if host.has_worked else _PAUSES
