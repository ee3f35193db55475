"""The ways in which a transfer fails. Its kind decides whether it is tried again.

Sorts what libraries and servers say into the kinds of failure, at any stage of a transfer.
"""

import email.utils
import re
import ssl
import time
from collections.abc import Iterator
from contextlib import suppress

from .. import limits
from ..diagnostics import error
from ..errors import ExitCode, GeopkgError, fetch_error
from .urls import Endpoint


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


RATE_LIMIT_STATUSES = (429, 503)
TRANSIENT_STATUSES = (408, 425, 500, 502, 504, *range(520, 525))

# The two ends cannot agree. Any other TLS error is a connection that was cut or garbled.
_TLS_MISMATCH = re.compile(r"VERSION|PROTOCOL|HANDSHAKE_FAILURE|CERTIFICATE|UNKNOWN_CA|TOO_SMALL")
_PROXY_REFUSAL = re.compile(r"(?:failed:|HTTP) 40[37]|authentication|not allowed by ruleset", re.I)


def classify_exception(
    fault: Exception, source: str, proxy: str | None, timeout: float, server_responded: bool
) -> GeopkgError:
    chain = list(_chain(fault))
    cause = next((each for each in reversed(chain) if isinstance(each, OSError)), chain[-1])
    target = f"{source} through the proxy {Endpoint.parse(proxy)}" if proxy else source
    if any(isinstance(each, TimeoutError) for each in chain):
        return ReadTimeoutError(target, timeout, server_responded=server_responded)
    if server_responded:
        return TransientError(f"the transfer from {target} was cut off", server_responded=True)

    message = f"cannot reach {target}: {cause}"
    if proxy and any(_PROXY_REFUSAL.search(str(each)) for each in chain):
        return IncompatibleServerError(
            "proxy-unusable", message, "check the proxy's login and its rules"
        )
    is_mismatch = isinstance(cause, ssl.SSLError) and _TLS_MISMATCH.search(str(cause))
    if is_mismatch or isinstance(fault, ValueError):
        return IncompatibleServerError(
            "download-failed", message, "check the address and its certificate"
        )
    return TransientError(message)


def classify_status(status: int, retry_after: str | None, source: str) -> GeopkgError:
    message = f"{source} answered with HTTP status {status}"
    if is_rate_limited(status, retry_after):
        return RateLimitError(Endpoint.parse(source).authority, status, _seconds_in(retry_after))
    if status in TRANSIENT_STATUSES:
        return TransientError(message, server_responded=True)
    if status == 407:
        message = f"the proxy that leads to {source} wants a login"
        return IncompatibleServerError(
            "proxy-unusable", message, "put the login in the proxy's URL"
        )
    if status in (401, 403):
        message = f"{source} asks for a password or key, or does not exist (HTTP status {status})"
        hint = "check your login; with no terminal, set up a git credential helper"
        return fetch_error("source-needs-login", message, hint)
    return fetch_error("source-not-found", message, "check the address and your access to it")


def is_rate_limited(status: int, retry_after: str | None) -> bool:
    return status in RATE_LIMIT_STATUSES or (status >= 400 and retry_after is not None)


def _seconds_in(retry_after: str | None) -> float | None:
    """The header holds seconds, or a date."""
    text = (retry_after or "").strip()
    if re.fullmatch(r"[0-9]{1,20}(\.[0-9]+)?", text):
        return float(text)
    with suppress(ValueError, OverflowError):
        if date := email.utils.parsedate_tz(text):
            return max(email.utils.mktime_tz(date) - time.time(), 0)
    return None


def _chain(fault: BaseException | None) -> Iterator[BaseException]:
    while fault is not None and not isinstance(fault, GeopkgError):
        yield fault
        fault = fault.__cause__ or fault.__context__
