"""Opens a command's first TCP connections in the background, while urllib3 is being imported."""

import socket
import threading
from concurrent.futures import Future

from ..models.urls import Endpoint


class Preconnector:
    """Opens sockets ahead of time, and holds them until the connection pool takes them."""

    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._sockets: dict[tuple[str, int | None], list[Future[socket.socket]]] = {}

    def start(self, endpoint: Endpoint, count: int = 1) -> None:
        """Start opening `count` TCP connections to a web server, in background threads.

        Does nothing if this was already done for the host and port, the scheme is not HTTP(S), or
        the host name is one that urllib3 would spell differently.
        """
        key = (endpoint.host, endpoint.port)
        if not endpoint.is_http or not _is_canonical_host(endpoint.host) or key in self._sockets:
            return
        self._sockets[key] = [Future() for _ in range(count)]
        for future in self._sockets[key].copy():  # another thread may already be taking them
            threading.Thread(target=self._connect, args=(endpoint, future), daemon=True).start()

    def take(self, host: str, port: int) -> socket.socket | None:
        """Hand over a socket for this host and port, or return None if none is left.

        Waits until the socket is connected. If connecting failed, raises that exception.
        """
        try:
            future = self._sockets[host, port].pop()
        except LookupError:
            return None
        return future.result()

    def close(self) -> None:
        """Close the sockets that nobody took, without waiting for those still connecting."""
        while self._sockets:
            _, futures = self._sockets.popitem()
            for future in futures:
                future.add_done_callback(_close_socket)

    def _connect(self, endpoint: Endpoint, future: Future[socket.socket]) -> None:
        try:
            connection = socket.create_connection((endpoint.host, endpoint.port), self._timeout)
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        except Exception as error:
            future.set_exception(error)
        else:
            future.set_result(connection)


def _is_canonical_host(host: str) -> bool:
    """Return whether urllib3 leaves this host name as it is, so a socket can be looked up by it.

    urllib3 encodes a name that is not ASCII, and drops a final dot.
    """
    return bool(host) and host.isascii() and not host.endswith(".")


def _close_socket(future: Future[socket.socket]) -> None:
    if future.exception() is None:
        future.result().close()
