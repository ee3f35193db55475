"""Opens a command's first connections while the code that will use them is still loading."""

import socket
import threading
from concurrent.futures import Future

from .urls import Endpoint


class Preconnector:
    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._opening: dict[tuple[str, int | None], list[Future[socket.socket]]] = {}

    def start(self, endpoint: Endpoint, count: int = 1) -> None:
        """Only the first call for an endpoint counts."""
        key = (endpoint.host, endpoint.port)
        if endpoint.is_http and _has_one_spelling(endpoint.host) and key not in self._opening:
            self._opening[key] = [Future() for _ in range(count)]
            for opening in self._opening[key].copy():
                threading.Thread(target=self._open, args=(endpoint, opening), daemon=True).start()

    def take(self, host: str, port: int) -> socket.socket | None:
        """A connection to there, while any is left. Raises what opening it raised."""
        try:
            opening = self._opening[host, port].pop()
        except LookupError:
            return None
        return opening.result()

    def close(self) -> None:
        while self._opening:
            for opening in self._opening.popitem()[1]:
                opening.add_done_callback(_discard)

    def _open(self, endpoint: Endpoint, opening: Future[socket.socket]) -> None:
        try:
            link = socket.create_connection((endpoint.host, endpoint.port), self._timeout)
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        except Exception as fault:
            opening.set_exception(fault)
        else:
            opening.set_result(link)


def _has_one_spelling(host: str) -> bool:
    """urllib3 encodes other letters in its own way, and asks for a name without its final dot."""
    return bool(host) and host.isascii() and not host.endswith(".")


def _discard(opening: Future[socket.socket]) -> None:
    if opening.exception() is None:
        opening.result().close()
