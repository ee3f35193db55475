"""Opens a TCP connection by racing a host's addresses, as RFC 8305 ("Happy Eyeballs") describes.

`socket.create_connection` tries one address at a time, so a dead IPv6 route costs a whole timeout.
The libraries that race addresses need asyncio, which takes longer to import than to connect.
"""

import os
import selectors
import socket
import time
from collections import deque
from contextlib import closing
from itertools import zip_longest
from typing import Any

_Address = tuple[socket.AddressFamily, Any]
"""An address family, and an address in the form that `socket.connect` takes for it."""

_ATTEMPT_DELAY_SECONDS = 0.25

# The address that last worked for each host and port. Later connections try it first.
_last_working: dict[tuple[str, int], _Address] = {}


def connect(host: str, port: int, timeout: float) -> socket.socket:
    """Return a socket that is connected to whichever of the host's addresses answers first.

    A new attempt starts every quarter of a second, or as soon as one fails. Raises TimeoutError if
    none succeeds within `timeout` seconds of the last one starting, and otherwise the last OSError.
    """
    addresses = _resolve(host, port)
    with closing(_Race()) as race:
        connection = None
        while addresses and connection is None:
            race.start(addresses.popleft())
            connection = race.wait(_ATTEMPT_DELAY_SECONDS)

        deadline = time.monotonic() + timeout - _ATTEMPT_DELAY_SECONDS
        while connection is None and race.is_running:
            if time.monotonic() >= deadline:
                raise TimeoutError("timed out")
            connection = race.wait(deadline - time.monotonic())

        if connection is None:
            raise race.last_error
        _last_working[host, port] = race.winner

    connection.settimeout(timeout)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return connection


def is_closed_by_server(connection: socket.socket) -> bool:
    """Whether a connection on which nothing has been sent yet has ended, and so cannot be used."""
    with selectors.DefaultSelector() as selector:
        selector.register(connection, selectors.EVENT_READ)
        return bool(selector.select(0))


def _resolve(host: str, port: int) -> deque[_Address]:
    """Return a host's addresses in the order to try them, alternating between IPv6 and IPv4."""
    by_family: dict[socket.AddressFamily, list[_Address]] = {}
    for family, _, _, _, address in socket.getaddrinfo(host, port, type=socket.SOCK_STREAM):
        by_family.setdefault(family, []).append((family, address))

    addresses = [address for row in zip_longest(*by_family.values()) for address in row if address]
    preferred = _last_working.get((host, port))
    return deque(sorted(addresses, key=lambda address: address != preferred))


class _Race:
    """The connection attempts that are in progress. Closing it abandons them."""

    winner: _Address

    def __init__(self) -> None:
        self.last_error = OSError("the host has no address")
        self._attempts: dict[socket.socket, _Address] = {}
        self._selector = selectors.DefaultSelector()

    @property
    def is_running(self) -> bool:
        return bool(self._attempts)

    def start(self, address: _Address) -> None:
        """Start connecting to `address`, without waiting. An immediate failure is only recorded."""
        family, target = address
        try:
            attempt = socket.socket(family, socket.SOCK_STREAM)
        except OSError as error:  # this machine does not support the address family
            self.last_error = error
            return

        attempt.setblocking(False)
        try:
            attempt.connect(target)
        except BlockingIOError:
            pass  # the connection is in progress
        except OSError as error:
            self.last_error = error
            attempt.close()
            return
        self._attempts[attempt] = address
        self._selector.register(attempt, selectors.EVENT_WRITE, attempt)

    def wait(self, seconds: float) -> socket.socket | None:
        """Wait until an attempt ends or the time is up. Return the socket if it has connected."""
        for key, _ in self._selector.select(seconds) if self.is_running else ():
            attempt: socket.socket = key.data
            self._selector.unregister(attempt)
            address = self._attempts.pop(attempt)
            code = attempt.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)
            if code == 0:
                self.winner = address
                return attempt
            self.last_error = OSError(code, os.strerror(code))
            attempt.close()
        return None

    def close(self) -> None:
        self._selector.close()
        for attempt in self._attempts:
            attempt.close()
