"""Keeps up to one parser process for each core, shared by all threads."""

import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import suppress

from ...errors import ExitCode, refusal
from .facts import Fault, Module

_MOST_WORKERS = 8
_GAVE_UP = Module(Fault("the parser ran out of time or memory", is_limit=True))


class ParserPool:
    def __init__(self) -> None:
        self._started: list[_Worker] = []
        self._is_closed = False
        self._lock = threading.Lock()
        # None is a place for a worker that has not been needed yet. Last in, first out, so that
        # another is started only when all that exist are busy.
        self._idle: queue.LifoQueue[_Worker | None] = queue.LifoQueue()
        for _ in range(min(os.cpu_count() or 1, _MOST_WORKERS)):
            self._idle.put(None)

    def warm(self) -> None:
        """Start a worker now, so that it loads while something else is being waited for."""
        self._idle.put(self._idle.get() or self._start())

    def inspect(self, sources: Sequence[bytes], wants_everything: bool) -> list[Module]:
        """Stops at a source that kills its worker: more of those would only cost time."""
        worker = self._idle.get()
        try:
            worker = worker or self._start()
            modules = list(worker.inspect(sources, wants_everything))
            if len(modules) < len(sources):
                worker.stop()
                worker = None
                modules.append(_GAVE_UP)
        finally:
            self._idle.put(worker)
        return modules

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
        for worker in self._started:
            worker.stop()

    def _start(self) -> "_Worker":
        with self._lock:
            if self._is_closed:
                raise KeyboardInterrupt
            self._started.append(_Worker())
            return self._started[-1]


class _Worker:
    def __init__(self) -> None:
        # -P keeps the current folder, which may be the package's, off the import path.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        assert self._process.stdin and self._process.stdout
        self._requests, self._replies = self._process.stdin, self._process.stdout
        self._is_ready = False

    def inspect(self, sources: Sequence[bytes], wants_everything: bool) -> Iterator[Module]:
        """Yields fewer modules than there are sources if the process dies."""
        self._await_start()
        with suppress(EOFError, OSError, ValueError, pickle.UnpicklingError):
            self._requests.write(pickle.dumps((sources, wants_everything)))
            self._requests.flush()
            for _ in sources:
                yield pickle.load(self._replies)

    def stop(self) -> None:
        self._process.kill()
        self._process.wait()
        for pipe in (self._requests, self._replies):
            with suppress(OSError):
                pipe.close()

    def _await_start(self) -> None:
        try:
            self._is_ready = self._is_ready or pickle.load(self._replies) == "ready"
        except (EOFError, ValueError, pickle.UnpicklingError) as fault:
            message = "the JavaScript parser did not start"
            hint = f"reinstall geopkg; `python -m {__package__}.worker` shows the cause"
            raise refusal(ExitCode.INVALID, "parser-unavailable", message, hint) from fault
