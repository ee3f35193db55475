"""Builds a package's next folder in private, and swaps it for the live one."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from . import disk
from .changes import FileReaders, OldFolderPlan
from .systems import paths
from .transaction import Transaction


class StagedFolder:
    def __init__(self, transaction: Transaction, near: Path) -> None:
        self.path = transaction.new_staging_path(near)
        self._transaction = transaction
        self._subfolders = {""}
        os.mkdir(self.path)

    def add(self, path: str, data: bytes, mode: int = disk.READ_ONLY) -> None:
        disk.create(self._make_room(path), data, mode)

    def take(self, folder: Path, names: Iterable[str]) -> set[str]:
        """By renaming, however large they are. Returns those that had to be copied instead."""
        copied = set()
        for path in names:
            source, target = folder / path, paths.long_path(self._make_room(path))
            if self._transaction.mounts.can_rename(source.parent, self.path):
                disk.make_folder_writable(source.parent)
                self._transaction.move(source, target)
            else:
                disk.copy(source, target)
                copied.add(path)
        return copied

    def _make_room(self, path: str) -> str:
        parent = path.rpartition("/")[0]
        if parent not in self._subfolders:
            os.makedirs(self.path / parent, exist_ok=True)
            self._subfolders.add(parent)
        return paths.add_long_prefix(f"{self.path}{os.sep}{path}")


class FolderReplacement:
    """A folder gives way to the next, or to none, and the user's files go where the plan says."""

    def __init__(self, transaction: Transaction, handover: OldFolderPlan) -> None:
        self._transaction = transaction
        self._handover = handover
        held = handover.contents
        self._old = transaction.resolve(held.folder) if handover.in_place else held.folder
        self._spare = {*held.intact, *held.changed, *held.added, *held.data}
        self._moved: set[str] = set()
        if handover.set_aside_dir is not None:
            shelter = StagedFolder(transaction, handover.set_aside_dir)
            self._give(shelter, handover.set_aside)
            transaction.put_in(shelter.path, handover.set_aside_dir)

    def next_folder(self, live: Path) -> StagedFolder:
        near = self._old / live.name if self._handover.in_place else live
        return StagedFolder(self._transaction, near)

    def supply_missing_data(self, seeds: FileReaders) -> None:
        """Add to the user's data/ those of a package's own data files that it lacks."""
        for path, read in seeds.items():
            if _is_vacant(self._old, path):
                file = self._old / path
                staged = self._transaction.new_staging_path(
                    file if self._handover.in_place else self._old
                )
                disk.create(staged, read())
                self._transaction.put_in(staged, file)

    def give_way_to(self, staged: StagedFolder, live: Path) -> None:
        if not self._handover.in_place:
            self._give(staged, self._handover.carry_over)
            self.end()
            self._transaction.put_in(staged.path, live)
            return

        self._exchange_entries(staged)
        if live != self._handover.contents.folder:
            self._transaction.move(self._handover.contents.folder, live)

    def end(self) -> None:
        self._transaction.discard(self._old, sorted(self._spare - self._moved))

    def _exchange_entries(self, staged: StagedFolder) -> None:
        carry = self._handover.carry_over
        self._give(staged, [path for path in carry if "/" in path])
        disk.make_folder_writable(self._old)

        known = [*self._spare, *self._handover.contents.missing]
        leaving = {path.partition("/")[0] for path in known}.difference(carry, self._moved)
        spare = sorted(self._spare - self._moved)
        for name in sorted(leaving):
            within = [
                path.removeprefix(f"{name}/") for path in spare if path.startswith(f"{name}/")
            ]
            self._transaction.discard(self._old / name, None if name in self._spare else within)
        for name in disk.list_names(staged.path):
            self._transaction.put_in(staged.path / name, self._old / name)

    def _give(self, staged: StagedFolder, given: Sequence[str]) -> None:
        copied = staged.take(self._old, given)
        self._moved.update(path for path in given if path not in copied)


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
