"""Runs the command so that one of its file-system steps goes wrong."""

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

_CHANGES = ("os.mkdir", "os.rename", "os.remove", "os.rmdir", "os.chmod", "os.utime", "os.symlink")
_WRITING = os.O_WRONLY | os.O_RDWR | os.O_CREAT
_UNAUDITED = ("write", "fsync")
_STATE = re.compile(r"/[._]geopkg(/|$)")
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


def run_with_fault(geopkg, arguments, step, fault, *, lasting=1):
    """The exit code, or None if there is no such step. The fault hits `lasting` steps in a row."""
    steps = _Steps(step, fault, lasting)

    def run():
        with before_each_step(steps.take):
            code = type(geopkg)(geopkg.root).text(*arguments).code
        return code if steps.taken >= step else _NOT_REACHED

    with geopkg.identity(), _own_temporary_folder():
        code = _in_child(run) if fault is kill else run()
    return None if code == _NOT_REACHED else code


def kill_before_deleting(geopkg, arguments, name):
    def take(event, path):
        if event == "os.remove" and os.path.basename(path) == name and os.path.exists(path):
            kill()

    def run():
        with before_each_step(take):
            return type(geopkg)(geopkg.root).text(*arguments).code

    with geopkg.identity(), _own_temporary_folder():
        assert _in_child(run) == KILLED


@contextmanager
def _own_temporary_folder():
    """A fault can stop the command from clearing its temporary files away."""
    with (
        tempfile.TemporaryDirectory(prefix="faulted-") as temporary,
        mock.patch.object(tempfile, "tempdir", temporary),
    ):
        yield


def _in_child(run):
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
    """An audit hook sees every call, however it is made, but can never be taken away."""
    listeners = []
    sys.addaudithook(lambda *event: listeners and listeners[0](*event))
    return listeners


@contextmanager
def before_each_step(notify):
    """Calls `notify(name, first argument)` before each change to a file system, and each flush."""

    def audit(event, arguments):
        if event in _CHANGES or (event == "open" and arguments[2] & _WRITING):
            notify(event, arguments[0])

    def announced(function):
        def call(*arguments):
            notify(function.__name__, arguments[0])
            return function(*arguments)

        return call

    _listeners().append(audit)
    try:
        with mock.patch.multiple(os, **{name: announced(getattr(os, name)) for name in _UNAUDITED}):
            yield
    finally:
        _listeners().clear()


class _Steps:
    """Counts from the first write to the store's own folder: none comes before it in the root."""

    def __init__(self, step, fault, lasting):
        self.taken = 0
        self._step, self._fault, self._lasting = step, fault, lasting
        self._has_begun = False

    def take(self, event, path):
        self._has_begun |= bool(_STATE.search(str(path)))
        self.taken += self._has_begun
        if 0 <= self.taken - self._step < self._lasting:
            self._fault()
