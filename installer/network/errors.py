"""Network errors, and how exceptions and HTTP statuses are mapped to them.

An error's class decides whether `NetworkPolicy.run_with_retries` tries again.
"""

from __future__ import annotations

import os
import re
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, TypeVar

from geopkg.registry.hints import Flag, Hint

from .. import limits
from ..models.urls import Endpoint
from ..reporting.diagnostics import error, get_hint, with_hint
from ..reporting.errors import ExitCode, GeopkgError, fetch_error
from .certificates import (
    PROBLEMS_BY_VERIFY_CODE,
    SIGN_IN_ADVICE,
    TlsProblem,
    explain_tls_problem,
    explain_unreadable_authorities,
)

if TYPE_CHECKING:
    from .routes import Proxy, Route

E = TypeVar("E", bound=GeopkgError)

PROXY_REFUSAL_HINT = "check the proxy's user name, password and access rules"
NETWORK_LOGIN_STATUS = 511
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
_NOT_TLS = re.compile(r"WRONG_VERSION_NUMBER|RECORD_LAYER_FAILURE")

_SNIFFED_BYTES = 512
_MARKUP = re.compile(rb"(?:\xef\xbb\xbf)?\s*<[!?A-Za-z]")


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


class TlsError(IncompatibleServerError):
    """A certificate was rejected, the trusted ones cannot be read, or the server has no TLS."""


class WebPageError(IncompatibleServerError):
    """A web page, such as a network's login page, answered in place of what was requested."""

    may_mean_missing = False
    """Whether the requested server itself seems to have sent it, as some do for a missing file."""


class ForbiddenError(GeopkgError):
    """Status 403: access is refused or, on hosts such as S3, the file does not exist."""


def download_too_large_error(source: object) -> GeopkgError:
    """Return the error for a server that sends more than geopkg is willing to download."""
    limit = limits.format_size(limits.DOWNLOAD_SIZE)
    message = f"the download from {source} exceeds the limit of {limit}"
    return fetch_error("download-too-large", message, "download it yourself and install from disk")


def listing_too_long_error(limit: int = limits.SOURCE_LISTING_SIZE) -> GeopkgError:
    """Return the error for a repository whose list of files or refs exceeds `limit` bytes."""
    message = f"the repository's list of files or refs is longer than {limits.format_size(limit)}"
    return fetch_error("source-too-large", message, "move the package to a smaller repository")


def web_page_error(code: str, source: object, detail: str) -> WebPageError:
    """Return the error for a web page that answered for `source`. `detail` ends the message."""
    message = f"a web page answered at {source}{detail}"
    hint = f"{SIGN_IN_ADVICE}; otherwise check the address, and whether that site needs a login"
    return WebPageError(code, message, hint)


def read_start(chunks: Iterator[bytes], size: int = _SNIFFED_BYTES) -> bytes:
    """Read chunks until there are at least `size` bytes or none are left, and return them joined.

    The default size is enough for `is_web_page`.
    """
    start = b""
    while len(start) < size and (chunk := next(chunks, b"")):
        start += chunk
    return start


def is_web_page(start: bytes) -> bool:
    """Whether a response that starts with these bytes is a web page.

    Its content type proves nothing, since scripts often send archives as text/html. A tar file may
    start with any name, but that is padded with NULs.
    """
    return _MARKUP.match(start) is not None and b"\0" not in start[:_SNIFFED_BYTES]


def name_proxy(failure: E, proxy: Proxy | None, url: str) -> E:
    """Add the proxy that was used for `url`, if any, to an error's message and hint. Return it."""
    if proxy is not None:
        *others, last = failure.diagnostics
        message = (
            f"{last.message.removesuffix('.')}; "
            f"geopkg is using the proxy {proxy}, which is set in {proxy.setting}"
        )
        hint = Hint(((proxy.describe_remedy(url),), *get_hint(last).clauses))
        failure.diagnostics = (*others, with_hint(replace(last, message=message), hint))
    return failure


def classify_exception(
    exception: Exception,
    source: str,
    url: str,
    route: Route,
    timeout: float,
    server_responded: bool,
) -> GeopkgError:
    """Convert an exception from urllib3, websockets or a socket into the error to raise.

    `url` is the address that was requested, which differs from `source` after a redirect.
    `server_responded` says whether the exception came after the server had begun its response.
    """
    chain = list(_iter_exception_chain(exception))
    failure: GeopkgError
    if any(isinstance(link, TimeoutError) for link in chain):
        failure = ReadTimeoutError(source, timeout, server_responded=server_responded)
    elif server_responded:
        message = f"the transfer from {source} was interrupted"
        failure = TransientError(message, server_responded=True)
    else:
        failure = _classify_connection_failure(chain, source, url, route)
    return name_proxy(failure, route.proxy, url)


def _classify_connection_failure(
    chain: list[BaseException], source: str, url: str, route: Route
) -> GeopkgError:
    # These are slow to import, and a command that uses no network imports this module too.
    import http.client
    import ssl

    os_errors = [link for link in chain if isinstance(link, OSError)]
    root_cause = os_errors[-1] if os_errors else chain[-1]
    message = f"cannot reach {source}: {root_cause}"
    if route.proxy and any(_PROXY_REFUSAL.search(str(link)) for link in chain):
        return IncompatibleServerError("proxy-unusable", message, PROXY_REFUSAL_HINT)

    if isinstance(root_cause, http.client.BadStatusLine) and not os_errors:
        return TransientError(describe_not_http(source, route.proxy))

    is_ssl_error = isinstance(root_cause, ssl.SSLError)
    if is_ssl_error and (explanation := _explain_ssl_error(root_cause, url, route)):
        reason, hint = explanation
        return TlsError("download-failed", f"cannot reach {source}: {reason}", hint)
    is_tls_mismatch = is_ssl_error and _TLS_MISMATCH.search(str(root_cause))
    if is_tls_mismatch or isinstance(chain[0], ValueError):
        hint = "check the address and the server's certificate"
        return IncompatibleServerError("download-failed", message, hint)
    return TransientError(message)


def _explain_ssl_error(cause: BaseException, url: str, route: Route) -> tuple[str, str] | None:
    """Return the reason and the hint for a rejected certificate, or for a server without TLS."""
    server = describe_tls_peer(url, route.proxy)
    verify_code = getattr(cause, "verify_code", None)
    if verify_code is None:
        if not _NOT_TLS.search(str(cause)):
            return None
        return explain_tls_problem(TlsProblem.NOT_TLS, server)

    problem = PROBLEMS_BY_VERIFY_CODE.get(verify_code)
    if problem is None:
        reason, hint = explain_tls_problem(TlsProblem.UNKNOWN, server)
        return f"{reason}: {getattr(cause, 'verify_message', cause)}", hint
    # A missing file of authorities is ignored at first, since the system's own may be enough.
    ca_path = route.tls.missing_ca or os.environ.get("SSL_CERT_FILE")
    if problem is TlsProblem.UNTRUSTED and ca_path and not os.path.exists(ca_path):
        return explain_unreadable_authorities(ca_path, "it does not exist")
    return explain_tls_problem(problem, server)


def describe_not_http(source: object, proxy: Proxy | None) -> str:
    """Return the message for an answer in another protocol, which is not fit to be quoted."""
    advice = " (the URL of a SOCKS proxy must start with socks5h://)" if proxy else ""
    return f"cannot reach {source}: the answer is not HTTP{advice}"


def describe_tls_peer(url: str, proxy: Proxy | None) -> str:
    """Name the machine with which a TLS handshake failed. An https:// proxy has one of its own."""
    host = Endpoint.parse(url).host
    return f"{host} or its proxy" if proxy and proxy.url.startswith("https:") else host


def classify_status(
    status: int,
    retry_after: str | None,
    source: str,
    explanation: str = "",
    date: str | None = None,
) -> GeopkgError:
    """Convert an unexpected HTTP status into the error to raise.

    `retry_after` and `date` are the response's Retry-After and Date headers, and `explanation` is
    its plain text body.
    """
    if status == NETWORK_LOGIN_STATUS:
        detail = f", to say that the network needs a sign-in (HTTP status {status})"
        return web_page_error("source-unreachable", source, detail)
    cause = describe_status(status, explanation)
    message = f"{source} responded with {cause}"
    if is_rate_limited(status, retry_after, explanation):
        return RateLimitError(source, cause, _parse_retry_after(retry_after, date))
    if status in TRANSIENT_STATUSES:
        return TransientError(message, server_responded=True)
    if status == 407:
        message = f"the proxy for {source} requires authentication"
        hint = "put the user name and password in the proxy's URL"
        return IncompatibleServerError("proxy-unusable", message, hint)
    if status in (401, 403):
        message = f"{source} requires authentication, or does not exist ({cause})"
        hint = "check your login; without a terminal, it must be in ~/.netrc or a credential helper"
        error_type = ForbiddenError if status == 403 else GeopkgError
        return error_type(ExitCode.FETCH, [error("source-needs-login", message, hint)])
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


def _parse_retry_after(header: str | None, server_date: str | None) -> float | None:
    """Return the seconds to wait. The header holds either a number of seconds or a date.

    A date is compared with the server's own if it gave one, since this machine's may be wrong.
    """
    text = (header or "").strip()
    if re.fullmatch(r"[0-9]{1,20}(\.[0-9]+)?", text):
        return float(text)
    until = _parse_http_date(text)
    now = _parse_http_date(server_date or "") or time.time()
    return None if until is None else max(until - now, 0)


def _parse_http_date(text: str) -> float | None:
    import email.utils  # slow to import, and rarely needed

    with suppress(ValueError, OverflowError):
        if date := email.utils.parsedate_tz(text):
            return email.utils.mktime_tz(date)
    return None


def _iter_exception_chain(exception: BaseException | None) -> Iterator[BaseException]:
    """Yield an exception and its causes, outermost first, stopping before any GeopkgError.

    It also stops before a StopIteration, with which websockets' parser returns a response.
    """
    while exception is not None and not isinstance(exception, GeopkgError | StopIteration):
        yield exception
        exception = exception.__cause__ or exception.__context__
