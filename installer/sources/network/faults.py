"""The ways in which a transfer fails. Its kind decides whether it is tried again."""

from ... import limits
from ...diagnostics import error
from ...errors import ExitCode, GeopkgError, fetch_error


class TransferError(GeopkgError):
    """The link or the server failed us, and may do better later."""

    def __init__(self, code: str, message: str, hint: str, server_responded: bool) -> None:
        super().__init__(ExitCode.FETCH, [error(code, message, hint)])
        self.server_responded = server_responded


class TransientError(TransferError):
    """A failure that may be gone in a moment."""

    def __init__(self, message: str, *, server_responded: bool = False) -> None:
        hint = "check the address and the network; --offline uses what is in the cache"
        super().__init__("source-unreachable", message, hint, server_responded)


class ReadTimeoutError(TransferError):
    def __init__(self, source: object, seconds: float, *, server_responded: bool = False) -> None:
        message = f"timed out: {source} sent nothing for {seconds:g} s"
        super().__init__(
            "source-timeout", message, "try again; --timeout gives it longer", server_responded
        )


class RateLimitError(TransferError):
    """The server wants fewer requests, from all of our fetches."""

    def __init__(self, host: str, status: int, wait: float | None = None) -> None:
        asked = f", and asks for a pause of {wait:.0f} s" if wait else ""
        message = f"{host} is busy or limits requests (HTTP status {status}){asked}"
        hint = "run the command again later: it goes on from what has arrived"
        super().__init__("source-unreachable", message, hint, server_responded=True)
        self.wait = wait


class IncompatibleServerError(GeopkgError):
    """We cannot talk to this server, and trying again would not help. git might know how."""

    def __init__(self, code: str, message: str, hint: str) -> None:
        super().__init__(ExitCode.FETCH, [error(code, message, hint)])


def download_too_large_error(source: object) -> GeopkgError:
    limit = limits.format_size(limits.DOWNLOAD_SIZE)
    message = f"{source} sends more than the {limit} that geopkg downloads"
    return fetch_error("download-too-large", message, "fetch it yourself and install from disk")


def listing_too_long_error(limit: int = limits.SOURCE_LISTING_SIZE) -> GeopkgError:
    message = f"the repository's list of files or refs is longer than {limits.format_size(limit)}"
    return fetch_error("source-too-large", message, "keep the package in a smaller repository")
