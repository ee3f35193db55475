"""Starting, watching and ending other programs, on each system."""

from __future__ import annotations

import ctypes
import os
import shlex
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import psutil

_WITHOUT_CONSOLE = 0x08000000  # CREATE_NO_WINDOW
_WATCH_SECONDS = 0.25
_M_ARENA_MAX = -8

SUPPORTS_SSH_MULTIPLEXING = sys.platform != "win32"
"""Windows's ssh cannot keep a connection for the next."""


def start(arguments: Sequence[str], *, detached: bool, **options: Any) -> subprocess.Popen[bytes]:
    """One that is `detached` has no terminal to ask on, and gets no Ctrl-C."""
    if sys.platform == "win32":
        # Without this it looks first in the current folder, which may be a package with a git.exe.
        os.environ["NODEFAULTCURRENTDIRECTORYINEXEPATH"] = "1"
        return subprocess.Popen(arguments, creationflags=_WITHOUT_CONSOLE * detached, **options)
    return subprocess.Popen(arguments, start_new_session=detached, **options)


def build_shell_command(command: str, arguments: Sequence[str]) -> list[str]:
    """git gives a command to sh. On Windows it has one of its own, which is not on the PATH."""
    if sys.platform == "win32":
        return [*shlex.split(command), *arguments]
    return ["sh", "-c", f'{command} "$@"', command, *arguments]


def kill_tree(process: subprocess.Popen[bytes], *, detached: bool) -> None:
    """With all that it has started."""
    if detached and sys.platform != "win32":
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
    elif process.returncode is None:  # or else its number may be another's by now
        for each in _family_of(process):
            with suppress(psutil.Error):
                each.kill()


def count_io_bytes(process: subprocess.Popen[bytes]) -> int:
    """The bytes that it and its helpers have read and written. macOS keeps no such count."""
    total = 0
    for each in _family_of(process):
        with suppress(psutil.Error, AttributeError):
            counters = each.io_counters()._asdict()  # type: ignore[attr-defined, unused-ignore]
            # A timer in git interrupts its reads every second, so calls show nothing.
            total += sum(n for name, n in counters.items() if not name.endswith("_count"))
    return total


@contextmanager
def enforce_limits(process: subprocess.Popen[bytes], seconds: float, memory: int) -> Iterator[None]:
    """Ends it if it takes more processor time or memory. On Linux, `confinement` does it all."""
    if sys.platform == "linux":
        yield
        return

    is_over = threading.Event()

    def watch() -> None:
        before = None
        while not is_over.wait(_WATCH_SECONDS):
            spent, size = _usage_of(process)
            before = spent if before is None else before
            if spent - before > seconds or size > memory:
                kill_tree(process, detached=False)

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        is_over.set()


def _usage_of(process: subprocess.Popen[bytes]) -> tuple[float, int]:
    """Of its family: on Windows, the python.exe of an environment only starts the real one."""
    seconds, size = 0.0, 0
    for each in _family_of(process):
        with suppress(psutil.Error):
            times = each.cpu_times()
            seconds += times.user + times.system
            size += each.memory_info().rss
    return seconds, size


def _family_of(process: subprocess.Popen[bytes]) -> list[psutil.Process]:
    try:
        head = psutil.Process(process.pid)
        return [head, *head.children(recursive=True)]
    except psutil.Error:
        return []


def limit_malloc_arenas() -> None:
    """glibc reserves 64 MB of address space for each thread, which would exhaust a 1 GB cap."""
    if sys.platform == "linux":
        with suppress(AttributeError):  # not glibc
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 2)
