"""What all fetches of one command share: patience, retries and a way to stop them."""

import copy
import threading
from collections.abc import Callable
from typing import TypeVar

from .. import limits
from ..diagnostics import error
from ..errors import ExitCode, GeopkgError, fetch_error
from ..interaction import Interaction

T = TypeVar("T")

_BACK_OFF_SECONDS = (0.2, 0.6, 1.8)


class PassingFaultError(GeopkgError):
    """A failure that may be gone in a moment."""

    def __init__(self, message: str) -> None:
        hint = "check the address and the network, or use --offline for what is in the cache"
        super().__init__(ExitCode.FETCH, [error("source-unreachable", message, hint)])


class Network:
    def __init__(self, patience: float, interaction: Interaction) -> None:
        self.patience = patience
        self.interaction = interaction
        self._stopped = threading.Event()

    def with_patience(self, seconds: float) -> "Network":
        """The same network, which stops when this one does."""
        other = copy.copy(self)
        other.patience = seconds
        return other

    def stop(self) -> None:
        """Make every fetch, in any thread, give up at its next check."""
        self._stopped.set()

    def check_running(self) -> None:
        if self._stopped.is_set():
            raise KeyboardInterrupt

    def retrying(self, attempt: Callable[[], T]) -> T:
        for pause in _BACK_OFF_SECONDS:
            try:
                return attempt()
            except PassingFaultError:
                self._stopped.wait(pause)
                self.check_running()
        return attempt()

    def timed_out(self, source: object) -> GeopkgError:
        # Not retried: the caller has said how long to wait, and a retry would multiply that.
        message = f"timed out: {source} sent nothing for {self.patience:g} s"
        return fetch_error("source-timeout", message, "try again, or raise --timeout")


def too_much_to_download(source: object) -> GeopkgError:
    limit = limits.readable_size(limits.DOWNLOAD_SIZE)
    message = f"{source} sends more than the {limit} that geopkg downloads"
    return fetch_error("download-too-large", message, "fetch it yourself and install from disk")
