"""Serves repositories from `git daemon` on loopback, behind a relay that adds latency."""

import asyncio
import multiprocessing
import socket
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

ROUND_TRIP_SECONDS = 0.050


@contextmanager
def slow_git_server(folder: Path) -> Iterator[str]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    git_programs = subprocess.check_output(["git", "--exec-path"], text=True).strip()
    options = ["--listen=127.0.0.1", f"--port={port}", "--max-connections=0", "--export-all"]
    daemon = subprocess.Popen(
        [f"{git_programs}/git-daemon", *options, f"--base-path={folder}"], stderr=subprocess.DEVNULL
    )
    listener = socket.create_server(("127.0.0.1", 0))
    relay = multiprocessing.Process(target=_run_relay, args=(listener, port))
    relay.start()
    try:
        time.sleep(0.5)
        yield f"git://127.0.0.1:{listener.getsockname()[1]}"
    finally:
        relay.terminate()
        daemon.terminate()


def _run_relay(listener: socket.socket, port: int) -> None:
    running = set()  # asyncio holds its tasks only weakly

    async def connect(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        running.add(asyncio.current_task())
        # Otherwise Nagle's algorithm would add a delay of its own.
        writer.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", port)
        await asyncio.gather(_delay(reader, far_writer), _delay(far_reader, writer))
        writer.close()
        far_writer.close()
        running.remove(asyncio.current_task())

    async def serve() -> None:
        server = await asyncio.start_server(connect, sock=listener, backlog=1024)
        await server.serve_forever()

    asyncio.run(serve())


async def _delay(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    """Each piece arrives half a round trip late, and holds up none behind it."""
    in_flight: asyncio.Queue[tuple[float, bytes]] = asyncio.Queue()

    async def deliver() -> None:
        while True:
            due, data = await in_flight.get()
            await asyncio.sleep(due - time.monotonic())
            with suppress(OSError, RuntimeError):
                writer.write(data) if data else writer.write_eof()
            if not data:
                return

    delivery = asyncio.create_task(deliver())
    with suppress(OSError):
        while data := await reader.read(1 << 16):
            in_flight.put_nowait((time.monotonic() + ROUND_TRIP_SECONDS / 2, data))
    in_flight.put_nowait((time.monotonic() + ROUND_TRIP_SECONDS / 2, b""))
    await delivery
