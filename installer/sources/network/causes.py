"""Sorts what libraries and servers say into the kinds of failure, at any stage of a transfer."""

import email.utils
import re
import ssl
import time
from collections.abc import Iterator
from contextlib import suppress

from ...errors import GeopkgError, fetch_error
from .addresses import Endpoint
from .faults import IncompatibleServerError, RateLimitError, ReadTimeoutError, TransientError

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
