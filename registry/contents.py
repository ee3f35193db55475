"""Sorts the contents of a package's folder into geopkg's files and the user's.

No other module makes this decision. A regular file is geopkg's if its path and hash match those
saved when the package was installed. The parent folders of the saved paths are geopkg's too.
Everything else, of any file type, is the user's.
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
    """The paths in a package's folder, sorted into intact, changed, missing, added and user data.

    They are compared with the files that geopkg installed, and are relative to the folder.
    """

    folder: Path
    intact: tuple[str, ...] = ()
    """Installed files that still have their recorded hash."""
    changed: tuple[str, ...] = ()
    """Installed files that were edited, became unreadable, or were replaced by a link or a pipe."""
    missing: tuple[str, ...] = ()
    added: tuple[str, ...] = ()
    """Paths that geopkg did not install. An added folder is one entry, so that it is moved whole.
    """
    data: tuple[str, ...] = ()
    """`("data",)` if a Geogram app has its data folder here, and otherwise empty."""

    @property
    def is_broken(self) -> bool:
        """Whether any installed file is changed or missing."""
        return bool(self.changed or self.missing)

    @cached_property
    def extra_files(self) -> list[str]:
        """The files in the folder that geopkg did not install, apart from a Geogram app's data/.

        Unlike `added`, this lists each file in an added folder. Empty folders are left out, since
        the application that runs the package has nothing to load from them.
        """
        return sorted(file for path in self.added for file in self.list_files_at(path))

    def list_files_at(self, path: str) -> list[str]:
        """Return all files below the relative `path`, or just `path` if it is not a folder.

        The list is empty if the folder, or one inside it, may not be read.
        """
        if not disk.is_real_folder(self.folder / path):
            return [path]
        try:
            return [f"{path}/{file}" for file in list_files_except(self.folder / path, ())]
        except PermissionError:  # such as a disk's lost+found, which the host cannot read either
            return []


def scan_folder(folder: Path, format: str, installed: Mapping[str, str]) -> FolderContents:
    """Sort the paths in a package's `folder` into intact, changed, missing and added.

    `installed` gives the SHA-256 of each file that geopkg put there. A Geogram package's data/ is
    listed separately, as user data. `folder` itself may be a link, but links inside it are not
    followed.
    """
    intact, changed, added, data = [], [], [], []
    for path, entry in _scan_entries(folder, parent_folders(installed)):
        if format == GEOGRAM and path == DATA_DIR:
            data.append(path)
        elif path not in installed or entry.is_dir(follow_symlinks=False):
            added.append(path)
        elif hash_file(folder / path) == installed[path]:
            intact.append(path)
        else:
            changed.append(path)

    missing = set(installed).difference(intact, changed)
    return FolderContents(
        folder,
        intact=tuple(sorted(intact)),
        changed=tuple(sorted(changed)),
        missing=tuple(sorted(missing)),
        added=tuple(sorted(added)),
        data=tuple(data),
    )


def _scan_entries(folder: Path, descend_into: set[str]) -> Iterator[tuple[str, os.DirEntry[str]]]:
    """Yield the relative path and the entry of each item in `folder`.

    A subfolder listed in `descend_into` is not yielded itself: its items are, in the same way.
    """
    pending = [""] if folder.is_dir() else []
    while pending:
        prefix = pending.pop()
        with os.scandir(folder / prefix) as scan:
            entries = list(scan)
        for entry in entries:
            path = prefix + entry.name
            if path in descend_into and entry.is_dir(follow_symlinks=False):
                pending.append(f"{path}/")
            else:
                yield path, entry


def parent_folders(paths: Iterable[str]) -> set[str]:
    """Return every ancestor of these relative paths: "a/b/c" gives "a" and "a/b"."""
    folders: set[str] = set()
    for path in paths:
        while (path := path.rpartition("/")[0]) and path not in folders:
            folders.add(path)
    return folders


def hash_file(file: Path) -> str | None:
    """Return the SHA-256 of a readable regular file, or None for anything else."""
    if file.is_symlink() or not file.is_file():
        return None
    try:
        with file.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except PermissionError:
        return None


def has_content(path: Path) -> bool:
    """Whether `path` exists and is not just an empty folder. An unreadable folder counts.

    Geogram creates an empty data folder for every package, which does not count as user data.
    """
    try:
        return bool(os.listdir(path)) if disk.is_real_folder(path) else os.path.lexists(path)
    except PermissionError:
        return True


def list_files_except(folder: Path, excluded: Collection[str]) -> list[str]:
    """Return the relative paths of all non-folders below `folder`, except in `excluded` trees."""
    if not disk.is_real_folder(folder):
        return []
    entries = disk.walk(folder, skip=set(excluded))
    return sorted(path for path, entry in entries if not entry.is_dir(follow_symlinks=False))
