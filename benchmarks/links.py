"""Simulates a network link: a TCP forwarder that adds latency, counts and cuts connections."""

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
_PACKET_SIZE = 1448


@dataclass(frozen=True)
class Conditions:
    """How a link behaves."""

    round_trip: float
    """In seconds."""
    delays_connecting: bool = True
    """Whether opening a connection costs a round trip, as TCP's handshake does."""
    byte_limit: Callable[[], float] = lambda: math.inf
    """Returns how many bytes the next connection may download before it is cut."""
    rate: float = math.inf
    """Bytes per second in each direction, which all connections share."""


class Traffic(NamedTuple):
    connections: int = 0
    bytes: int = 0
    """In both directions, including TLS overhead but not TCP's headers."""
    cuts: int = 0
    """How many connections were cut."""


class Link:
    """Forwards connections from its own `url` to a server. Create one with `start_link`."""

    def __init__(self, server: str, conditions: Conditions, listener: socket.socket) -> None:
        self.url = f"{urlsplit(server).scheme}://127.0.0.1:{listener.getsockname()[1]}"
        self._port = urlsplit(server).port
        self._conditions = conditions
        self._listener = listener
        self._counts = _PROCESSES.RawArray("q", len(Traffic._fields))
        self._busy_until = {"up": 0.0, "down": 0.0}
        self._tasks: set[object] = set()  # asyncio holds its tasks only weakly

    def take_traffic(self) -> Traffic:
        """Return the traffic since the last call, and reset the counters."""
        traffic = Traffic(*self._counts)
        self._counts[:] = Traffic()
        return traffic

    async def serve(self) -> None:
        server = await asyncio.start_server(self._connect, sock=self._listener, backlog=1024)
        await server.serve_forever()

    async def _connect(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._tasks.add(asyncio.current_task())
        self._counts[_CONNECTIONS] += 1
        conditions = self._conditions
        # TCP's handshake takes no time on loopback, so the first bytes are delayed to imitate it.
        connected = time.monotonic() + conditions.round_trip * conditions.delays_connecting
        # Otherwise Nagle's algorithm would add a delay of its own.
        writer.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        server_reader, server_writer = await asyncio.open_connection("127.0.0.1", self._port)
        await asyncio.gather(
            self._forward("up", reader, server_writer, connected, math.inf),
            self._forward("down", server_reader, writer, connected, conditions.byte_limit()),
        )
        writer.close()
        server_writer.close()
        self._tasks.remove(asyncio.current_task())

    async def _forward(
        self,
        direction: str,
        reader: asyncio.StreamReader,
        writer: asyncio.StreamWriter,
        connected: float,
        byte_limit: float,
    ) -> None:
        """Forward one direction. Each chunk waits for the link, and then half a round trip."""
        in_flight: asyncio.Queue[tuple[float, bytes]] = asyncio.Queue()
        rate = self._conditions.rate
        chunk_size = 1 << 16 if rate == math.inf else _PACKET_SIZE

        def send(data: bytes) -> None:
            sent = max(time.monotonic(), connected)
            if rate != math.inf:
                sent = max(sent, self._busy_until[direction]) + len(data) / rate
                self._busy_until[direction] = sent
            in_flight.put_nowait((sent + self._conditions.round_trip / 2, data))

        delivery = asyncio.create_task(_deliver(in_flight, writer))
        with suppress(OSError):
            while byte_limit > 0 and (data := await reader.read(int(min(chunk_size, byte_limit)))):
                byte_limit -= len(data)
                self._counts[_BYTES] += len(data)
                send(data)
        self._counts[_CUTS] += byte_limit <= 0
        send(b"")
        await delivery


async def _deliver(
    in_flight: asyncio.Queue[tuple[float, bytes]], writer: asyncio.StreamWriter
) -> None:
    while True:
        due, data = await in_flight.get()
        await asyncio.sleep(due - time.monotonic())
        with suppress(OSError, RuntimeError):
            if data:
                writer.write(data)
            else:
                writer.write_eof()
        if not data:
            return


@contextmanager
def start_link(server: str, conditions: Conditions) -> Iterator[Link]:
    """Run a link to the URL `server` in a separate process while the block runs."""
    with socket.create_server(("127.0.0.1", 0), backlog=1024) as listener:
        link = Link(server, conditions, listener)
        process = _PROCESSES.Process(target=lambda: asyncio.run(link.serve()))
        process.start()
        try:
            yield link
        finally:
            process.terminate()
