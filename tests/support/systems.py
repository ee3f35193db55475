"""Simulates, on Linux, the behaviours of Windows and macOS that geopkg has to handle."""

import builtins
import errno
import io
import os
import pkgutil
import stat
import subprocess
import sys
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from importlib import import_module
from types import SimpleNamespace

import filelock
import pytest

from geopkg.registry import systems
from geopkg.registry.systems import files

_SUSPENDED = ContextVar("suspended", default=False)

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="the simulations need Linux")


def fake_platform(platform, monkeypatch):
    """Fake `sys.platform` for geopkg only. Libraries would call functions that Linux lacks."""
    fake_sys = SimpleNamespace(**vars(sys) | {"platform": platform})
    for module in pkgutil.iter_modules(systems.__path__, f"{systems.__name__}."):
        monkeypatch.setattr(import_module(module.name), "sys", fake_sys, raising=False)


@contextmanager
def simulation_suspended():
    """Lift the read-only and path-length rules, for the test's own access to the disk."""
    token = _SUSPENDED.set(True)
    try:
        yield
    finally:
        _SUSPENDED.reset(token)


class WindowsProcess(subprocess.Popen):
    """A Popen as on Windows: it starts no session, and a timeout gives no partial output."""

    def __init__(self, *arguments, creationflags=0, start_new_session=False, **options):
        super().__init__(*arguments, **options)

    def communicate(self, input=None, timeout=None):
        try:
            return super().communicate(input, timeout)
        except subprocess.TimeoutExpired:
            raise subprocess.TimeoutExpired(self.args, timeout) from None


def _access_denied(path, winerror=5):
    error = PermissionError(errno.EACCES, "Access is denied", os.fspath(path))
    error.winerror = winerror
    return error


class MacosDrive:
    """Simulates macOS, where fsync reaches only the drive's cache and F_FULLFSYNC empties that.

    `cached` and `stored` list the inodes that are in the cache and on the disk.
    """

    F_FULLFSYNC = 51

    def __init__(self, monkeypatch):
        self.cached, self.stored = [], []
        self.full_syncs = 0
        self.is_remote = False
        monkeypatch.setattr(
            os, "fsync", lambda descriptor: self.cached.append(os.fstat(descriptor).st_ino)
        )
        monkeypatch.setattr(files, "fcntl", self, raising=False)

    def fcntl(self, descriptor, command):
        if self.is_remote or command != self.F_FULLFSYNC:
            raise OSError(errno.ENOTSUP, "Operation not supported")
        self.full_syncs += 1
        self.stored, self.cached = self.stored + self.cached, []


class WindowsDisk:
    """Enforces Windows's rules for deleting, renaming and flushing files."""

    _OBTAIN_DIR = 0x2000

    def __init__(self, monkeypatch):
        self.open_files = set()
        """The files that another program has open."""
        self.on_denial = lambda: None
        self.flushed = set()
        self._real = SimpleNamespace(**vars(os))
        for name in ("unlink", "rename", "replace", "open", "fsync"):
            monkeypatch.setattr(os, name, getattr(self, f"_{name}"))

    def _unlink(self, path, *, dir_fd=None):
        self._check_writable(path, dir_fd)
        self._real.unlink(path, dir_fd=dir_fd)

    def _rename(self, source, target):
        if self._mode(target):
            raise FileExistsError(errno.EEXIST, "That file already exists", os.fspath(source))
        self._replace(source, target)

    def _replace(self, source, target):
        if stat.S_ISDIR(self._mode(target)):
            raise _access_denied(source)
        self._check_writable(target)
        if any(file.is_relative_to(path) for file in self.open_files for path in (source, target)):
            self.on_denial()
            raise _access_denied(source, 5 if stat.S_ISDIR(self._mode(source)) else 32)
        self._real.replace(source, target)

    def _open(self, path, flags, *arguments, **options):
        if flags & self._OBTAIN_DIR:
            return self._real.open(path, os.O_RDONLY)
        if flags & os.O_RDWR:
            self._check_writable(path)
        return self._real.open(path, flags, *arguments, **options)

    def _fsync(self, descriptor):
        status = os.fstat(descriptor)
        if stat.S_ISREG(status.st_mode):
            self._real.write(descriptor, b"")  # fails unless it is open for writing
        self.flushed.add(status.st_ino)
        self._real.fsync(descriptor)

    def _check_writable(self, path, dir_fd=None):
        mode = self._mode(path, dir_fd)
        if stat.S_ISREG(mode) and not mode & stat.S_IWUSR and not _SUSPENDED.get():
            raise _access_denied(path)

    def _mode(self, path, dir_fd=None):
        try:
            return self._real.lstat(path, dir_fd=dir_fd).st_mode
        except FileNotFoundError:
            return 0


class WindowsPathLimit:
    """Enforces Windows's length limit on unprefixed paths, which it reports as "not found"."""

    _PREFIX = "\\\\?\\"
    _LIMIT = 260
    _ONE_PATH_FUNCTIONS = (
        "stat lstat open scandir listdir mkdir rmdir unlink chmod utime access readlink"
    )

    def __init__(self, monkeypatch):
        self.refused = []
        for name in [*self._ONE_PATH_FUNCTIONS.split(), "listxattr"]:
            monkeypatch.setattr(os, name, self._with_limit(getattr(os, name)))
        for name in ("rename", "replace"):
            monkeypatch.setattr(os, name, self._with_limit(getattr(os, name), count=2))
        for module in (io, builtins):
            monkeypatch.setattr(module, "open", self._with_limit(module.open))
        monkeypatch.setattr(os, "scandir", self._wrap_scandir(os.scandir))
        monkeypatch.setattr(os.path, "realpath", self._wrap_realpath(os.path.realpath))
        monkeypatch.setattr(os.path, "isabs", self._is_absolute)
        # filelock would split a path by Linux's rules here, and so corrupt the prefix.
        monkeypatch.setattr(
            filelock, "FileLock", self._with_limit(simulation_suspended()(_LockWithoutLimit))
        )

    def _is_absolute(self, path):
        return os.fsdecode(path).startswith(("/", self._PREFIX))

    def _with_limit(self, function, count=1):
        def call(*arguments, **options):
            paths = [self._check_length(path) for path in arguments[:count]]
            return function(*paths, *arguments[count:], **options)

        return call

    def _check_length(self, path):
        if not isinstance(path, str | os.PathLike):
            return path
        text = os.fspath(path)
        if len(text) >= self._LIMIT and not text.startswith(self._PREFIX) and not _SUSPENDED.get():
            self.refused.append(text)
            raise FileNotFoundError(errno.ENOENT, "The system cannot find the path", text)
        return text.removeprefix(self._PREFIX)

    def _wrap_realpath(self, realpath):
        def call(path, **options):
            text = self._check_length(path)
            with simulation_suspended():
                return os.fspath(path).removesuffix(text) + realpath(text, **options)

        return call

    def _wrap_scandir(self, scandir):
        def call(folder):
            if not str(folder).startswith(self._PREFIX):
                return scandir(folder)
            with scandir(folder) as entries:
                return _ScandirResult(
                    [_PrefixedDirEntry(entry, self._PREFIX + entry.path) for entry in entries]
                )

        return call


class _LockWithoutLimit(filelock.FileLock):
    acquire = simulation_suspended()(filelock.FileLock.acquire)
    release = simulation_suspended()(filelock.FileLock.release)


class _PrefixedDirEntry:
    def __init__(self, entry, path):
        self._entry, self.path = entry, path

    def __getattr__(self, name):
        return getattr(self._entry, name)

    def __fspath__(self):
        return self.path


class _ScandirResult(nullcontext):
    def __init__(self, entries):
        super().__init__(iter(entries))

    def __next__(self):
        return next(self.enter_result)
