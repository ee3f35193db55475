"""Opens TCP connections in the background, before the requests that will need them."""

import socket
import threading
from collections import Counter, defaultdict
from concurrent.futures import Future
from functools import partial

from ..models.urls import Endpoint
from . import tcp
from .background import run_in_background

_Key = tuple[str, int]
"""A host and a port."""


class Preconnector:
    """Opens the TCP connections to web servers and HTTP proxies, and holds those opened early.

    A command's first connections are opened while urllib3 is being imported.
    """

    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._spares: dict[_Key, list[Future[socket.socket]]] = defaultdict(list)
        self._opened: Counter[_Key] = Counter()
        self._lock = threading.Lock()

    def start(self, endpoint: Endpoint, total: int = 1) -> None:
        """Connect to a web server in the background, until `total` connections have been opened.

        Connections that are in use or already closed count too. Does nothing if the scheme is not
        HTTP(S), or the host name is one that urllib3 would spell differently.
        """
        if not (endpoint.is_http and endpoint.port and _is_canonical_host(endpoint.host)):
            return
        key = (endpoint.host, endpoint.port)
        with self._lock:
            while self._opened[key] < total:
                self._opened[key] += 1
                connect = partial(tcp.connect, *key, self._timeout)
                self._spares[key].append(run_in_background(connect))

    def connect(self, host: str, port: int) -> socket.socket:
        """Return a connection that was opened ahead of time, or else a new one.

        Raises OSError if connecting fails.
        """
        while spare := self._take_spare((host, port)):
            if spare.done() and spare.exception() is not None:
                continue  # it may have failed long ago
            connection = spare.result()
            if not tcp.is_closed_by_server(connection):
                return connection
            connection.close()

        with self._lock:
            self._opened[host, port] += 1
        return tcp.connect(host, port, self._timeout)

    def close_spares(self, host: str, port: int) -> None:
        """Close a server's unused connections, without waiting for those still connecting."""
        while spare := self._take_spare((host, port)):
            spare.add_done_callback(_close_socket)

    def close(self) -> None:
        for host, port in list(self._spares):
            self.close_spares(host, port)

    def _take_spare(self, key: _Key) -> Future[socket.socket] | None:
        """Remove and return the oldest spare, which a single-threaded server is serving first."""
        with self._lock:
            return self._spares[key].pop(0) if self._spares[key] else None


def _is_canonical_host(host: str) -> bool:
    """Return whether urllib3 leaves this host name as it is, so a socket can be looked up by it.

    urllib3 encodes a name that is not ASCII, and drops a final dot.
    """
    return bool(host) and host.isascii() and not host.endswith(".")


def _close_socket(future: Future[socket.socket]) -> None:
    if future.exception() is None:
        future.result().close()
