"""Starts the worker processes that validate packages, sends them jobs, and reports crashes."""

import os
import pickle
import queue
import subprocess
import sys
import threading
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from geopkg.registry import temporary
from geopkg.registry.systems import processes

from .. import limits
from ..reporting.diagnostics import Diagnostic, error
from ..reporting.errors import ExitCode, GeopkgError, make_error, validation_error
from .jobs import NOW_PARSING, READY, CheckJob

if TYPE_CHECKING:
    from ..formats.protocol import Verdict

_MAX_WORKERS = 8
_PIPE_ERRORS = (EOFError, OSError, ValueError, pickle.UnpicklingError)


class CheckerPool:
    """Up to `size` worker processes that validate packages, started on demand.

    All threads can share one pool.
    """

    def __init__(self, size: int = min(os.cpu_count() or 1, _MAX_WORKERS)) -> None:
        self._started: list[_Worker] = []
        self._is_closed = False
        self._lock = threading.Lock()
        self._prestart_once = threading.Lock()
        # None is a free slot, in which a worker can be started. The queue is last in, first out,
        # so that a new worker is started only when all the existing ones are busy.
        self._idle: queue.LifoQueue[_Worker | None] = queue.LifoQueue()
        for _ in range(size):
            self._idle.put(None)

    def prestart(self) -> None:
        """Start one worker process ahead of need, so that it imports its modules in the background.

        Only the first call does anything.
        """
        if self._prestart_once.acquire(blocking=False):
            self._idle.put(self._idle.get() or self._start_worker())

    def check(self, job: CheckJob) -> "Verdict":
        """Validate a package in a worker process, waiting for one to be free.

        Return what the package's manifest says, and the errors and warnings found. An invalid
        package does not raise. Raises GeopkgError if the worker runs out of time or memory, or
        crashes.
        """
        worker = self._idle.get()
        try:
            worker = worker or self._start_worker()
            return worker.check(job)
        except (GeopkgError, ImportError):
            worker = None  # it has died, so free its slot
            raise
        finally:
            self._idle.put(worker)

    def close(self) -> None:
        """Kill the workers. A thread that is still using the pool gets KeyboardInterrupt."""
        with self._lock:
            self._is_closed = True
        for worker in self._started:
            worker.stop()

    def _start_worker(self) -> "_Worker":
        with self._lock:
            if self._is_closed:
                raise KeyboardInterrupt
            self._started.append(_Worker())
            return self._started[-1]


class _Worker:
    """One child process that validates packages, and the pipes for its pickled jobs and results."""

    def __init__(self) -> None:
        self._stderr = temporary.create_file()
        # -P keeps the current folder, which may be the package's, off the import path.
        self._process = processes.start(
            [sys.executable, "-P", "-m", f"{__package__}.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._stderr,
            detached=True,
        )
        assert self._process.stdin and self._process.stdout
        self._requests, self._replies = self._process.stdin, self._process.stdout
        self._is_ready = False

    def check(self, job: CheckJob) -> "Verdict":
        """Send `job` to the process, and wait for the result. Raises GeopkgError if it dies."""
        try:
            self._is_ready = self._is_ready or self._receive() == READY
            self._requests.write(pickle.dumps(job))
            self._requests.flush()
            with processes.enforce_limits(self._process, job.cpu_time_limit, limits.CHECK_MEMORY):
                verdict: Verdict = self._receive()
        except _PIPE_ERRORS as cause:
            raise self._explain_exit() from cause
        return verdict

    def stop(self) -> None:
        self._process.kill()
        self._process.wait()
        for stream in (self._requests, self._replies, self._stderr):
            with suppress(OSError):
                stream.close()

    def _receive(self) -> Any:
        """Return the process's next reply. Raises ImportError if it lacks a standard module."""
        reply = pickle.load(self._replies)
        if isinstance(reply, ImportError):
            raise reply
        return reply

    def _explain_exit(self) -> GeopkgError:
        """Wait for a worker process that has stopped answering to exit, and return the error.

        If it was killed or ran out of memory during a job, the error blames the script that it was
        parsing, or else the package. Anything else is an internal error. Raises KeyboardInterrupt
        if geopkg itself stopped the worker.
        """
        with suppress(OSError):
            self._requests.close()  # makes it exit, if it is alive and sent a garbled reply
        # Python itself exits with 0 or 1. Anything else is a signal, or a crash code on Windows.
        was_killed = self._process.wait() not in (0, 1)
        if self._stderr.closed:
            raise KeyboardInterrupt
        self._stderr.seek(0)
        _, _, after_marker = self._stderr.read().rpartition(NOW_PARSING)
        path, _, output = after_marker.decode("utf-8", "replace").partition("\n")
        last_line = output.strip().rpartition("\n")[2]

        if self._is_ready and (was_killed or "MemoryError" in last_line):
            return validation_error(_too_complex_error(path))
        message = f"the process that checks packages failed: {last_line or path}"
        hint = "reinstall geopkg; if the error persists, report it as a bug"
        return make_error(ExitCode.INVALID, "internal-error", message, hint)


def _too_complex_error(path: str) -> Diagnostic:
    message = f"ran out of time or memory while checking {path or 'the package'}"
    return error("script-too-complex", message, "split the code into smaller files", path or None)
