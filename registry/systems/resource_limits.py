"""The limits that a process can set on itself. `processes.held_to` makes up for the rest."""

import signal
import sys

if sys.platform == "win32":
    import msvcrt
else:
    import resource


def disable_crash_reports() -> None:
    """With no core file, and no dialog that waits for someone to close it."""
    if sys.platform == "win32":
        msvcrt.SetErrorMode(msvcrt.SEM_NOGPFAULTERRORBOX)
    else:
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def limit_memory(size: int) -> None:
    if sys.platform == "linux":
        soft, hard = resource.getrlimit(resource.RLIMIT_AS)
        if not 0 < soft < size:
            resource.setrlimit(resource.RLIMIT_AS, (size, hard))


def limit_cpu_time(seconds: float) -> None:
    """Processor time from now on, so that a busy machine refuses nothing."""
    if sys.platform != "win32":
        signal.setitimer(signal.ITIMER_PROF, seconds)  # unhandled, its signal ends us
