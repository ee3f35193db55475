"""File-system steps that the standard library leaves half done.

Where other file systems are mounted. No rename crosses a mount point, and none moves one.
"""

import errno
import os
import re
import shutil
import stat
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from itertools import islice
from pathlib import Path

from .errors import RegistryError
from .systems import files, paths, users

READ_ONLY = 0o444
WRITABLE = 0o666

# Past this many, one flush of the file system beats a flush for each file. Below, a flush of
# everything could wait on other programs' writes for much longer than ours would take.
_MOST_SINGLE_SYNCS = 32

_CREATE = os.O_WRONLY | os.O_CREAT | os.O_EXCL | files.O_BINARY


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
    path = paths.real_path(path)
    draft = path.with_name(f".{path.name}.{os.urandom(4).hex()}.tmp")
    try:
        create(draft, data)
        with suppress(FileNotFoundError):
            shutil.copymode(path, draft)
        users.preserve_owner(path, draft)
        if durable:
            sync(draft)
        files.replace(draft, path)
    except BaseException:
        with suppress(OSError):
            files.unlink(draft)
        raise
    if durable:
        sync(path.parent)


def walk(folder: str | Path, skip: Container[str] = ()) -> Iterator[tuple[str, os.DirEntry[str]]]:
    """Yield everything below `folder`, with its relative path. Links are not followed."""
    pending = [(paths.add_long_prefix(folder), "")]
    while pending:
        current, base = pending.pop()
        with os.scandir(current) as scan:
            entries = [entry for entry in scan if base + entry.name not in skip]
        for entry in entries:
            yield base + entry.name, entry
            if entry.is_dir(follow_symlinks=False):
                pending.append((entry.path, f"{base}{entry.name}/"))


def list_names(folder: Path) -> list[str]:
    try:
        return sorted(os.listdir(folder))
    except (FileNotFoundError, NotADirectoryError):
        return []


def list_first_entries(folder: Path) -> list[Path]:
    """Return the first 200 paths in `folder`, or none if it cannot be listed.

    This is for a search of the surroundings, which must neither fail nor take long.
    """
    try:
        return [folder / name for name in sorted(os.listdir(folder))[:200]]
    except OSError:
        return []


def exists(path: Path) -> bool:
    # os.path.lexists answers False to any error, and a wrong answer here would lose files.
    try:
        os.lstat(path)
    except (FileNotFoundError, NotADirectoryError):
        return False
    return True


def nearest_existing_folder(path: Path) -> Path:
    """`path`, or else the closest folder above it that exists."""
    return next((each for each in (path, *path.parents) if os.path.isdir(each)), path)


def make_folders(folder: Path) -> None:
    """Make whatever is missing of the path, durably."""
    existing = nearest_existing_folder(folder)
    if existing != folder:
        os.makedirs(folder, exist_ok=True)
        sync_all(each for each in folder.parents if each.is_relative_to(existing))


def total_size(path: Path) -> int:
    """The bytes in its files, as far as they can be seen. Links are not followed."""
    if not is_real_folder(path):
        return path.lstat().st_size if exists(path) else 0
    total = 0
    pending = [paths.add_long_prefix(path)]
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


def make_folder_writable(folder: str | Path) -> None:
    """Give the owner back the right to move a folder and what it holds."""
    mode = os.lstat(folder).st_mode
    if stat.S_ISDIR(mode) and mode & stat.S_IRWXU != stat.S_IRWXU:
        os.chmod(folder, mode | stat.S_IRWXU)


def copy(source: Path, target: Path) -> None:
    """Copy anything, with its mode and times. Links stay links."""
    if is_real_folder(source):
        ends = paths.add_long_prefix(source), paths.add_long_prefix(target)
        shutil.copytree(*ends, symlinks=True, copy_function=files.copy_file)
    else:
        files.copy_file(source, target)


def move(source: Path, target: Path) -> None:
    """Durably, and to another disk too."""
    make_folders(target.parent)
    try:
        files.rename(source, target)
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
            files.unlink(path)
        return

    try:
        shutil.rmtree(paths.add_long_prefix(path))
    except PermissionError:
        make_folder_writable(path)
        for _, entry in walk(path):
            make_folder_writable(entry.path)
            files.clear_read_only(entry.path)
        shutil.rmtree(paths.add_long_prefix(path))


def sync(path: str | Path) -> None:
    files.flush([path])


def sync_all(written: Iterable[str | Path]) -> None:
    """Flush those of these files and folders that exist, as one batch for each disk."""
    by_device = defaultdict(list)
    for path in written:
        with suppress(FileNotFoundError, NotADirectoryError):
            by_device[os.stat(path).st_dev].append(path)
    for batch in by_device.values():
        if len(batch) <= _MOST_SINGLE_SYNCS or not files.flush_file_system(batch[0]):
            files.flush(batch)


def sync_trees(folders: Iterable[Path]) -> None:
    """Make these folders durable, and everything in them."""
    for folder in folders:
        below = (
            entry.path
            for _, entry in walk(folder)
            if entry.is_file(follow_symlinks=False) or entry.is_dir(follow_symlinks=False)
        )
        first = list(islice(below, _MOST_SINGLE_SYNCS + 1))
        if len(first) <= _MOST_SINGLE_SYNCS or not files.flush_file_system(folder):
            sync_all([*first, *below, folder, folder.parent])


_TABLE = Path("/proc/self/mountinfo")
_MOUNT_POINT_FIELD = 4


class MountTable:
    """Linux lists them, which shows too where one device is mounted twice, as in a container."""

    def find_mount_points(self, path: Path) -> list[Path]:
        """The mount points at or below `path`. A link has none: it is moved or deleted alone."""
        if path.is_symlink():
            return []
        if self._points is None:
            nearby = [path, *(path / name for name in list_names(path))]
            return [each for each in nearby if os.path.ismount(each)]
        real = paths.real_path(path)
        below = (point for point in self._points if point.is_relative_to(real))
        return [path / point.relative_to(real) for point in sorted(below)]

    def can_rename(self, folder: Path, other: Path) -> bool:
        """From one folder to the other. Neither need exist yet."""
        return self._mount_of(folder) == self._mount_of(other)

    def _mount_of(self, folder: Path) -> tuple[int, Path | None]:
        real = paths.real_path(nearest_existing_folder(folder))
        points = (each for each in (real, *real.parents) if each in (self._points or ()))
        return real.stat().st_dev, next(points, None)

    @cached_property
    def _points(self) -> set[Path] | None:
        try:
            lines = _TABLE.read_bytes().splitlines()
        except OSError:
            return None
        return {_unescaped(line.split(b" ")[_MOUNT_POINT_FIELD]) for line in lines}


def mount_point_error(mount_point: Path) -> RegistryError:
    message = f"{mount_point} is a mount point, which can be neither moved nor deleted"
    return RegistryError("mount-in-the-way", message, "unmount it, and run this command again")


def _unescaped(field: bytes) -> Path:
    plain = re.sub(rb"\\([0-7]{3})", lambda match: bytes([int(match[1], 8)]), field)
    return Path(os.fsdecode(plain))
