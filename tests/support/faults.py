"""Runs the command so that one of its file-system steps goes wrong."""

import errno
import os
import signal
import sys
import traceback
from contextlib import contextmanager
from functools import cache
from unittest import mock

_CHANGES = ("os.mkdir", "os.rename", "os.remove", "os.rmdir", "os.chmod", "os.utime", "os.symlink")
_WRITING = os.O_WRONLY | os.O_RDWR | os.O_CREAT
_UNAUDITED = ("write", "fsync")
_NOT_REACHED = 99
KILLED = -signal.SIGKILL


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
        with steps.counting():
            code = type(geopkg)(geopkg.root).text(*arguments).code
        return code if steps.taken >= step else _NOT_REACHED

    with geopkg.identity():
        code = _in_child(run) if fault is kill else run()
    return None if code == _NOT_REACHED else code


def _in_child(run):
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


class _Steps:
    """Counts from the taking of the store's lock: nothing under the root is written before."""

    def __init__(self, step, fault, lasting):
        self.taken = 0
        self._step, self._fault, self._lasting = step, fault, lasting
        self._has_begun = False

    @contextmanager
    def counting(self):
        wrappers = {name: self._counted(getattr(os, name)) for name in _UNAUDITED}
        _listeners().append(self._audit)
        try:
            with mock.patch.multiple(os, **wrappers):
                yield
        finally:
            _listeners().clear()

    def _audit(self, event, arguments):
        if event in _CHANGES or (event == "open" and arguments[2] & _WRITING):
            self._has_begun |= str(arguments[0]).endswith(".geopkg") and event == "os.mkdir"
            self._take()

    def _counted(self, function):
        def counted(*arguments):
            self._take()
            return function(*arguments)

        return counted

    def _take(self):
        self.taken += self._has_begun
        if 0 <= self.taken - self._step < self._lasting:
            self._fault()
