"""Platform differences in starting, monitoring and killing child processes."""

from __future__ import annotations

import os
import shlex
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    import psutil

T = TypeVar("T")

_CREATE_NO_WINDOW = 0x08000000
_POLL_SECONDS = 0.25
_M_ARENA_MAX = -8

SUPPORTS_SSH_MULTIPLEXING = sys.platform != "win32"
"""Whether ssh can reuse one connection for several commands. Windows's ssh cannot."""


def start(arguments: Sequence[str], *, detached: bool, **options: Any) -> subprocess.Popen[bytes]:
    """Start a program, passing `options` to `subprocess.Popen`.

    A `detached` process has no terminal to prompt on, and does not receive Ctrl-C.
    """
    if sys.platform == "win32":
        # Or else Windows searches the current folder first, which may be a package with a git.exe.
        os.environ["NODEFAULTCURRENTDIRECTORYINEXEPATH"] = "1"
        return subprocess.Popen(arguments, creationflags=_CREATE_NO_WINDOW * detached, **options)
    return subprocess.Popen(arguments, start_new_session=detached, **options)


def build_shell_command(command: str, arguments: Sequence[str]) -> list[str]:
    """Return the argument list that runs the shell `command` with `arguments`, as git would.

    git passes such a command to sh. Its sh for Windows is not on the PATH, so there the command is
    split into words instead.
    """
    if sys.platform == "win32":
        return [*shlex.split(command), *arguments]
    return ["sh", "-c", f'{command} "$@"', command, *arguments]


def kill_tree(process: subprocess.Popen[bytes], *, detached: bool) -> None:
    """Kill a process and its descendants. `detached` must be as it was for `start`."""
    if detached and sys.platform != "win32":
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
    elif process.returncode is None:  # once it has exited, its pid may have been reused
        _map_process_tree(process, lambda member: member.kill())


def count_io_bytes(process: subprocess.Popen[bytes]) -> int:
    """Return how many bytes a process and its descendants have read and written. On macOS, 0."""

    def count(member: psutil.Process) -> int:
        try:
            counters = member.io_counters()._asdict()  # type: ignore[attr-defined, unused-ignore]
        except AttributeError:
            return 0
        # Counts of calls are left out. A timer interrupts git's reads every second, so they rise
        # even when no data arrives.
        return sum(value for name, value in counters.items() if not name.endswith("_count"))

    return sum(_map_process_tree(process, count))


def measure_memory(process: subprocess.Popen[bytes], name_prefix: str) -> int:
    """Return the resident bytes of the descendants of `process` whose names have this prefix."""

    def measure(member: psutil.Process) -> int:
        return member.memory_info().rss if member.name().startswith(name_prefix) else 0

    return sum(_map_process_tree(process, measure))


@contextmanager
def enforce_limits(process: subprocess.Popen[bytes], seconds: float, memory: int) -> Iterator[None]:
    """Kill `process` if it exceeds `seconds` of CPU time or `memory` bytes during the block.

    This does nothing on Linux, where the process limits itself with `resource_limits`.
    """
    if sys.platform == "linux":
        yield
        return

    finished = threading.Event()

    def watch() -> None:
        cpu_at_start = None
        while not finished.wait(_POLL_SECONDS):
            cpu_seconds, size = _measure_usage(process)
            cpu_at_start = cpu_seconds if cpu_at_start is None else cpu_at_start
            if cpu_seconds - cpu_at_start > seconds or size > memory:
                kill_tree(process, detached=False)

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        finished.set()


def limit_malloc_arenas() -> None:
    """Make all threads share two of glibc's malloc arenas. Does nothing without glibc.

    By default glibc reserves 64 MB of address space for each thread, which would exhaust the
    allowance of a process that is limited to 1 GB.
    """
    if sys.platform == "linux":
        with suppress(ImportError, AttributeError):  # Python has no ctypes, or this is not glibc
            import ctypes  # slow to import, and needed only here

            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 2)


def _measure_usage(process: subprocess.Popen[bytes]) -> tuple[float, int]:
    """Return the CPU seconds and the resident bytes of a process and its descendants.

    Descendants count because on Windows, a virtual environment's python.exe only launches the real
    one.
    """
    usage = _map_process_tree(process, lambda member: (member.cpu_times(), member.memory_info()))
    seconds = sum(times.user + times.system for times, _ in usage)
    return seconds, sum(memory.rss for _, memory in usage)


def _map_process_tree(
    process: subprocess.Popen[bytes], function: Callable[[psutil.Process], T]
) -> list[T]:
    """Call `function` on a process and each descendant, skipping any that are gone or protected."""
    import psutil  # slow to import, and most commands never inspect a process

    try:
        parent = psutil.Process(process.pid)
        members = [parent, *parent.children(recursive=True)]
    except psutil.Error:
        return []

    results = []
    for member in members:
        with suppress(psutil.Error):
            results.append(function(member))
    return results
