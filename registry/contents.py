"""Decides whose each thing in a package's folder is. No other module does.

A regular file with the recorded bytes at a recorded path is geopkg's, and so is a folder on the way
to such a path. All else, of any type, is the user's.
"""

import hashlib
import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from . import disk
from .layout import DATA_DIR, GEOGRAM


@dataclass(frozen=True)
class FolderContents:
    folder: Path
    intact: tuple[str, ...] = ()
    changed: tuple[str, ...] = ()
    missing: tuple[str, ...] = ()
    added: tuple[str, ...] = ()
    """A folder stands for all that is in it, so that it is moved whole or not at all."""
    data: tuple[str, ...] = ()
    """The folder in which the app writes, if there is one."""

    @property
    def is_broken(self) -> bool:
        return bool(self.changed or self.missing)

    @cached_property
    def extra_files(self) -> list[str]:
        """What was added, file by file. A host could load these, as it could no empty folder."""
        return sorted(file for path in self.added for file in self.list_files_at(path))

    def list_files_at(self, path: str) -> list[str]:
        if not disk.is_real_folder(self.folder / path):
            return [path]
        try:
            return [f"{path}/{file}" for file in list_files_except(self.folder / path, ())]
        except PermissionError:  # such as a disk's lost+found, which the host cannot read either
            return []


def scan_folder(folder: Path, format: str, installed: Mapping[str, str]) -> FolderContents:
    """`installed` has the SHA-256 of each file that geopkg put there. `folder` may be a link."""
    intact, changed, added, data = [], [], [], []
    for path, entry in _entries(folder, parent_folders(installed)):
        if format == GEOGRAM and path == DATA_DIR:
            data.append(path)
        elif path not in installed or entry.is_dir(follow_symlinks=False):
            added.append(path)
        elif hash_file(folder / path) == installed[path]:
            intact.append(path)
        else:
            changed.append(path)

    missing = set(installed).difference(intact, changed)
    lists = (intact, changed, missing, added, data)
    return FolderContents(folder, *(tuple(sorted(paths)) for paths in lists))


def _entries(folder: Path, to_enter: set[str]) -> Iterator[tuple[str, os.DirEntry[str]]]:
    pending = [""] if folder.is_dir() else []
    while pending:
        prefix = pending.pop()
        with os.scandir(folder / prefix) as scan:
            entries = list(scan)
        for entry in entries:
            path = prefix + entry.name
            if path in to_enter and entry.is_dir(follow_symlinks=False):
                pending.append(f"{path}/")
            else:
                yield path, entry


def parent_folders(paths: Iterable[str]) -> set[str]:
    """Every folder on the way to any of them."""
    folders: set[str] = set()
    for path in paths:
        while (path := path.rpartition("/")[0]) and path not in folders:
            folders.add(path)
    return folders


def hash_file(file: Path) -> str | None:
    """A readable, regular file's SHA-256. Anything else has none."""
    if file.is_symlink() or not file.is_file():
        return None
    try:
        with file.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except PermissionError:
        return None


def has_content(path: Path) -> bool:
    """The host makes an empty data folder for each package, and that alone is nobody's work."""
    try:
        return bool(os.listdir(path)) if disk.is_real_folder(path) else os.path.lexists(path)
    except PermissionError:
        return True


def list_files_except(folder: Path, known: Collection[str]) -> list[str]:
    """All in `folder` but folders, the `known` paths and whatever is below those."""
    if not disk.is_real_folder(folder):
        return []
    found = disk.walk(folder, skip=set(known))
    return sorted(path for path, entry in found if not entry.is_dir(follow_symlinks=False))
