"""A short conversation with one relay, bounded in silence, messages and bytes.

Walks back through a relay's events. Relays cap each answer, and do not say at what.
"""

import json
import logging
import os
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import asdict, dataclass, field
from typing import Any, TypeVar

from websockets.exceptions import ConnectionClosed, InvalidProxy, InvalidStatus, WebSocketException
from websockets.frames import Close, CloseCode
from websockets.sync.client import ClientConnection, connect

from .. import limits
from ..diagnostics import quoted
from ..errors import GeopkgError, fetch_error
from ..network import connections, errors, routes
from ..network.access import NetworkAccess
from ..network.policy import NetworkPolicy
from ..network.routes import Route, find_download_route
from ..network.urls import Endpoint
from ..redaction import strip_credentials
from .events import NostrEvent
from .keys import SecretKey

T = TypeVar("T")

_PAGE = 500
# Geogram's relay counts to the limit before it looks at tags, so only a large one reaches far.
_DEEP_PAGE = 100_000
_AUTH_KIND = 22242
# Not every relay says whether it has taken a login.
_AUTH_SECONDS = 1.0
_POLL_SECONDS = 0.2

_logger = logging.getLogger(__name__)
_logger.addHandler(logging.NullHandler())


@dataclass
class RelayResult:
    events: dict[str, NostrEvent] = field(default_factory=dict)
    invalid_events: set[str] = field(default_factory=set)
    gap_reason: str | None = None
    """Why events may be missing."""


class RelayConnection:
    def __init__(
        self, url: str, socket: ClientConnection, network: NetworkPolicy, timeout: float
    ) -> None:
        self.notices: list[str] = []
        self._url = url
        self._socket = socket
        self._network = network
        self._timeout = timeout
        self._deadline = time.monotonic() + timeout
        self._messages = 0
        self._bytes = 0
        self._challenge: str | None = None
        self._deep_page = _DEEP_PAGE

    def query(self, filter: Mapping[str, Any]) -> RelayResult:
        """The stored events that match, each with its id and signature checked."""
        answer = RelayResult()
        first = self._one_page({**filter, "limit": _PAGE}, answer)

        def page_until(until: int | None) -> list[NostrEvent]:
            return self._deep(filter if until is None else {**filter, "until": until}, answer)

        try:
            if first or any(key.startswith("#") for key in filter):
                answer.gap_reason = page_to_the_end(first, page_until)
        except GeopkgError as failure:
            if failure.diagnostics[0].code == "relay-excessive":
                raise
            answer.gap_reason = str(failure)
        return answer

    def try_query(self, filter: Mapping[str, Any]) -> list[NostrEvent]:
        """Like `query`, for when a relay that takes events but answers no search is no fault."""
        with self._within(self._timeout / 2):
            return list(self.query(filter).events.values())
        return []

    def authenticate(self, key: SecretKey, *, expects_challenge: bool = False) -> bool:
        """Answer the relay's NIP-42 challenge. False if there is none that is still open."""
        if expects_challenge:
            with self._within(_AUTH_SECONDS):
                while self._challenge is None:
                    self._receive()
        challenge, self._challenge = self._challenge, None
        if challenge is None:
            return False
        tags = [["relay", strip_credentials(self._url)], ["challenge", challenge]]
        event = NostrEvent.create_signed(key, int(time.time()), _AUTH_KIND, tags, "")
        self._send("AUTH", asdict(event))
        with self._within(_AUTH_SECONDS):
            self._verdict_on(event)
        return True

    def publish(self, event: NostrEvent, key: SecretKey) -> str:
        """Returns what the relay said in accepting it, which may be nothing."""
        self._send("EVENT", asdict(event))
        is_accepted, said = self._verdict_on(event)
        if not is_accepted and self.authenticate(
            key, expects_challenge=said.startswith("auth-required")
        ):
            self._send("EVENT", asdict(event))
            is_accepted, said = self._verdict_on(event)
        if not is_accepted:
            message = f"{self._url} refused the announcement: {quoted(said)}"
            raise fetch_error("relay-refused", message, "try another relay, or ask its operator")
        return said

    def _verdict_on(self, event: NostrEvent) -> tuple[bool, str]:
        while True:
            match self._receive():
                case ["OK", event.id, True, *said]:
                    return True, str(said[0]) if said else ""
                case ["OK", event.id | "", False, *said]:
                    return False, str(said[0]) if said else ""

    def _deep(self, filter: Mapping[str, Any], answer: RelayResult) -> list[NostrEvent]:
        try:
            return self._one_page({**filter, "limit": self._deep_page}, answer)
        except GeopkgError as failure:
            if self._deep_page == _PAGE or failure.diagnostics[0].code != "relay-refused":
                raise
        self._deep_page = _PAGE
        return self._one_page({**filter, "limit": _PAGE}, answer)

    def _one_page(self, filter: Mapping[str, Any], answer: RelayResult) -> list[NostrEvent]:
        subscription = os.urandom(8).hex()
        self._send("REQ", subscription, filter)
        events = []
        while True:
            match self._receive():
                case ["EVENT", name, value] if name == subscription:
                    if event := NostrEvent.parse_verified(value):
                        if event.id not in answer.events:  # chatter buys a relay no time
                            self._deadline = time.monotonic() + self._timeout
                        events.append(answer.events.setdefault(event.id, event))
                    else:
                        answer.invalid_events.add(repr(value))
                case ["EOSE", name, *_] if name == subscription:
                    self._deadline = time.monotonic() + self._timeout
                    with suppress(ConnectionClosed):
                        self._send("CLOSE", subscription)
                    return events
                case ["CLOSED", name, *said] if name == subscription:
                    raise _search_refused(self._url, said[0] if said else "")
                case ["NOTICE", str(said)] if filter["limit"] > _PAGE and "limit" in said.lower():
                    self.notices = [each for each in self.notices if each != said]
                    raise _search_refused(self._url, said)

    @contextmanager
    def _within(self, seconds: float) -> Iterator[None]:
        """For what the conversation can do without."""
        self._deadline = time.monotonic() + seconds
        with suppress(GeopkgError):
            yield
        self._deadline = time.monotonic() + self._timeout

    def _send(self, *message: object) -> None:
        self._socket.send(json.dumps(message))

    def _receive(self) -> object:
        text = self._next_text()
        self._messages += 1
        self._bytes += len(text)
        self._network.progress.add_bytes(len(text))
        if self._messages > limits.RELAY_MESSAGES or self._bytes > limits.RELAY_BYTES:
            size = limits.format_size(limits.RELAY_BYTES)
            raise _excessive(self._url, f"{limits.RELAY_MESSAGES:,} messages or {size} in all")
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

    def _next_text(self) -> str | bytes:
        while time.monotonic() < self._deadline:
            self._network.raise_if_cancelled()
            with suppress(TimeoutError):
                return self._socket.recv(timeout=_POLL_SECONDS)
        said = f"; it said {quoted(self.notices[-1])}" if self.notices else ""
        message = f"timed out: {self._url} sent nothing of use for {self._timeout:g} s{said}"
        raise fetch_error("source-timeout", message, "try again; --timeout gives it longer")


def run_on_relay(
    url: str, access: NetworkAccess, timeout: float, conversation: Callable[[RelayConnection], T]
) -> T:
    """If the connection drops, the conversation starts again."""
    route = find_download_route(url, access.git.config(url))
    network = access.network

    def attempt() -> T:
        relay = None
        try:
            with _connect(url, route, timeout) as socket:
                relay = RelayConnection(url, socket, network, timeout)
                return conversation(relay)
        except (OSError, ValueError, WebSocketException) as fault:
            if failure := _refusal(url, fault):
                raise failure from fault
            raise errors.classify_exception(
                fault, url, route.proxy, timeout, relay is not None
            ) from fault

    return network.run_with_retries(url, attempt)


def _connect(url: str, route: Route, timeout: float) -> AbstractContextManager[ClientConnection]:
    return connect(
        url,
        proxy=route.proxy,
        ssl=connections.create_ssl_context(route.tls)
        if Endpoint.parse(url).scheme == "wss"
        else None,
        open_timeout=timeout,
        close_timeout=_POLL_SECONDS,
        ping_interval=None,  # on a slow link, the answer would wait behind the events
        max_size=limits.RELAY_MESSAGE_SIZE,
        logger=_logger,
    )


def _refusal(url: str, fault: Exception) -> GeopkgError | None:
    match fault:
        case InvalidStatus(response=response):
            retry_after = next(iter(response.headers.get_all("Retry-After")), None)
            return errors.classify_status(response.status_code, retry_after, url)
        case ConnectionClosed(sent=Close(code=CloseCode.MESSAGE_TOO_BIG)):
            return _excessive(
                url, f"{limits.format_size(limits.RELAY_MESSAGE_SIZE)} in one message"
            )
        case InvalidProxy():
            return routes.unusable_proxy_error(f"the proxy cannot lead to a relay: {fault.msg}")
    return None


def _search_refused(url: str, said: object) -> GeopkgError:
    message = f"{url} refused the search: {quoted(said)}"
    return fetch_error("relay-refused", message, "try another relay")


def _excessive(url: str, limit: str) -> GeopkgError:
    return fetch_error("relay-excessive", f"{url} sent more than {limit}", "try another relay")


# So many in one second, and nothing else in the answer, is likelier a cap than chance.
_LIKELY_CAP = 10
_CROWDED = "it may have more events in one second than it sends in one answer"


def page_to_the_end(
    first: list[NostrEvent], page_until: Callable[[int | None], list[NostrEvent]]
) -> str | None:
    """Returns why events may be missing, if they may.

    `until` takes in its own second, so nothing is lost where a page ends within one.
    """
    seen, fullest = {event.id for event in first}, len(first)
    until = min((event.created_at for event in first), default=None)
    gap, has_skipped = None, False
    while page := page_until(until):
        times = [event.created_at for event in page]
        is_news = not seen.issuperset(event.id for event in page)
        seen.update(event.id for event in page)
        if has_skipped and is_news:
            gap = _CROWDED  # the page before was full, or it would have had these
        if is_news:
            until, fullest, has_skipped = min(times), max(fullest, len(page)), False
            continue

        if until is None or max(times) > until:
            return "it ignores requests for older events" if len(page) >= _LIKELY_CAP else gap
        if len(page) < max(fullest, 2):
            break
        if len(page) >= _LIKELY_CAP:
            gap = _CROWDED
        until, has_skipped = until - 1, True
    return gap
