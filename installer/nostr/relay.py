"""A WebSocket client for NOSTR relays, the servers that store signed messages called events.

It queries and publishes events. Relays are not trusted: every event's signature is verified, and
each connection has a timeout and limits on the number and size of its messages.
"""

import json
import logging
import os
import re
import socket
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass, field
from typing import Any, TypeVar

from websockets.exceptions import (
    ConnectionClosed,
    InvalidProxy,
    InvalidProxyMessage,
    InvalidStatus,
    InvalidURI,
    WebSocketException,
)
from websockets.frames import Close, CloseCode
from websockets.http11 import Response
from websockets.sync.client import ClientConnection, connect

from geopkg.registry.hints import Flag, Hint

from .. import limits
from ..models.urls import Endpoint, is_http_url
from ..network import tcp
from ..network.access import NetworkAccess
from ..network.certificates import SET_DATE_ADVICE, describe_date
from ..network.connections import create_ssl_context
from ..network.errors import (
    TransientError,
    classify_exception,
    classify_status,
    describe_not_http,
    is_web_page,
    name_proxy,
    web_page_error,
)
from ..network.policy import NetworkPolicy
from ..network.routes import Route, find_download_route
from ..reporting.diagnostics import quoted
from ..reporting.errors import GeopkgError, fetch_error
from ..reporting.log import Log, describe_transfer
from ..reporting.redaction import strip_credentials
from .events import NostrEvent
from .keys import SecretKey

T = TypeVar("T")

_PAGE_SIZE = 500
# Geogram's relay applies a query's limit before its tag filters, so only a very large limit finds
# older events there. The limit has to reach past all the alerts that the relay also stores.
_LARGE_PAGE_SIZE = 100_000
_AUTH_KIND = 22242
# How long to wait for a challenge, or for the reply to a login, which not every relay sends.
_AUTH_SECONDS = 1.0
_POLL_SECONDS = 0.2

# A page of at least this many events, all from one second, has probably been cut off by the relay.
_LIKELY_CAP = 10
_TOO_MANY_IN_ONE_SECOND = "too many events have the same timestamp to fit in one response"
# How relays say that an event's time is too far from their own.
_WRONG_TIME = re.compile(
    r"created[ _]at|creation date|timestamp|too (old|early|late|far)|in the (future|past)", re.I
)

# websockets logs each header, even a password, so its logger must be outside geopkg's.
_websockets_logger = logging.getLogger("websockets.geopkg")
_websockets_logger.addHandler(logging.NullHandler())

_log = Log(__name__)


@dataclass
class RelayResult:
    """The events (signed messages) that a NOSTR server returned for one query.

    It also notes the invalid ones, and whether some may be missing.
    """

    events: dict[str, NostrEvent] = field(default_factory=dict)
    """The verified events, by id."""
    invalid_events: set[str] = field(default_factory=set)
    """The `repr` of each event that was malformed, or had a wrong id or signature."""
    gap_reason: str | None = None
    """Why some matching events may be missing, or None if there is no sign of that."""


class RelayConnection:
    """An open WebSocket to a NOSTR relay server, for querying and publishing signed messages.

    `run_on_relay` creates one.
    """

    def __init__(
        self, url: str, socket: ClientConnection, network: NetworkPolicy, timeout: float
    ) -> None:
        self.notices: list[str] = []
        self._url = url
        self._socket = socket
        self._network = network
        self._timeout = timeout
        self._deadline = time.monotonic() + timeout
        self._message_count = 0
        self.bytes_received = 0
        self._challenge: str | None = None
        self._login_reply = ""
        self._large_page_size = _LARGE_PAGE_SIZE

    def query(self, filter: Mapping[str, Any]) -> RelayResult:
        """Return the relay's stored events that match `filter`, from as many pages as it takes.

        `filter` is a NOSTR query (NIP-01), such as `{"kinds": [1]}`. Raises GeopkgError if the
        first page fails, or if the relay exceeds the limits on messages and bytes. If a later page
        is refused or times out, the result has the events so far, and its `gap_reason` says why.
        """
        result = RelayResult()
        first_page = self._fetch_page({**filter, "limit": _PAGE_SIZE}, result)

        def fetch_until(until: int | None) -> list[NostrEvent]:
            return self._fetch_large_page(
                filter if until is None else {**filter, "until": until}, result
            )

        try:
            if first_page or any(key.startswith("#") for key in filter):
                result.gap_reason = _fetch_remaining_pages(first_page, fetch_until)
        except GeopkgError as failure:
            if failure.diagnostics[0].code == "relay-excessive":
                raise
            result.gap_reason = str(failure)
        return result

    def try_query(self, filter: Mapping[str, Any]) -> list[NostrEvent]:
        """Return the relay's events that match `filter`, or none if it refuses or times out.

        Some relays accept events but do not answer queries, so this waits only half the usual time
        for a first answer. Any GeopkgError is ignored, but a dropped connection still raises.
        """
        with self._best_effort(self._timeout / 2):
            return list(self.query(filter).events.values())
        return []

    def authenticate(self, key: SecretKey, *, expects_challenge: bool = False) -> bool:
        """Log in to the relay by signing, with `key`, the challenge string that it sent (NIP-42).

        Return False, and send nothing, if there is no unanswered challenge. With
        `expects_challenge`, wait briefly for one. True does not mean that the relay has accepted
        the login.
        """
        if expects_challenge:
            with self._best_effort(_AUTH_SECONDS):
                while self._challenge is None:
                    self._receive()
        challenge, self._challenge = self._challenge, None
        if challenge is None:
            return False
        tags = [["relay", strip_credentials(self._url)], ["challenge", challenge]]
        event = NostrEvent.create_signed(key, int(time.time()), _AUTH_KIND, tags, "")
        self._send("AUTH", asdict(event))
        with self._best_effort(_AUTH_SECONDS):
            _, self._login_reply = self._wait_for_ok(event)
        return True

    def publish(self, event: NostrEvent, key: SecretKey) -> str:
        """Send `event` to the relay, and return its message of acceptance, which may be empty.

        If the relay rejects it and has invited a login, log in with `key` and try once more. Raises
        GeopkgError if the event is still rejected.
        """
        self._send("EVENT", asdict(event))
        is_accepted, reason = self._wait_for_ok(event)
        needs_login = reason.startswith("auth-required")
        if not is_accepted and self.authenticate(key, expects_challenge=needs_login):
            self._send("EVENT", asdict(event))
            is_accepted, reason = self._wait_for_ok(event)
        if not is_accepted:
            message = f"{self._url} refused the announcement: {quoted(reason)}"
            hint = "try another relay, or contact this relay's operator"
            if _WRONG_TIME.search(f"{reason} {self._login_reply}"):
                message += f"; {describe_date()}"
                hint = f"if that date is wrong, {SET_DATE_ADVICE}; otherwise {hint}"
            raise fetch_error("relay-refused", message, hint)
        return reason

    def _wait_for_ok(self, event: NostrEvent) -> tuple[bool, str]:
        """Wait for the relay's reply to a sent `event`. Return whether it accepted it, and why."""
        while True:
            match self._receive():
                case ["OK", event.id, True, *reason]:
                    return True, str(reason[0]) if reason else ""
                case ["OK", event.id | "", False, *reason]:
                    return False, str(reason[0]) if reason else ""

    def _fetch_large_page(self, filter: Mapping[str, Any], result: RelayResult) -> list[NostrEvent]:
        """Request up to 100,000 matching events, add the valid ones to `result`, and return them.

        If the relay refuses so large a limit, use the normal page size, for later calls too.
        """
        try:
            return self._fetch_page({**filter, "limit": self._large_page_size}, result)
        except GeopkgError as failure:
            was_refused = failure.diagnostics[0].code == "relay-refused"
            if self._large_page_size == _PAGE_SIZE or not was_refused:
                raise
        self._large_page_size = _PAGE_SIZE
        return self._fetch_page({**filter, "limit": _PAGE_SIZE}, result)

    def _fetch_page(self, filter: Mapping[str, Any], result: RelayResult) -> list[NostrEvent]:
        """Send one query, add the validly signed events in the reply to `result`, and return them.

        Invalid ones are noted in `result`. Raises GeopkgError if the relay refuses or times out.
        """
        subscription = os.urandom(8).hex()
        self._send("REQ", subscription, filter)
        events = []
        while True:
            match self._receive():
                case ["EVENT", name, value] if name == subscription:
                    if event := NostrEvent.parse_verified(value):
                        if event.id not in result.events:  # only new events extend the deadline
                            self._deadline = time.monotonic() + self._timeout
                        events.append(result.events.setdefault(event.id, event))
                    else:
                        result.invalid_events.add(repr(value))
                case ["EOSE", name, *_] if name == subscription:
                    self._deadline = time.monotonic() + self._timeout
                    with suppress(ConnectionClosed):
                        self._send("CLOSE", subscription)
                    return events
                case ["CLOSED", name, *reason] if name == subscription:
                    raise _search_refused_error(self._url, reason[0] if reason else "")
                case ["NOTICE", str(reason)] if (
                    filter["limit"] > _PAGE_SIZE and "limit" in reason.lower()
                ):
                    self.notices = [notice for notice in self.notices if notice != reason]
                    raise _search_refused_error(self._url, reason)

    @contextmanager
    def _best_effort(self, seconds: float) -> Iterator[None]:
        """Run an optional step with its own timeout, and ignore any GeopkgError that it raises."""
        self._deadline = time.monotonic() + seconds
        with suppress(GeopkgError):
            yield
        self._deadline = time.monotonic() + self._timeout

    def _send(self, *message: object) -> None:
        self._socket.send(json.dumps(message))

    def _receive(self) -> object:
        """Wait for the relay's next message, and return it decoded, or None if it is not JSON.

        A notice for the user or a login challenge is also saved on this object. Raises GeopkgError
        on a timeout, or if the relay has sent too many messages or bytes in all.
        """
        text = self._receive_raw()
        self._message_count += 1
        self.bytes_received += len(text)
        self._network.progress.add_bytes(len(text))
        if self._message_count > limits.RELAY_MESSAGES or self.bytes_received > limits.RELAY_BYTES:
            size = limits.format_size(limits.RELAY_BYTES)
            raise _excessive_error(
                self._url, f"{limits.RELAY_MESSAGES:,} messages or {size} in total"
            )
        try:
            message = json.loads(text)
        except (ValueError, RecursionError):
            return None
        match message:
            case ["NOTICE", str(notice)] if len(self.notices) < 3 and notice not in self.notices:
                self.notices.append(notice)
            case ["AUTH", str(challenge)] if challenge.isprintable():
                self._challenge = challenge
        return message

    def _receive_raw(self) -> str | bytes:
        while time.monotonic() < self._deadline:
            self._network.raise_if_cancelled()
            with suppress(TimeoutError):
                return self._socket.recv(timeout=_POLL_SECONDS)
        last_notice = f"; its last notice was {quoted(self.notices[-1])}" if self.notices else ""
        message = (
            f"timed out: no usable response from {self._url} for {self._timeout:g} s{last_notice}"
        )
        hint = Hint.of("try again").then("to wait longer, use ", Flag("--timeout"))
        raise fetch_error("source-timeout", message, hint)


def run_on_relay(
    url: str, access: NetworkAccess, timeout: float, action: Callable[[RelayConnection], T]
) -> T:
    """Connect to the NOSTR server at `url`, call `action` with the connection, return its result.

    If the connection drops, `action` is called again on a new one, so it must be safe to repeat.
    Raises GeopkgError once the retries run out.
    """
    config = access.git.config(url)
    route = find_download_route(url, config)
    url_with_secret = _complete_login(config.add_secret(url))
    network = access.network

    def attempt() -> T:
        relay, started = None, time.monotonic()
        try:
            with _connect(url_with_secret, route, timeout) as websocket:
                relay = RelayConnection(url, websocket, network, timeout)
                return action(relay)
        except (OSError, ValueError, WebSocketException) as cause:
            if failure := _translate_error(url, route, cause):
                raise failure from cause
            was_connected = relay is not None
            raise classify_exception(cause, url, url, route, timeout, was_connected) from cause
        finally:
            state, size = ("connected", relay.bytes_received) if relay else ("not connected", 0)
            _log.debug(f"WebSocket {url} -> {state}, {describe_transfer(size, started)}")

    return network.run_with_retries(url, attempt)


def _complete_login(url: str) -> str:
    """Give `TOKEN@` an empty password, as HTTP clients do. websockets refuses it otherwise."""
    return re.sub(r"^(\w+://[^/:@?#]+)@", r"\1:@", url)


@contextmanager
def _connect(url: str, route: Route, timeout: float) -> Iterator[ClientConnection]:
    """Connect to a relay. Without a proxy, its addresses are raced."""
    endpoint = Endpoint.parse(url)
    direct = None
    if route.proxy is None and endpoint.port:
        direct = tcp.connect(endpoint.host, endpoint.port, timeout)

    with ExitStack() as stack:
        try:
            connection = stack.enter_context(_open_websocket(url, route, timeout, direct))
        except ValueError as error:
            # websockets follows a redirect only if it has opened the socket itself.
            if direct is None or not isinstance(error.__cause__, InvalidStatus):
                raise
            connection = stack.enter_context(_open_websocket(url, route, timeout, None))
        yield connection


def _open_websocket(
    url: str, route: Route, timeout: float, direct: socket.socket | None
) -> AbstractContextManager[ClientConnection]:
    return connect(
        url,
        sock=direct,
        proxy=route.proxy.url if route.proxy else None,
        ssl=create_ssl_context(route.tls) if Endpoint.parse(url).scheme == "wss" else None,
        open_timeout=timeout,
        close_timeout=_POLL_SECONDS,
        ping_interval=None,  # on a slow link, the pong would be stuck behind the events
        max_size=limits.RELAY_MESSAGE_SIZE,
        logger=_websockets_logger,
    )


def _fetch_remaining_pages(
    first_page: list[NostrEvent], fetch_until: Callable[[int | None], list[NostrEvent]]
) -> str | None:
    """Request ever older pages of a query's results, after `first_page`, until none is left.

    Return the reason why some events may have been missed, or None if there is no sign of that.
    `fetch_until` returns the events up to and including a timestamp, and must store them itself.

    Relays cap the size of a page without saying at what, so a short page does not mark the end.
    Each request overlaps the last second of the previous page, so that nothing is lost if a page
    ends in the middle of a second.
    """
    seen = {event.id for event in first_page}
    largest_page = len(first_page)
    until = min((event.created_at for event in first_page), default=None)
    gap_reason = None
    skipped_a_second = False
    while page := fetch_until(until):
        times = [event.created_at for event in page]
        has_new_events = not seen.issuperset(event.id for event in page)
        seen.update(event.id for event in page)
        if skipped_a_second and has_new_events:
            gap_reason = _TOO_MANY_IN_ONE_SECOND  # the previous page was capped before these
        if has_new_events:
            until = min(times)
            largest_page = max(largest_page, len(page))
            skipped_a_second = False
            continue

        if until is None or max(times) > until:
            if len(page) >= _LIKELY_CAP:
                return "the relay ignores requests for older events"
            return gap_reason
        if len(page) < max(largest_page, 2):
            break

        # The page may be full, and has nothing new, so the only way on is to skip this second.
        if len(page) >= _LIKELY_CAP:
            gap_reason = _TOO_MANY_IN_ONE_SECOND
        until -= 1
        skipped_a_second = True
    return gap_reason


def _translate_error(url: str, route: Route, cause: Exception) -> GeopkgError | None:
    """Convert an exception of the WebSocket library to an error for the user.

    This covers an HTTP response on connecting, an oversized message and an unusable proxy.
    Return None for any other exception.
    """
    match cause:
        case InvalidStatus(response=response):
            return _response_error(url, response)
        case InvalidURI(__context__=InvalidStatus(response=response)):  # a redirect to the web
            return _response_error(url, response)
        case ConnectionClosed(sent=Close(code=CloseCode.MESSAGE_TOO_BIG)):
            return _excessive_error(
                url, f"{limits.format_size(limits.RELAY_MESSAGE_SIZE)} in one message"
            )
        case InvalidProxyMessage():
            return name_proxy(TransientError(describe_not_http(url, route.proxy)), route.proxy, url)
        case InvalidProxy():
            message = f"cannot connect to {url} through the proxy: {cause.msg}"
            failure = fetch_error("proxy-unusable", message, "a relay needs an HTTP or SOCKS proxy")
            return name_proxy(failure, route.proxy, url)
    return None


def _response_error(url: str, response: Response) -> GeopkgError:
    """Return the error for an ordinary HTTP response to the request to open a WebSocket."""

    def get_header(name: str) -> str | None:
        return next(iter(response.headers.get_all(name)), None)

    status, location = response.status_code, get_header("Location") or ""
    if status == 200 and is_web_page(bytes(response.body or b"")):
        return web_page_error("source-not-found", url, " instead of a relay")
    if 300 <= status < 400 and is_http_url(location):
        detail = f" instead of a relay (it redirects to {Endpoint.parse(location)})"
        return web_page_error("source-unreachable", url, detail)
    if status in (401, 403):
        message = f"{url} requires authentication, or refuses this client (HTTP status {status})"
        hint = "if it needs a login or a token, give the address with that to `geopkg source add`"
        return fetch_error("source-needs-login", message, f"{hint}, which says where to keep it")
    return classify_status(status, get_header("Retry-After"), url, date=get_header("Date"))


def _search_refused_error(url: str, reason: object) -> GeopkgError:
    message = f"{url} refused the search: {quoted(reason)}"
    return fetch_error("relay-refused", message, "try another relay")


def _excessive_error(url: str, limit: str) -> GeopkgError:
    return fetch_error("relay-excessive", f"{url} sent more than {limit}", "try another relay")
