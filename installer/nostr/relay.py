"""A short conversation with one relay, bounded in silence, messages and bytes."""

import json
import logging
import os
import time
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, suppress
from dataclasses import asdict, dataclass, field
from typing import Any, TypeVar

from websockets.exceptions import ConnectionClosed, InvalidProxy, InvalidStatus, WebSocketException
from websockets.frames import Close, CloseCode
from websockets.sync.client import ClientConnection, connect

from .. import limits
from ..diagnostics import quoted
from ..errors import GeopkgError, fetch_error
from ..sources.network import causes, proxies, tls
from ..sources.network.access import Access
from ..sources.network.addresses import Endpoint
from ..sources.network.policy import Network
from ..sources.network.routes import Route, other_route
from .events import Event

T = TypeVar("T")

_PAGE = 500
# Relays cap an answer below the limit that we ask for, and do not say so. None caps it lower.
_LEAST_CAP = 100
_POLL_SECONDS = 0.2

_logger = logging.getLogger(__name__)
_logger.addHandler(logging.NullHandler())


@dataclass
class Answer:
    events: dict[str, Event] = field(default_factory=dict)
    forged: int = 0


class Relay:
    def __init__(
        self, url: str, socket: ClientConnection, network: Network, patience: float
    ) -> None:
        self.notices: list[str] = []
        self._url = url
        self._socket = socket
        self._network = network
        self._patience = patience
        self._deadline = time.monotonic() + patience
        self._messages = 0
        self._bytes = 0

    def query(self, filter: Mapping[str, Any]) -> Answer:
        """The stored events that match, each with its id and signature checked."""
        answer, page = Answer(), {**filter, "limit": _PAGE}
        while True:
            known = len(answer.events)
            events = self._one_page(page, answer)
            if len(events) < _LEAST_CAP or len(answer.events) == known:
                return answer
            page["until"] = min(event.created_at for event in events)

    def peek(self, filter: Mapping[str, Any]) -> list[Event]:
        """Like `query`, for when a relay that takes events but answers no search is no fault."""
        self._deadline = time.monotonic() + self._patience / 2
        try:
            return list(self.query(filter).events.values())
        except GeopkgError:
            return []
        finally:
            self._deadline = time.monotonic() + self._patience

    def publish(self, event: Event) -> str:
        """Returns what the relay said in accepting it, which may be nothing."""
        self._send("EVENT", asdict(event))
        while True:
            match self._receive():
                case ["OK", event.id, True, *said]:
                    return str(said[0]) if said else ""
                case ["OK", event.id | "", False, *said]:
                    reason = quoted(said[0] if said else "")
                    message = f"{self._url} refused the announcement: {reason}"
                    raise fetch_error(
                        "relay-refused", message, "try another relay, or ask its operator"
                    )

    def _one_page(self, filter: Mapping[str, Any], answer: Answer) -> list[Event]:
        subscription = os.urandom(8).hex()
        self._send("REQ", subscription, filter)
        events = []
        while True:
            match self._receive():
                case ["EVENT", name, value] if name == subscription:
                    if event := Event.authentic(value):
                        if event.id not in answer.events:  # chatter buys a relay no time
                            self._deadline = time.monotonic() + self._patience
                        events.append(answer.events.setdefault(event.id, event))
                    else:
                        answer.forged += 1
                case ["EOSE", name, *_] if name == subscription:
                    with suppress(ConnectionClosed):
                        self._send("CLOSE", subscription)
                    return events
                case ["CLOSED", name, *said] if name == subscription:
                    message = f"{self._url} refused the search: {quoted(said[0] if said else '')}"
                    raise fetch_error("relay-refused", message, "try another relay")

    def _send(self, *message: object) -> None:
        self._socket.send(json.dumps(message))

    def _receive(self) -> object:
        text = self._next_text()
        self._messages += 1
        self._bytes += len(text)
        self._network.meter.add(len(text))
        if self._messages > limits.RELAY_MESSAGES or self._bytes > limits.RELAY_BYTES:
            size = limits.readable_size(limits.RELAY_BYTES)
            raise _excessive(self._url, f"{limits.RELAY_MESSAGES:,} messages or {size} in all")
        try:
            message = json.loads(text)
        except (ValueError, RecursionError):
            return None
        match message:
            case ["NOTICE", str(notice)] if len(self.notices) < 3:
                self.notices.append(notice)
        return message

    def _next_text(self) -> str | bytes:
        while time.monotonic() < self._deadline:
            self._network.check_running()
            with suppress(TimeoutError):
                return self._socket.recv(timeout=_POLL_SECONDS)
        said = f"; it said {quoted(self.notices[-1])}" if self.notices else ""
        message = f"timed out: {self._url} sent nothing of use for {self._patience:g} s{said}"
        raise fetch_error("source-timeout", message, "try again; --timeout gives it longer")


def talk_to(url: str, access: Access, patience: float, conversation: Callable[[Relay], T]) -> T:
    """If the connection drops, the conversation starts again."""
    route = other_route(url, access.git.config(url))
    network = access.network

    def attempt() -> T:
        relay = None
        try:
            with _connect(url, route, patience) as socket:
                relay = Relay(url, socket, network, patience)
                return conversation(relay)
        except (OSError, ValueError, WebSocketException) as fault:
            if failure := _refusal(url, fault):
                raise failure from fault
            raise causes.of_exception(
                fault, url, route.proxy, patience, relay is not None
            ) from fault

    return network.retrying(url, attempt)


def _connect(url: str, route: Route, patience: float) -> AbstractContextManager[ClientConnection]:
    return connect(
        url,
        proxy=route.proxy,
        ssl=tls.context_for(route.trust) if Endpoint.of(url).scheme == "wss" else None,
        open_timeout=patience,
        close_timeout=_POLL_SECONDS,
        ping_interval=None,  # on a slow link, the answer would wait behind the events
        max_size=limits.RELAY_MESSAGE,
        logger=_logger,
    )


def _refusal(url: str, fault: Exception) -> GeopkgError | None:
    match fault:
        case InvalidStatus(response=response):
            retry_after = next(iter(response.headers.get_all("Retry-After")), None)
            return causes.of_status(response.status_code, retry_after, url)
        case ConnectionClosed(sent=Close(code=CloseCode.MESSAGE_TOO_BIG)):
            return _excessive(url, f"{limits.readable_size(limits.RELAY_MESSAGE)} in one message")
        case InvalidProxy():
            return proxies.unusable(f"the proxy cannot lead to a relay: {fault.msg}")
    return None


def _excessive(url: str, limit: str) -> GeopkgError:
    return fetch_error("relay-excessive", f"{url} sent more than {limit}", "try another relay")
