"""File-system steps that the standard library leaves half done."""

import ctypes
import os
import shutil
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

READ_ONLY = 0o444
WRITABLE = 0o666

# Past this many, one flush of the file system beats a flush for each file. Below, a flush of
# everything could wait on other programs' writes for much longer than ours would take.
_MOST_SINGLE_SYNCS = 32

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
        if durable:
            sync(draft)
        os.replace(draft, path)
    except BaseException:
        with suppress(OSError):
            os.unlink(draft)
        raise


def walk(folder: str | Path, prefix: str = "") -> Iterator[tuple[str, os.DirEntry[str]]]:
    """Yield everything below `folder`, with its relative path. Links are not followed."""
    pending = [(os.fspath(folder), prefix)]
    while pending:
        current, base = pending.pop()
        with os.scandir(current) as scan:
            entries = list(scan)
        for entry in entries:
            yield base + entry.name, entry
            if entry.is_dir(follow_symlinks=False):
                pending.append((entry.path, f"{base}{entry.name}/"))


def names_in(folder: Path) -> list[str]:
    try:
        return sorted(os.listdir(folder))
    except (FileNotFoundError, NotADirectoryError):
        return []


def is_real_folder(path: Path) -> bool:
    return path.is_dir() and not path.is_symlink()


def allow_changes(folder: str | Path) -> None:
    """Give the owner back the right to move a folder and what it holds."""
    mode = os.lstat(folder).st_mode
    if stat.S_ISDIR(mode) and mode & stat.S_IRWXU != stat.S_IRWXU:
        os.chmod(folder, mode | stat.S_IRWXU)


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
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def sync_trees(folders: Iterable[Path]) -> None:
    """Make everything in these folders durable, as one batch."""
    for folder in folders:
        paths = [entry.path for _, entry in walk(folder) if not entry.is_symlink()]
        if len(paths) > _MOST_SINGLE_SYNCS and _sync_file_system(folder):
            continue
        for path in [*paths, str(folder), str(folder.parent)]:
            sync(path)


def _sync_file_system(folder: Path) -> bool:
    if sys.platform != "linux":
        return False

    libc = ctypes.CDLL(None, use_errno=True)
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        if libc.syncfs(descriptor) != 0:
            number = ctypes.get_errno()
            raise OSError(number, os.strerror(number), str(folder))
    finally:
        os.close(descriptor)
    return True
