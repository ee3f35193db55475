"""Platform differences in opening, renaming, deleting and flushing files."""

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

if sys.platform != "win32":
    import fcntl

if sys.platform == "win32":
    O_BINARY = os.O_BINARY
    O_NOFOLLOW_NONBLOCK = 0
else:
    O_BINARY = 0
    O_NOFOLLOW_NONBLOCK = os.O_NOFOLLOW | os.O_NONBLOCK
    """Flags with which `os.open` neither follows a link nor blocks on a named pipe."""

# Windows's codes for "access denied", "sharing violation" and "lock violation". A folder gives the
# first while any file in it is open.
_IN_USE_WINERRORS = (5, 32, 33)
_RETRY_DELAYS = (0.01, 0.03, 0.06, 0.1, 0.3, 0.5, 1.0, 1.0)
_OBTAIN_DIR = 0x2000  # the flag that lets Windows's C library open a folder

# The errors that mean "flushing is not supported", as on FUSE and SMB, and sometimes for folders.
_FLUSH_UNSUPPORTED = (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS)
# How FAT, SMB and FUSE refuse to set a mode, an owner or a time, or to flush a folder.
_REFUSED = (errno.EPERM, errno.EACCES, errno.EOPNOTSUPP, *_FLUSH_UNSUPPORTED)

LOCKS_UNSUPPORTED = (errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOSYS)
"""The errors with which a file system says that it has no locks."""


def rename(source: Path, target: Path) -> None:
    """Rename `source` to `target`, which must not exist."""
    _retry_while_in_use(partial(os.rename, source, target), source)


def replace(source: Path, target: Path) -> None:
    """Rename `source` to `target`, atomically replacing any file there, even a read-only one."""
    with _temporarily_writable(target):
        _retry_while_in_use(partial(os.replace, source, target), target)


def unlink(file: str | Path) -> None:
    """Delete a file or a link, even a read-only one."""
    with _temporarily_writable(file):
        _retry_while_in_use(partial(os.unlink, file), file)


def clear_read_only(path: str | Path) -> None:
    """Make a read-only file writable on Windows, which would otherwise refuse to delete it."""
    if _is_read_only_on_windows(path):
        os.chmod(path, stat.S_IRUSR | stat.S_IWUSR)


@contextmanager
def ignore_refusal() -> Iterator[None]:
    """Ignore a file system's refusal to let the block set a file's mode, owner or times."""
    try:
        yield
    except OSError as error:
        if error.errno not in _REFUSED:
            raise


@contextmanager
def name_in_errors(path: str | Path) -> Iterator[None]:
    """Put `path` in any OSError from the block that names no file, as a failed write does not."""
    try:
        yield
    except OSError as error:
        error.filename = error.filename or str(path)
        raise


def copy_attributes(source: str | Path, target: str | Path) -> None:
    """Give `target` the mode and times of `source`, as far as its file system allows."""
    with ignore_refusal():
        shutil.copystat(source, target, follow_symlinks=False)
        return
    with ignore_refusal():  # `copystat` stops before the mode if it cannot set the times
        shutil.copymode(source, target, follow_symlinks=False)


def is_private(file: Path) -> bool:
    """Whether only its owner has access to `file`. True on Windows, where modes do not tell."""
    return sys.platform == "win32" or not os.stat(file).st_mode & (stat.S_IRWXG | stat.S_IRWXO)


def find_lock_error(file: Path) -> int | None:
    """Return the errno with which the file system of `file` refuses all locks, if it does.

    Return None if it has locks, or if that cannot be told because `file` does not exist.
    """
    if sys.platform != "win32":
        try:
            with open(os.open(file, os.O_RDONLY | O_NOFOLLOW_NONBLOCK), "rb") as stream:
                fcntl.flock(stream, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno if error.errno in LOCKS_UNSUPPORTED else None
    return None


def copy_file(source: str | Path, target: str | Path) -> None:
    """Copy anything but a folder. Files keep their mode and times, and links stay links."""
    status = os.lstat(source)
    if stat.S_ISREG(status.st_mode) or stat.S_ISLNK(status.st_mode):
        shutil.copyfile(source, target, follow_symlinks=False)
        copy_attributes(source, target)
    elif sys.platform != "win32":  # a pipe, socket or device is recreated, and never read
        os.mknod(target, status.st_mode, status.st_rdev)


def fresh_stat(entry: os.DirEntry[str]) -> os.stat_result:
    """Return the current `lstat` of a directory entry.

    On Windows, `entry.stat()` comes from the folder's listing, which has a stale size and no inode.
    """
    return os.lstat(entry.path)


def change_time_ns(status: os.stat_result) -> int:
    """Return when a file last changed.

    This is ctime, which ordinary programs cannot set back. On Windows ctime is the creation time,
    so the later of ctime and mtime is used.
    """
    if sys.platform == "win32":
        return max(status.st_ctime_ns, status.st_mtime_ns)
    return status.st_ctime_ns


def flush(paths: Sequence[str | Path]) -> None:
    """Flush these files and folders to the disk. They must all be on the same disk."""
    for number, path in enumerate(paths, 1):
        with name_in_errors(path):
            if sys.platform == "win32":
                _flush_on_windows(path)
            else:
                _flush_on_posix(path, is_last=number == len(paths))


def flush_file_system(folder: str | Path) -> bool:
    """Flush the whole file system that holds `folder`. Return False if that is not supported."""
    if sys.platform != "linux":
        return False

    try:
        import ctypes  # slow to import, and needed only for large batches of files
    except ImportError:  # Python was built without it
        return False

    libc = ctypes.CDLL(None, use_errno=True)
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        error_number = ctypes.get_errno() if libc.syncfs(descriptor) != 0 else 0
    finally:
        os.close(descriptor)
    if error_number and error_number not in _REFUSED:
        raise OSError(error_number, os.strerror(error_number), str(folder))
    return not error_number


def _retry_while_in_use(operation: Callable[[], None], path: str | Path) -> None:
    """Run `operation`, retrying for about three seconds while Windows says that `path` is in use.

    After that it raises FileInUseError. An open file cannot be moved or deleted on Windows, and
    virus scanners briefly open every new file.
    """
    delays = list(_RETRY_DELAYS)
    while True:
        try:
            return operation()
        except PermissionError as error:
            if getattr(error, "winerror", None) not in _IN_USE_WINERRORS:
                raise
            if not delays:
                raise FileInUseError(str(path)) from error
            time.sleep(delays.pop(0))


@contextmanager
def _temporarily_writable(file: str | Path) -> Iterator[None]:
    """On Windows, clear a file's read-only flag during the block, and then restore it.

    The flag blocks deleting, replacing and flushing the file.
    """
    if not _is_read_only_on_windows(file):
        yield
        return
    mode = os.stat(file).st_mode
    os.chmod(file, mode | stat.S_IWUSR)
    try:
        yield
    finally:
        with suppress(OSError):  # it may be gone
            os.chmod(file, mode)


def _is_read_only_on_windows(file: str | Path) -> bool:
    if sys.platform == "win32":
        with suppress(OSError):
            mode = os.lstat(file).st_mode
            return stat.S_ISREG(mode) and not mode & stat.S_IWUSR
    return False


def _flush_on_posix(path: str | Path, is_last: bool) -> None:
    try:
        descriptor = os.open(path, os.O_RDONLY)
    except PermissionError:  # a folder that may be entered and written, but not listed
        if sys.platform != "win32":
            os.sync()
        return
    try:
        _fsync(descriptor, _REFUSED if os.path.isdir(path) else _FLUSH_UNSUPPORTED)
        # On macOS, fsync only hands the data to the drive. F_FULLFSYNC empties the drive's whole
        # cache, which is slow, so it is done once for each batch. Network and FUSE file systems
        # refuse it, with various errors.
        if sys.platform == "darwin" and is_last:
            with suppress(OSError):
                fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
    finally:
        os.close(descriptor)


def _flush_on_windows(path: str | Path) -> None:
    """Flush `path` if it can be opened for writing, which permissions or a reader may prevent."""
    flags = os.O_RDWR | (_OBTAIN_DIR if os.path.isdir(path) else 0)
    with suppress(PermissionError), _temporarily_writable(path):
        descriptor = os.open(path, flags)
        try:
            # FAT cannot flush a folder, and the C library reports every failure as EBADF.
            _fsync(descriptor, (errno.EBADF, *_FLUSH_UNSUPPORTED) if flags & _OBTAIN_DIR else ())
        finally:
            os.close(descriptor)


def _fsync(descriptor: int, ignored_errnos: Sequence[int]) -> None:
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in ignored_errnos:
            raise
