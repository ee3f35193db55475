"""File-system steps that the standard library leaves half done."""

import ctypes
import errno
import os
import shutil
import stat
import sys
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

READ_ONLY = 0o444
WRITABLE = 0o666

# Past this many, one flush of the file system beats a flush for each file. Below, a flush of
# everything could wait on other programs' writes for much longer than ours would take.
_MOST_SINGLE_SYNCS = 32

# How file systems say that they cannot flush such a thing: FUSE, SMB and some for folders.
_CANNOT_FLUSH = (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS)

_CREATE = os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)


def create(path: str | Path, data: bytes, mode: int = WRITABLE) -> None:
    """Write a new file; fail rather than overwrite."""
    descriptor = os.open(path, _CREATE, mode)
    try:
        remaining = memoryview(data)
        while remaining:
            remaining = remaining[os.write(descriptor, remaining) :]
    finally:
        os.close(descriptor)


def write_atomically(path: Path, data: bytes, *, durable: bool = True) -> None:
    """Replace one file so that a reader sees all of the old or all of the new."""
    path = Path(os.path.realpath(path))
    draft = path.with_name(f".{path.name}.{os.urandom(4).hex()}.tmp")
    try:
        create(draft, data)
        with suppress(FileNotFoundError):
            shutil.copymode(path, draft)
        _keep_owner(path, draft)
        if durable:
            sync(draft)
        os.replace(draft, path)
    except BaseException:
        with suppress(OSError):
            os.unlink(draft)
        raise
    if durable:
        sync(path.parent)


def _keep_owner(path: Path, draft: Path) -> None:
    """What root writes in a user's folder must not be closed to that user."""
    if sys.platform != "win32" and os.geteuid() == 0:
        status = (path if path.exists() else path.parent).stat()
        with suppress(OSError):  # a file system without owners
            os.lchown(draft, status.st_uid, status.st_gid)


def walk(folder: str | Path, skip: Container[str] = ()) -> Iterator[tuple[str, os.DirEntry[str]]]:
    """Yield everything below `folder`, with its relative path. Links are not followed."""
    pending = [(os.fspath(folder), "")]
    while pending:
        current, base = pending.pop()
        with os.scandir(current) as scan:
            entries = [entry for entry in scan if base + entry.name not in skip]
        for entry in entries:
            yield base + entry.name, entry
            if entry.is_dir(follow_symlinks=False):
                pending.append((entry.path, f"{base}{entry.name}/"))


def names_in(folder: Path) -> list[str]:
    try:
        return sorted(os.listdir(folder))
    except (FileNotFoundError, NotADirectoryError):
        return []


def exists(path: Path) -> bool:
    # os.path.lexists answers False to any error, and a wrong answer here would lose files.
    try:
        os.lstat(path)
    except (FileNotFoundError, NotADirectoryError):
        return False
    return True


def nearest_folder(path: Path) -> Path:
    """`path`, or else the closest folder above it that exists."""
    return next((each for each in (path, *path.parents) if os.path.isdir(each)), path)


def make_folders(folder: Path) -> None:
    """Make whatever is missing of the path, durably."""
    existing = nearest_folder(folder)
    if existing != folder:
        os.makedirs(folder, exist_ok=True)
        sync_all(each for each in folder.parents if each.is_relative_to(existing))


def size_of(path: Path) -> int:
    """The bytes in its files, as far as they can be seen. Links are not followed."""
    if not is_real_folder(path):
        return path.lstat().st_size if exists(path) else 0
    total = 0
    pending = [os.fspath(path)]
    while pending:
        with suppress(OSError), os.scandir(pending.pop()) as entries:
            for entry in entries:
                if entry.is_dir(follow_symlinks=False):
                    pending.append(entry.path)
                else:
                    total += entry.stat(follow_symlinks=False).st_size
    return total


def is_real_folder(path: Path) -> bool:
    return path.is_dir() and not path.is_symlink()


def allow_changes(folder: str | Path) -> None:
    """Give the owner back the right to move a folder and what it holds."""
    mode = os.lstat(folder).st_mode
    if stat.S_ISDIR(mode) and mode & stat.S_IRWXU != stat.S_IRWXU:
        os.chmod(folder, mode | stat.S_IRWXU)


def copy(source: Path, target: Path) -> None:
    """Copy anything, with its mode and times. Links stay links."""
    if is_real_folder(source):
        shutil.copytree(source, target, symlinks=True, copy_function=_copy_one)
    else:
        _copy_one(source, target)


def _copy_one(source: str | Path, target: str | Path) -> None:
    status = os.lstat(source)
    if stat.S_ISREG(status.st_mode) or stat.S_ISLNK(status.st_mode):
        shutil.copy2(source, target, follow_symlinks=False)
    elif sys.platform != "win32":  # a pipe, a socket or a device, which must not be read
        os.mknod(target, status.st_mode, status.st_rdev)


def move(source: Path, target: Path) -> None:
    """Durably, and to another disk too."""
    make_folders(target.parent)
    try:
        os.rename(source, target)
    except OSError as error:
        if error.errno != errno.EXDEV:
            raise
        copy(source, target)
        sync_trees([target.parent])
        delete(source)
    sync_all([target.parent, source.parent])


def delete(path: Path) -> None:
    """Delete a file or a whole folder, read-only or not. A missing one is no error."""
    if not is_real_folder(path):
        with suppress(FileNotFoundError):
            os.unlink(path)
        return

    try:
        shutil.rmtree(path)
    except PermissionError:
        allow_changes(path)
        for _, entry in walk(path):
            allow_changes(entry.path)
            if sys.platform == "win32" and entry.is_file(follow_symlinks=False):
                os.chmod(entry.path, WRITABLE)
        shutil.rmtree(path)


def sync(path: str | Path) -> None:
    if sys.platform == "win32":
        return  # it can flush neither folders nor read-only files
    try:
        descriptor = os.open(path, os.O_RDONLY)
    except PermissionError:  # a folder that may be entered and written, but not listed
        os.sync()
        return
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in _CANNOT_FLUSH:
            raise
    finally:
        os.close(descriptor)


def sync_all(paths: Iterable[str | Path]) -> None:
    """Flush those of these files and folders that exist, as one batch for each disk."""
    by_device = defaultdict(list)
    for path in paths:
        with suppress(FileNotFoundError, NotADirectoryError):
            by_device[os.stat(path).st_dev].append(path)
    for batch in by_device.values():
        if len(batch) <= _MOST_SINGLE_SYNCS or not _sync_file_system(batch[0]):
            for path in batch:
                sync(path)


def sync_trees(folders: Iterable[Path]) -> None:
    """Make these folders durable, and everything in them."""
    for folder in folders:
        paths = (
            entry.path
            for _, entry in walk(folder)
            if entry.is_file(follow_symlinks=False) or entry.is_dir(follow_symlinks=False)
        )
        first = list(islice(paths, _MOST_SINGLE_SYNCS + 1))
        if len(first) <= _MOST_SINGLE_SYNCS or not _sync_file_system(folder):
            sync_all([*first, *paths, folder, folder.parent])


def _sync_file_system(folder: str | Path) -> bool:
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
