"""Keeps up to one checking process for each core, shared by all threads."""

import os
import pickle
import queue
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from typing import TYPE_CHECKING

from geopkg.registry.systems import processes

from .. import limits
from ..diagnostics import Diagnostic, error
from ..errors import ExitCode, GeopkgError, make_error, validation_error
from .jobs import NOW_PARSING, READY, CheckJob

if TYPE_CHECKING:
    from ..formats.protocol import Verdict

_MOST_WORKERS = 8
_BROKEN_PIPE = (EOFError, OSError, ValueError, pickle.UnpicklingError)


class CheckerPool:
    def __init__(self, size: int = min(os.cpu_count() or 1, _MOST_WORKERS)) -> None:
        self._started: list[_Worker] = []
        self._is_closed = False
        self._lock = threading.Lock()
        self._first_use = threading.Lock()
        # None is a place for a worker that has not been needed yet. Last in, first out, so that
        # another is started only when all that exist are busy.
        self._idle: queue.LifoQueue[_Worker | None] = queue.LifoQueue()
        for _ in range(size):
            self._idle.put(None)

    def prestart(self) -> None:
        """Start a worker now, so that it loads while something else is being waited for."""
        if self._first_use.acquire(blocking=False):
            self._idle.put(self._idle.get() or self._start())

    def check(self, job: CheckJob) -> "Verdict":
        """Raises GeopkgError if the package is more than a worker can bear."""
        worker = self._idle.get()
        try:
            worker = worker or self._start()
            return worker.judge(job)
        except GeopkgError:
            worker = None
            raise
        finally:
            self._idle.put(worker)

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
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 - closed in stop()
        # -P keeps the current folder, which may be the package's, off the import path.
        self._process = processes.start(
            [sys.executable, "-P", "-m", f"{__package__}.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            detached=True,
        )
        assert self._process.stdin and self._process.stdout
        self._requests, self._replies = self._process.stdin, self._process.stdout
        self._is_ready = False

    def judge(self, job: CheckJob) -> "Verdict":
        try:
            self._is_ready = self._is_ready or pickle.load(self._replies) == READY
            self._requests.write(pickle.dumps(job))
            self._requests.flush()
            with processes.enforce_limits(self._process, job.cpu_time_limit, limits.CHECK_MEMORY):
                verdict: Verdict = pickle.load(self._replies)
        except _BROKEN_PIPE as fault:
            raise self._cause_of_death() from fault
        return verdict

    def stop(self) -> None:
        self._process.kill()
        self._process.wait()
        for stream in (self._requests, self._replies, self._log):
            with suppress(OSError):
                stream.close()

    def _cause_of_death(self) -> GeopkgError:
        with suppress(OSError):
            self._requests.close()  # in case it lives, and only its answer was garbled
        # Python ends with one of these. A crash is a signal, or on Windows one of many codes.
        was_stopped = self._process.wait() not in (0, 1)
        if self._log.closed:
            raise KeyboardInterrupt
        self._log.seek(0)
        _, _, after = self._log.read().rpartition(NOW_PARSING)
        path, _, complaint = after.decode("utf-8", "replace").partition("\n")
        last_words = complaint.strip().rpartition("\n")[2]

        if self._is_ready and (was_stopped or "MemoryError" in last_words):
            return validation_error(_too_complex(path))
        message = f"the process that checks packages failed: {last_words or path}"
        return make_error(
            ExitCode.INVALID, "internal-error", message, "reinstall geopkg, or report it"
        )


def _too_complex(path: str) -> Diagnostic:
    message = f"checking {path or 'the package'} ran out of time or memory"
    return error("script-too-complex", message, "split it into smaller files", path or None)
