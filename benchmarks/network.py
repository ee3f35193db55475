"""A relay on loopback that delays what passes, counts it, and may drop connections."""

import asyncio
import math
import multiprocessing
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import NamedTuple
from urllib.parse import urlsplit

_PROCESSES = multiprocessing.get_context("fork")
_CONNECTIONS, _BYTES, _CUTS = range(3)


@dataclass(frozen=True)
class Conditions:
    round_trip: float
    delays_connecting: bool = True
    allowance: Callable[[], float] = lambda: math.inf
    """How many bytes the next connection brings before it is cut."""


class Traffic(NamedTuple):
    connections: int = 0
    bytes: int = 0
    """Both ways, with TLS and without TCP's own headers."""
    cuts: int = 0


class Link:
    def __init__(self, server: str, conditions: Conditions, listener: socket.socket) -> None:
        self.url = f"{urlsplit(server).scheme}://127.0.0.1:{listener.getsockname()[1]}"
        self._port = urlsplit(server).port
        self._conditions = conditions
        self._listener = listener
        self._counts = _PROCESSES.RawArray("q", len(Traffic._fields))
        self._running: set[object] = set()  # asyncio holds its tasks only weakly

    def take_counts(self) -> Traffic:
        """Since they were last taken."""
        traffic = Traffic(*self._counts)
        self._counts[:] = Traffic()
        return traffic

    async def serve(self) -> None:
        server = await asyncio.start_server(self._connect, sock=self._listener, backlog=1024)
        await server.serve_forever()

    async def _connect(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._running.add(asyncio.current_task())
        self._counts[_CONNECTIONS] += 1
        conditions = self._conditions
        # On loopback, TCP's handshake is over at once. So the first bytes wait for as long instead.
        connected = time.monotonic() + conditions.round_trip * conditions.delays_connecting
        # Otherwise Nagle's algorithm would add a delay of its own.
        writer.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self._port)
        await asyncio.gather(
            self._delay(reader, far_writer, connected, math.inf),
            self._delay(far_reader, writer, connected, conditions.allowance()),
        )
        writer.close()
        far_writer.close()
        self._running.remove(asyncio.current_task())

    async def _delay(
        self,
        reader: asyncio.StreamReader,
        writer: asyncio.StreamWriter,
        connected: float,
        allowance: float,
    ) -> None:
        """Each piece arrives half a round trip late, and holds up none behind it."""
        in_flight: asyncio.Queue[tuple[float, bytes]] = asyncio.Queue()

        def send(data: bytes) -> None:
            due = max(time.monotonic(), connected) + self._conditions.round_trip / 2
            in_flight.put_nowait((due, data))

        delivery = asyncio.create_task(_deliver(in_flight, writer))
        with suppress(OSError):
            while allowance > 0 and (data := await reader.read(int(min(1 << 16, allowance)))):
                allowance -= len(data)
                self._counts[_BYTES] += len(data)
                send(data)
        self._counts[_CUTS] += allowance <= 0
        send(b"")
        await delivery


async def _deliver(
    in_flight: asyncio.Queue[tuple[float, bytes]], writer: asyncio.StreamWriter
) -> None:
    while True:
        due, data = await in_flight.get()
        await asyncio.sleep(due - time.monotonic())
        with suppress(OSError, RuntimeError):
            writer.write(data) if data else writer.write_eof()
        if not data:
            return


@contextmanager
def link_to(server: str, conditions: Conditions) -> Iterator[Link]:
    with socket.create_server(("127.0.0.1", 0), backlog=1024) as listener:
        link = Link(server, conditions, listener)
        relay = _PROCESSES.Process(target=lambda: asyncio.run(link.serve()))
        relay.start()
        try:
            yield link
        finally:
            relay.terminate()
