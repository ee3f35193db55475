"""`Log`, through which a module reports what it is doing for `--verbose`."""

import re
import sys
import time

from .redaction import redact

# A query can hold a token under any name, for example after a redirect to a signed URL.
_QUERY = r"(://[^\s?]*)\?(?!service=git-upload-pack(?![^\s:]))[^\s]+"


class Log:
    """Sends debug messages to the `logging` logger called `name`, without any credentials.

    Importing `logging` would slow down every short command. It is not needed until something else
    has imported it, because only then can a handler exist.
    """

    def __init__(self, name: str) -> None:
        self._name = name

    def debug(self, message: str, *, once: bool = False) -> None:
        """Log a message. With `once`, `--verbose` leaves out any repeat of it in one command."""
        if "logging" not in sys.modules:
            return
        import logging  # waits, if another thread is still importing it

        logger = logging.getLogger(self._name)
        if logger.isEnabledFor(logging.DEBUG):
            text = re.sub(_QUERY, r"\1?...", redact(message))
            logger.debug("%s", text, extra={"once": once}, stacklevel=2)


def describe_transfer(size: int, started: float) -> str:
    """Return the bytes that a request received, and the time since `time.monotonic` `started`."""
    return f"{size} bytes in {time.monotonic() - started:.2f} s"
