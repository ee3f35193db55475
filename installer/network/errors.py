"""Network errors, and how exceptions and HTTP statuses are mapped to them.

An error's class decides whether `NetworkPolicy.run_with_retries` tries again.
"""

import re
import time
from collections.abc import Iterator
from contextlib import suppress

from geopkg.registry.hints import Flag, Hint

from .. import limits
from ..models.urls import Endpoint
from ..reporting.diagnostics import error
from ..reporting.errors import ExitCode, GeopkgError, fetch_error
from .routes import Proxy

TRANSIENT_STATUSES = (408, 425, 500, 502, 504, *range(520, 525))
_LONGEST_MESSAGE = 300
_RATE_LIMIT_STATUSES = (429, 503)
_RATE_LIMIT_PHRASES = re.compile(
    r"temporarily (limit|unavailable)|rate[ -]?limit|throttl|too many (requests|con|fetches)"
    r"|(try again|retry) (later|in |after)|(server is|too) busy|overloaded|due to load|slow down",
    re.IGNORECASE,
)

# TLS errors that a retry cannot fix. Any other means that the connection was cut or corrupted.
_TLS_MISMATCH = re.compile(r"VERSION|PROTOCOL|HANDSHAKE_FAILURE|CERTIFICATE|UNKNOWN_CA|TOO_SMALL")
_PROXY_REFUSAL = re.compile(r"(?:failed:|HTTP) 40[37]|authentication|not allowed by ruleset", re.I)


class TransferError(GeopkgError):
    """A failure of the connection or the server. The same request may succeed later."""

    def __init__(self, code: str, message: str, hint: str | Hint, server_responded: bool) -> None:
        super().__init__(ExitCode.FETCH, [error(code, message, hint)])
        self.server_responded = server_responded
        """Whether the server sent anything before the failure, which shows that it is up."""


class TransientError(TransferError):
    """A failure that is worth retrying soon, such as a dropped connection or status 502."""

    def __init__(self, message: str, *, server_responded: bool = False) -> None:
        hint = Hint.of("check the address and your network connection")
        hint = hint.then("to use only the cache, pass ", Flag("--offline"))
        super().__init__("source-unreachable", message, hint, server_responded)


class ReadTimeoutError(TransferError):
    """The server sent nothing for the whole timeout, while connecting or during a transfer."""

    def __init__(self, source: object, seconds: float, *, server_responded: bool = False) -> None:
        message = f"timed out: no data received from {source} for {seconds:g} s"
        hint = Hint.of("try again").then("to wait longer, use ", Flag("--timeout"))
        super().__init__("source-timeout", message, hint, server_responded)


class RateLimitError(TransferError):
    """The server is overloaded or limits requests. All fetches from that host then pause."""

    def __init__(self, source: object, cause: str, retry_after: float | None = None) -> None:
        """`cause` is the HTTP status or the server's own message, for the user to read."""
        host = Endpoint.parse(str(source)).authority
        pause = f"; retry after {retry_after:.0f} s" if retry_after else ""
        message = f"{host} is busy or is rate limiting requests ({cause}){pause}"
        hint = "run the command again later; the download will resume where it stopped"
        super().__init__("source-unreachable", message, hint, server_responded=True)
        self.retry_after = retry_after
        """How many seconds the server asked us to wait, if it said."""


class IncompatibleServerError(GeopkgError):
    """geopkg's own HTTP or git client cannot use this server or proxy, so a retry would not help.

    Examples are an untrusted certificate and an unsupported authentication scheme. For a git
    repository, this error makes geopkg run the git program instead.
    """

    def __init__(self, code: str, message: str, hint: str) -> None:
        super().__init__(ExitCode.FETCH, [error(code, message, hint)])


def download_too_large_error(source: object) -> GeopkgError:
    """Return the error for a server that sends more than geopkg is willing to download."""
    limit = limits.format_size(limits.DOWNLOAD_SIZE)
    message = f"the download from {source} exceeds the limit of {limit}"
    return fetch_error("download-too-large", message, "download it yourself and install from disk")


def listing_too_long_error(limit: int = limits.SOURCE_LISTING_SIZE) -> GeopkgError:
    """Return the error for a repository whose list of files or refs exceeds `limit` bytes."""
    message = f"the repository's list of files or refs is longer than {limits.format_size(limit)}"
    return fetch_error("source-too-large", message, "move the package to a smaller repository")


def classify_exception(
    exception: Exception, source: str, proxy: Proxy | None, timeout: float, server_responded: bool
) -> GeopkgError:
    """Convert an exception from urllib3, websockets or a socket into the error to raise.

    `server_responded` says whether the exception came after the server had begun its response.
    """
    import ssl  # slow to import, and a command that uses no network imports this module too

    chain = list(_iter_exception_chain(exception))
    os_errors = [link for link in chain if isinstance(link, OSError)]
    root_cause = os_errors[-1] if os_errors else chain[-1]
    target = f"{source} through the proxy {proxy}" if proxy else source

    if any(isinstance(link, TimeoutError) for link in chain):
        return ReadTimeoutError(target, timeout, server_responded=server_responded)
    if server_responded:
        return TransientError(f"the transfer from {target} was interrupted", server_responded=True)

    message = f"cannot reach {target}: {root_cause}"
    if proxy and any(_PROXY_REFUSAL.search(str(link)) for link in chain):
        hint = "check the proxy's user name, password and access rules"
        return IncompatibleServerError("proxy-unusable", message, hint)

    is_tls_mismatch = isinstance(root_cause, ssl.SSLError) and _TLS_MISMATCH.search(str(root_cause))
    if is_tls_mismatch or isinstance(exception, ValueError):
        hint = "check the address and the server's certificate"
        return IncompatibleServerError("download-failed", message, hint)
    return TransientError(message)


def classify_status(
    status: int, retry_after: str | None, source: str, explanation: str = ""
) -> GeopkgError:
    """Convert an unexpected HTTP status into the error to raise.

    `retry_after` is the response's Retry-After header, and `explanation` is its plain text body.
    """
    cause = describe_status(status, explanation)
    message = f"{source} responded with {cause}"
    if is_rate_limited(status, retry_after, explanation):
        return RateLimitError(source, cause, _parse_retry_after(retry_after))
    if status in TRANSIENT_STATUSES:
        return TransientError(message, server_responded=True)
    if status == 407:
        message = f"the proxy for {source} requires authentication"
        hint = "put the user name and password in the proxy's URL"
        return IncompatibleServerError("proxy-unusable", message, hint)
    if status in (401, 403):
        message = f"{source} requires authentication, or does not exist ({cause})"
        hint = "check your credentials; if there is no terminal, set up a git credential helper"
        return fetch_error("source-needs-login", message, hint)
    return fetch_error(
        "source-not-found", message, "check the address, and that you have access to it"
    )


def describe_status(status: int, explanation: str) -> str:
    """Return an HTTP status for a message, followed by the server's explanation if it gave one."""
    return f"HTTP status {status}: {explanation}" if explanation else f"HTTP status {status}"


def summarize_server_message(text: str) -> str:
    """Return a server's own message as one line that is short enough to quote in an error."""
    line = " ".join(text.split())
    # Whole words only: a URL cut short might no longer be recognised as holding a token.
    return line if len(line) <= _LONGEST_MESSAGE else line[:_LONGEST_MESSAGE].rpartition(" ")[0]


def is_rate_limited(status: int, retry_after: str | None, explanation: str = "") -> bool:
    """Return whether a response asks us to slow down, by its status, Retry-After header or text."""
    if status in _RATE_LIMIT_STATUSES or (status >= 400 and retry_after is not None):
        return True
    # Some hosts throttle with status 403. A 401 or 407 still means that a login may help.
    return status not in (401, 407) and mentions_rate_limit(explanation)


def mentions_rate_limit(server_message: str) -> bool:
    """Return whether a server's own message says that it is busy or is limiting requests."""
    return _RATE_LIMIT_PHRASES.search(server_message) is not None


def _parse_retry_after(header: str | None) -> float | None:
    """Return the seconds to wait. The header holds either a number of seconds or a date."""
    import email.utils  # slow to import, and rarely needed

    text = (header or "").strip()
    if re.fullmatch(r"[0-9]{1,20}(\.[0-9]+)?", text):
        return float(text)
    with suppress(ValueError, OverflowError):
        if date := email.utils.parsedate_tz(text):
            return max(email.utils.mktime_tz(date) - time.time(), 0)
    return None


def _iter_exception_chain(exception: BaseException | None) -> Iterator[BaseException]:
    """Yield an exception and its causes, outermost first, stopping before any GeopkgError."""
    while exception is not None and not isinstance(exception, GeopkgError):
        yield exception
        exception = exception.__cause__ or exception.__context__
