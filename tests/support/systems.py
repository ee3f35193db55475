"""Makes this system behave as Windows or macOS does, in the ways that geopkg has to allow for."""

import errno
import os
import pkgutil
import stat
import sys
from importlib import import_module
from types import SimpleNamespace

import pytest

from geopkg.registry import systems

imitated = pytest.mark.skipif(sys.platform != "linux", reason="Linux imitates the other systems")


def pretend(platform, monkeypatch):
    """Only geopkg is told: the libraries would call what is not there."""
    told = SimpleNamespace(**vars(sys) | {"platform": platform})
    for found in pkgutil.iter_modules(systems.__path__, f"{systems.__name__}."):
        monkeypatch.setattr(import_module(found.name), "sys", told, raising=False)


def refusal(path, winerror=5):
    error = PermissionError(errno.EACCES, "Access is denied", os.fspath(path))
    error.winerror = winerror
    return error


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
        if os.path.lexists(target):
            raise FileExistsError(errno.EEXIST, "That file already exists", os.fspath(source))
        self._replace(source, target)

    def _replace(self, source, target):
        if os.path.isdir(target):
            raise refusal(source)
        self._check_writable(target)
        if any(file.is_relative_to(end) for file in self.open_files for end in (source, target)):
            self.on_refusal()
            raise refusal(source, 5 if os.path.isdir(source) else 32)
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
        try:
            mode = os.lstat(path, dir_fd=dir_fd).st_mode
        except FileNotFoundError:
            return
        if stat.S_ISREG(mode) and not mode & stat.S_IWUSR:
            raise refusal(path)
