"""`Log`, through which a module reports what it is doing, for `--verbose` and the Python API."""

import re
import threading
import time

from .redaction import redact

# A query can hold a token under any name, for example after a redirect to a signed URL.
# Punctuation after a URL is not part of it, and git's own query is harmless.
_QUERY = r"""(://[^\s?]*)\?(?!service=git-upload-pack\s)\S*[^\s"'):;,]"""

_is_enabled = threading.Event()


def enable() -> None:
    """Start passing messages to `logging`. Until then it is not imported, because that is slow."""
    _is_enabled.set()


def is_enabled() -> bool:
    """Whether `enable` has been called. Check it before doing work that only a message needs."""
    return _is_enabled.is_set()


class Log:
    """Sends debug messages to the `logging` logger called `name`.

    It removes the logins and queries of URLs, and Nostr secret keys. It cannot recognise any other
    secret, so never log a header or a command's arguments.
    """

    def __init__(self, name: str) -> None:
        self._name = name

    def debug(self, message: str, *, once: bool = False) -> None:
        """Log a message. With `once`, `--verbose` leaves out any repeat of it in one command."""
        if not is_enabled():
            return
        import logging

        logger = logging.getLogger(self._name)
        if logger.isEnabledFor(logging.DEBUG):
            text = re.sub(_QUERY, r"\1?...", redact(message))
            logger.debug("%s", text, extra={"once": once}, stacklevel=2)


def describe_transfer(size: int, started: float) -> str:
    """Describe a transfer of `size` bytes that began when `time.monotonic` was `started`."""
    return f"{size} bytes in {time.monotonic() - started:.2f} s"
