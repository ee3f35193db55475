"""Builds a package's next folder in private, and swaps it for the live one."""

import os
import shutil
from collections.abc import Iterable
from pathlib import Path

from . import disk
from .changes import Files
from .layout import DATA
from .transaction import Transaction


class StagedFolder:
    def __init__(self, transaction: Transaction, live: Path) -> None:
        self._transaction = transaction
        self._live = live
        self._path = transaction.slot(live)
        self._subfolders = {""}
        os.mkdir(self._path)

    def add(self, path: str, data: bytes, mode: int = disk.READ_ONLY) -> None:
        disk.create(self._make_room(path), data, mode)

    def copy(self, folder: Path, paths: Iterable[str], prefix: str = "") -> None:
        """Copy, not move: `folder` may be on another file system. Pipes and sockets are left."""
        for path in paths:
            source = folder / path
            if source.is_symlink() or source.is_file():
                shutil.copy2(source, self._make_room(prefix + path), follow_symlinks=False)

    def carry(self, folder: Path, paths: Iterable[str]) -> None:
        """Move the user's files across by renaming, however large they are."""
        for path in paths:
            source = folder / path
            disk.allow_changes(source.parent)
            self._transaction.move(source, Path(self._make_room(path)))

    def go_live(self) -> None:
        self._transaction.put_in(self._path, self._live)

    def _make_room(self, path: str) -> str:
        parent = path.rpartition("/")[0]
        if parent not in self._subfolders:
            os.makedirs(self._path / parent, exist_ok=True)
            self._subfolders.add(parent)
        return os.path.join(self._path, path)


def supply_missing_data(transaction: Transaction, folder: Path, seeds: Files) -> None:
    """Add to the user's data/ those of a package's own data files that it lacks."""
    for path, read in seeds.items():
        if _is_vacant(folder, path):
            staged = transaction.slot(folder)
            disk.create(staged, read())
            transaction.put_in(staged, folder / path)


def has_data(folder: Path) -> bool:
    return disk.is_real_folder(folder) and os.path.lexists(folder / DATA)


def _is_vacant(folder: Path, path: str) -> bool:
    """Whether a file can go there without replacing anything or passing through a link."""
    current = folder
    for part in path.split("/"):
        if not disk.is_real_folder(current):
            return False
        current /= part
        if not os.path.lexists(current):
            return True
    return False
