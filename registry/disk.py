"""File-system operations that are durable, careful with links, and aware of mount points.

To "sync" is to flush to the disk, so that a change survives a power cut.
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

# Above this many files, flushing the whole file system once is faster than flushing each file.
# For fewer it can be much slower, because it also waits for other programs' writes.
_MAX_INDIVIDUAL_SYNCS = 32

_CREATE_FLAGS = os.O_WRONLY | os.O_CREAT | os.O_EXCL | files.O_BINARY

_MOUNTINFO = Path("/proc/self/mountinfo")
_MOUNT_POINT_FIELD = 4


def create(path: str | Path, data: bytes, mode: int = WRITABLE) -> None:
    """Write a new file. Raises FileExistsError if `path` exists."""
    descriptor = os.open(path, _CREATE_FLAGS, mode)
    with files.name_in_errors(path):
        try:
            remaining = memoryview(data)
            while remaining:
                remaining = remaining[os.write(descriptor, remaining) :]
        finally:
            os.close(descriptor)


def create_replacement(path: Path, data: bytes, original: Path) -> None:
    """Write a new file that is to replace `original`, with the mode of `original` if that exists.

    Where the file system refuses chmod, the umask may take permissions away, but none is added.
    """
    try:
        mode = stat.S_IMODE(os.stat(original).st_mode)
    except FileNotFoundError:
        create(path, data)
        return
    create(path, data, mode)
    with files.ignore_refusal():
        os.chmod(path, mode)


def write_atomically(path: Path, data: bytes, *, durable: bool = True) -> None:
    """Create or replace a file so that readers see either all of the old data or all of the new.

    A link is followed, and the file keeps its mode. With `durable`, the write is also flushed to
    the disk, so that it survives a power cut.
    """
    path = paths.real_path(path)
    temporary = path.with_name(f".{path.name}.{os.urandom(4).hex()}.tmp")
    try:
        create_replacement(temporary, data, path)
        users.preserve_owner(path, temporary)
        if durable:
            sync(temporary)
        files.replace(temporary, path)
    except BaseException:
        with suppress(OSError):
            files.unlink(temporary)
        raise
    if durable:
        sync(path.parent)


def walk(folder: str | Path, skip: Container[str] = ()) -> Iterator[tuple[str, os.DirEntry[str]]]:
    """Yield the relative path and the entry of everything below `folder`.

    Links are not followed. The relative paths in `skip` are neither yielded nor entered.
    """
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
    """Return the sorted names in `folder`, or an empty list if there is no such folder."""
    try:
        return sorted(os.listdir(folder))
    except (FileNotFoundError, NotADirectoryError):
        return []


def list_first_entries(folder: Path) -> list[Path]:
    """Return the first 200 paths in `folder` by name, or an empty list if it cannot be listed.

    This is for optional searches, such as for another package store in a neighbouring folder, which
    must neither fail nor take long.
    """
    try:
        return [folder / name for name in sorted(os.listdir(folder))[:200]]
    except OSError:
        return []


def exists(path: Path) -> bool:
    """Whether `path` exists, even as a broken link. Raises OSError if that cannot be determined.

    `os.path.lexists` returns False on any error, and a wrong answer here would lose files.
    """
    try:
        os.lstat(path)
    except (FileNotFoundError, NotADirectoryError):
        return False
    return True


def nearest_existing_folder(path: Path) -> Path:
    """Return `path` if it is a folder, or else its closest ancestor that is."""
    for folder in (path, *path.parents):
        if os.path.isdir(folder):
            return folder
    return path


def make_folders(folder: Path) -> None:
    """Create `folder` and its missing parents, and flush their creation to the disk."""
    existing = nearest_existing_folder(folder)
    if existing != folder:
        os.makedirs(folder, exist_ok=True)
        sync_all(parent for parent in folder.parents if parent.is_relative_to(existing))


def total_size(path: Path) -> int:
    """Return the bytes in a file or a tree, skipping link targets and unreadable parts."""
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
    """Whether `path` is a folder, and not a link to one."""
    return path.is_dir() and not path.is_symlink()


def make_folder_writable(folder: str | Path) -> None:
    """Give the owner full access to a folder, so that it and its entries can be moved.

    Does nothing to a file or a link, or if the file system refuses.
    """
    mode = os.lstat(folder).st_mode
    if stat.S_ISDIR(mode) and mode & stat.S_IRWXU != stat.S_IRWXU:
        with files.ignore_refusal():
            os.chmod(folder, mode | stat.S_IRWXU)


def copy(source: Path, target: Path) -> None:
    """Copy a file of any type or a whole tree, with modes and times. Links are copied as links."""
    if not is_real_folder(source):
        files.copy_file(source, target)
        return

    # `shutil.copytree` fails on a file system that cannot store a folder's mode.
    os.makedirs(target)
    for name in os.listdir(source):
        copy(paths.long_path(source / name), paths.long_path(target / name))
    files.copy_attributes(source, target)


def move(source: Path, target: Path) -> None:
    """Move a file or a tree, creating the parents of `target`, and flush the move to the disk.

    Between file systems, it copies and then deletes.
    """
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
    """Delete a file or a tree, even if it is read-only. A missing path is not an error."""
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
    """Flush one file or folder to the disk, so that changes to it survive a power cut."""
    files.flush([path])


def sync_all(written: Iterable[str | Path]) -> None:
    """Flush these files and folders, in one batch for each disk. Missing paths are skipped."""
    by_device = defaultdict(list)
    for path in written:
        with suppress(FileNotFoundError, NotADirectoryError):
            by_device[os.stat(path).st_dev].append(path)
    for batch in by_device.values():
        if len(batch) <= _MAX_INDIVIDUAL_SYNCS or not files.flush_file_system(batch[0]):
            files.flush(batch)


def sync_trees(folders: Iterable[Path]) -> None:
    """Flush these folders, everything in them, and their parents."""
    for folder in folders:
        descendants = (
            entry.path
            for _, entry in walk(folder)
            if entry.is_file(follow_symlinks=False) or entry.is_dir(follow_symlinks=False)
        )
        first_few = list(islice(descendants, _MAX_INDIVIDUAL_SYNCS + 1))
        if len(first_few) <= _MAX_INDIVIDUAL_SYNCS or not files.flush_file_system(folder):
            sync_all([*first_few, *descendants, folder, folder.parent])


class MountTable:
    """Knows where file systems are mounted. A rename can neither cross nor move a mount point.

    On Linux it reads the kernel's table, which also shows one device that is mounted twice, as is
    common in containers. Other systems have only device numbers to go by.
    """

    def find_mount_points(self, path: Path) -> list[Path]:
        """Return the mount points at or below `path`.

        A link has none, because it is moved or deleted without its target. Without the kernel's
        table, only `path` and its direct children are examined.
        """
        if path.is_symlink():
            return []
        if self._mount_points is None:
            candidates = [path, *(path / name for name in list_names(path))]
            return [candidate for candidate in candidates if os.path.ismount(candidate)]
        real = paths.real_path(path)
        below = (point for point in self._mount_points if point.is_relative_to(real))
        return [path / point.relative_to(real) for point in sorted(below)]

    def can_rename(self, folder: Path, other: Path) -> bool:
        """Whether a file can be renamed from `folder` into `other`. Neither has to exist yet."""
        return self._identify_mount(folder) == self._identify_mount(other)

    def _identify_mount(self, folder: Path) -> tuple[int, Path | None]:
        """Return the device number of `folder` and, if it is known, its mount point."""
        real = paths.real_path(nearest_existing_folder(folder))
        known_points = self._mount_points or ()
        enclosing = (path for path in (real, *real.parents) if path in known_points)
        return real.stat().st_dev, next(enclosing, None)

    @cached_property
    def _mount_points(self) -> set[Path] | None:
        try:
            lines = _MOUNTINFO.read_bytes().splitlines()
        except OSError:
            return None
        return {_unescape_mount_point(line.split(b" ")[_MOUNT_POINT_FIELD]) for line in lines}


def _unescape_mount_point(field: bytes) -> Path:
    """Decode the octal escapes with which mountinfo writes spaces and similar characters."""
    unescaped = re.sub(rb"\\([0-7]{3})", lambda match: bytes([int(match[1], 8)]), field)
    return Path(os.fsdecode(unescaped))


def mount_point_error(mount_point: Path) -> RegistryError:
    """Return the error for a mount point that would have to be moved or deleted."""
    message = f"{mount_point} is a mount point, so it cannot be moved or deleted"
    return RegistryError("mount-in-the-way", message, "unmount it, and run this command again")
