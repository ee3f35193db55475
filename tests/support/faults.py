"""Fault injection: runs a geopkg command so that one of its file-system steps fails.

A step is any change to a file system, or a flush. A fault is a function that runs just before a
step, and raises or kills the process.
"""

import errno
import os
import re
import signal
import sys
import tempfile
import traceback
from contextlib import contextmanager
from functools import cache
from unittest import mock

from support.posix import skip_unless_posix

_CHANGING_AUDIT_EVENTS = (
    "os.mkdir",
    "os.rename",
    "os.remove",
    "os.rmdir",
    "os.chmod",
    "os.utime",
    "os.symlink",
)
_WRITE_FLAGS = os.O_WRONLY | os.O_RDWR | os.O_CREAT
_FUNCTIONS_WITHOUT_AUDIT_EVENT = ("write", "fsync")
_STATE_DIR = re.compile(r"/[._]geopkg(/|$)")
_NOT_REACHED = 99
KILLED = -9


def kill():
    os.kill(os.getpid(), signal.SIGKILL)


def full_disk():
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def no_permission():
    raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))


def ctrl_c():
    raise KeyboardInterrupt


def run_with_fault(geopkg, arguments, step, fault, *, duration=1):
    """Run a command, and inject `fault` at `duration` consecutive steps, starting at number `step`.

    Return the exit code, or None if the command has fewer steps than that.
    """
    injector = _FaultInjector(step, fault, duration)

    def run():
        with before_each_step(injector.on_step):
            code = type(geopkg)(geopkg.root).text(*arguments).code
        return code if injector.steps_seen >= step else _NOT_REACHED

    with geopkg.identity(), _private_temporary_folder():
        code = _run_in_child(run) if fault is kill else run()
    return None if code == _NOT_REACHED else code


def kill_before_deleting(geopkg, arguments, name):
    """Run a command, and kill it just before it deletes a file called `name`."""

    def on_step(event, path):
        if event == "os.remove" and os.path.basename(path) == name and os.path.exists(path):
            kill()

    def run():
        with before_each_step(on_step):
            return type(geopkg)(geopkg.root).text(*arguments).code

    with geopkg.identity(), _private_temporary_folder():
        assert _run_in_child(run) == KILLED


@contextmanager
def _private_temporary_folder():
    """Redirect temporary files, because a fault can keep the command from deleting its own."""
    with (
        tempfile.TemporaryDirectory(prefix="faulted-") as temporary,
        mock.patch.object(tempfile, "tempdir", temporary),
    ):
        yield


def _run_in_child(run):
    skip_unless_posix()
    child = os.fork()
    if child == 0:
        try:
            os._exit(run())
        finally:
            traceback.print_exc()
            os._exit(1)
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])


@cache
def _listeners():
    """Install one audit hook, and return the list whose first listener it calls.

    An audit hook sees every call, however it is made, but can never be removed.
    """
    listeners = []
    sys.addaudithook(lambda *event: listeners and listeners[0](*event))
    return listeners


@contextmanager
def before_each_step(notify):
    """Call `notify(event name, first argument)` before each file-system step in the block."""

    def audit(event, arguments):
        if event in _CHANGING_AUDIT_EVENTS or (event == "open" and arguments[2] & _WRITE_FLAGS):
            notify(event, arguments[0])

    def notifying(function):
        def call(*arguments):
            notify(function.__name__, arguments[0])
            return function(*arguments)

        return call

    _listeners().append(audit)
    try:
        with mock.patch.multiple(
            os, **{name: notifying(getattr(os, name)) for name in _FUNCTIONS_WITHOUT_AUDIT_EVENT}
        ):
            yield
    finally:
        _listeners().clear()


class _FaultInjector:
    """Counts steps, and runs the fault at the chosen ones.

    Counting starts at the first write to the state folder, since nothing in the root changes
    earlier.
    """

    def __init__(self, step, fault, duration):
        self.steps_seen = 0
        self._step, self._fault, self._duration = step, fault, duration
        self._has_begun = False

    def on_step(self, event, path):
        self._has_begun |= bool(_STATE_DIR.search(str(path)))
        self.steps_seen += self._has_begun
        if 0 <= self.steps_seen - self._step < self._duration:
            self._fault()
