"""Limits on memory, CPU time and crash reports that a process sets on itself.

On macOS and Windows, which lack some of them, the parent process enforces the memory and CPU limits
with `processes.enforce_limits`.
"""

import signal
import sys

if sys.platform == "win32":
    import msvcrt
else:
    import resource


def disable_crash_reports() -> None:
    """Make a crash write no core file, and show no dialog that waits to be closed."""
    if sys.platform == "win32":
        msvcrt.SetErrorMode(msvcrt.SEM_NOGPFAULTERRORBOX)
    else:
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def limit_memory(size: int) -> None:
    """Limit the address space to `size` bytes, unless it has a lower limit. Linux only."""
    if sys.platform == "linux":
        soft, hard = resource.getrlimit(resource.RLIMIT_AS)
        if not 0 < soft < size:
            resource.setrlimit(resource.RLIMIT_AS, (size, hard))


def limit_cpu_time(seconds: float) -> None:
    """End this process after `seconds` more of CPU time. Does nothing on Windows.

    CPU time is used and not elapsed time, so that a busy machine does not cut normal work short.
    """
    if sys.platform != "win32":
        signal.setitimer(signal.ITIMER_PROF, seconds)  # SIGPROF is fatal by default
