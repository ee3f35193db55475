"""Makes this system behave as Windows or macOS does, in the ways that geopkg has to allow for."""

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

_LIFTED = ContextVar("lifted", default=False)

imitated = pytest.mark.skipif(sys.platform != "linux", reason="Linux imitates the other systems")


def pretend(platform, monkeypatch):
    """Only geopkg is told: the libraries would call what is not there."""
    told = SimpleNamespace(**vars(sys) | {"platform": platform})
    for found in pkgutil.iter_modules(systems.__path__, f"{systems.__name__}."):
        monkeypatch.setattr(import_module(found.name), "sys", told, raising=False)


@contextmanager
def unhindered():
    """For what the test itself does to the disk."""
    token = _LIFTED.set(True)
    try:
        yield
    finally:
        _LIFTED.reset(token)


class WindowsProcess(subprocess.Popen):
    """It has no session, and shows nothing of its output until it has ended."""

    def __init__(self, *arguments, creationflags=0, start_new_session=False, **options):
        super().__init__(*arguments, **options)

    def communicate(self, input=None, timeout=None):
        try:
            return super().communicate(input, timeout)
        except subprocess.TimeoutExpired:
            raise subprocess.TimeoutExpired(self.args, timeout) from None


def refusal(path, winerror=5):
    error = PermissionError(errno.EACCES, "Access is denied", os.fspath(path))
    error.winerror = winerror
    return error


class MacosDrive:
    """What has reached its cache, and what has left it."""

    F_FULLFSYNC = 51

    def __init__(self, monkeypatch):
        self.cached, self.stored = [], []
        self.emptyings = 0
        self.is_remote = False
        monkeypatch.setattr(os, "fsync", lambda each: self.cached.append(os.fstat(each).st_ino))
        monkeypatch.setattr(files, "fcntl", self, raising=False)

    def fcntl(self, descriptor, command):
        if self.is_remote or command != self.F_FULLFSYNC:
            raise OSError(errno.ENOTSUP, "Operation not supported")
        self.emptyings += 1
        self.stored, self.cached = self.stored + self.cached, []


class WindowsDisk:
    """Its rules for deleting, renaming and flushing."""

    _OBTAIN_DIR = 0x2000

    def __init__(self, monkeypatch):
        self.open_files = set()
        """Those that another program has open."""
        self.on_refusal = lambda: None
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
            raise refusal(source)
        self._check_writable(target)
        if any(file.is_relative_to(end) for file in self.open_files for end in (source, target)):
            self.on_refusal()
            raise refusal(source, 5 if stat.S_ISDIR(self._mode(source)) else 32)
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
        if stat.S_ISREG(mode) and not mode & stat.S_IWUSR and not _LIFTED.get():
            raise refusal(path)

    def _mode(self, path, dir_fd=None):
        try:
            return self._real.lstat(path, dir_fd=dir_fd).st_mode
        except FileNotFoundError:
            return 0


class LongestPath:
    """Windows's limit on a path that lacks the prefix. It then says that there is no such file."""

    _PREFIX = "\\\\?\\"
    _LIMIT = 260
    _OF_ONE_PATH = "stat lstat open scandir listdir mkdir rmdir unlink chmod utime access readlink"

    def __init__(self, monkeypatch):
        self.refused = []
        for name in [*self._OF_ONE_PATH.split(), "listxattr"]:
            monkeypatch.setattr(os, name, self._limited(getattr(os, name)))
        for name in ("rename", "replace"):
            monkeypatch.setattr(os, name, self._limited(getattr(os, name), count=2))
        for module in (io, builtins):
            monkeypatch.setattr(module, "open", self._limited(module.open))
        monkeypatch.setattr(os, "scandir", self._keeping_the_prefix(os.scandir))
        monkeypatch.setattr(os.path, "realpath", self._resolving(os.path.realpath))
        monkeypatch.setattr(os.path, "isabs", self._is_absolute)
        # Here filelock takes a path apart by this system's rules, and would spoil the prefix.
        monkeypatch.setattr(filelock, "FileLock", self._limited(unhindered()(_UnhinderedLock)))

    def _is_absolute(self, path):
        return os.fsdecode(path).startswith(("/", self._PREFIX))

    def _limited(self, function, count=1):
        def call(*arguments, **options):
            paths = [self._checked(each) for each in arguments[:count]]
            return function(*paths, *arguments[count:], **options)

        return call

    def _checked(self, path):
        if not isinstance(path, str | os.PathLike):
            return path
        text = os.fspath(path)
        if len(text) >= self._LIMIT and not text.startswith(self._PREFIX) and not _LIFTED.get():
            self.refused.append(text)
            raise FileNotFoundError(errno.ENOENT, "The system cannot find the path", text)
        return text.removeprefix(self._PREFIX)

    def _resolving(self, realpath):
        def call(path, **options):
            text = self._checked(path)
            with unhindered():
                return os.fspath(path).removesuffix(text) + realpath(text, **options)

        return call

    def _keeping_the_prefix(self, scandir):
        def call(folder):
            if not str(folder).startswith(self._PREFIX):
                return scandir(folder)
            with scandir(folder) as entries:
                return _Scan([_Entry(each, self._PREFIX + each.path) for each in entries])

        return call


class _UnhinderedLock(filelock.FileLock):
    acquire = unhindered()(filelock.FileLock.acquire)
    release = unhindered()(filelock.FileLock.release)


class _Entry:
    def __init__(self, entry, path):
        self._entry, self.path = entry, path

    def __getattr__(self, name):
        return getattr(self._entry, name)

    def __fspath__(self):
        return self.path


class _Scan(nullcontext):
    def __init__(self, entries):
        super().__init__(iter(entries))

    def __next__(self):
        return next(self.enter_result)
