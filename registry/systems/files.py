"""Opening, renaming, deleting and flushing files, on each system."""

import ctypes
import errno
import os
import shutil
import stat
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from ..errors import FileInUseError

if sys.platform == "darwin":
    import fcntl

if sys.platform == "win32":
    O_BINARY = os.O_BINARY
    O_NOFOLLOW_NONBLOCK = 0
else:
    O_BINARY = 0
    O_NOFOLLOW_NONBLOCK = os.O_NOFOLLOW | os.O_NONBLOCK
    """With these flags, opening neither follows a link nor waits at a pipe."""

# Windows's codes for "access denied", "sharing violation" and "lock violation". The first is what
# a folder gives while any file in it is open.
_IN_USE = (5, 32, 33)
_PAUSES = (0.01, 0.03, 0.06, 0.1, 0.3, 0.5, 1.0, 1.0)
_OBTAIN_DIR = 0x2000  # the flag with which Windows's C library opens a folder

# How file systems say that they cannot flush such a thing: FUSE, SMB and some for folders.
_CANNOT_FLUSH = (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS)


def rename(source: Path, target: Path) -> None:
    """To a vacant path."""
    _patiently(partial(os.rename, source, target), source)


def replace(source: Path, target: Path) -> None:
    with _unprotected(target):
        _patiently(partial(os.replace, source, target), target)


def unlink(file: str | Path) -> None:
    with _unprotected(file):
        _patiently(partial(os.unlink, file), file)


def clear_read_only(path: str | Path) -> None:
    if _is_protected(path):
        os.chmod(path, stat.S_IRUSR | stat.S_IWUSR)


def _patiently(step: Callable[[], None], path: str | Path) -> None:
    """On Windows an open file is in the way, and a virus scanner opens every new one briefly."""
    pauses = list(_PAUSES)
    while True:
        try:
            return step()
        except PermissionError as error:
            if getattr(error, "winerror", None) not in _IN_USE:
                raise
            if not pauses:
                raise FileInUseError(str(path)) from error
            time.sleep(pauses.pop(0))


@contextmanager
def _unprotected(file: str | Path) -> Iterator[None]:
    """Windows will not delete, replace or flush a read-only file."""
    if not _is_protected(file):
        yield
        return
    mode = os.stat(file).st_mode
    os.chmod(file, mode | stat.S_IWUSR)
    try:
        yield
    finally:
        with suppress(OSError):  # it may be gone
            os.chmod(file, mode)


def _is_protected(file: str | Path) -> bool:
    if sys.platform == "win32":
        with suppress(OSError):
            mode = os.lstat(file).st_mode
            return stat.S_ISREG(mode) and not mode & stat.S_IWUSR
    return False


def copy_file(source: str | Path, target: str | Path) -> None:
    """Anything but a folder, with its mode and times. A link stays a link."""
    status = os.lstat(source)
    if stat.S_ISREG(status.st_mode) or stat.S_ISLNK(status.st_mode):
        shutil.copy2(source, target, follow_symlinks=False)
    elif sys.platform != "win32":  # a pipe, a socket or a device, which must not be read
        os.mknod(target, status.st_mode, status.st_rdev)


def fresh_stat(entry: os.DirEntry[str]) -> os.stat_result:
    """What `entry.stat` has on Windows comes from the folder: an old size, and no identity."""
    return os.lstat(entry.path)


def change_time_ns(status: os.stat_result) -> int:
    """No ordinary program can set ctime back, but on Windows that is the time of creation."""
    if sys.platform == "win32":
        return max(status.st_ctime_ns, status.st_mtime_ns)
    return status.st_ctime_ns


def flush(paths: Sequence[str | Path]) -> None:
    """Make these files and folders durable. All are on one disk."""
    for number, path in enumerate(paths, 1):
        if sys.platform == "win32":
            _flush_on_windows(path)
        else:
            _flush_on_posix(path, is_last=number == len(paths))


def _flush_on_posix(path: str | Path, is_last: bool) -> None:
    try:
        descriptor = os.open(path, os.O_RDONLY)
    except PermissionError:  # a folder that may be entered and written, but not listed
        if sys.platform != "win32":
            os.sync()
        return
    try:
        _fsync(descriptor, _CANNOT_FLUSH)
        # There, fsync only hands the data to the drive. This empties the drive's whole cache, and
        # is slow, so it comes once. Network and FUSE file systems refuse it, in various words.
        if sys.platform == "darwin" and is_last:
            with suppress(OSError):
                fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
    finally:
        os.close(descriptor)


def _flush_on_windows(path: str | Path) -> None:
    """It flushes only what is open for writing, which permissions or a reader may forbid."""
    flags = os.O_RDWR | (_OBTAIN_DIR if os.path.isdir(path) else 0)
    with suppress(PermissionError), _unprotected(path):
        descriptor = os.open(path, flags)
        try:
            # The C library has one word for every failure, and FAT cannot flush a folder.
            _fsync(descriptor, (errno.EBADF, *_CANNOT_FLUSH) if flags & _OBTAIN_DIR else ())
        finally:
            os.close(descriptor)


def _fsync(descriptor: int, harmless: Sequence[int]) -> None:
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in harmless:
            raise


def flush_file_system(folder: str | Path) -> bool:
    """False where that cannot be done in one call."""
    if sys.platform != "linux":
        return False

    libc = ctypes.CDLL(None, use_errno=True)
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        number = ctypes.get_errno() if libc.syncfs(descriptor) != 0 else 0
    finally:
        os.close(descriptor)
    if number and number not in _CANNOT_FLUSH:
        raise OSError(number, os.strerror(number), str(folder))
    return not number
