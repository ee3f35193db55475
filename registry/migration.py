"""Moves a store in a profile out of the layout of a plain root, in one transaction."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path

from . import disk
from .disk import MountTable, mount_point_error
from .errors import Notice
from .layout import Layout
from .systems import paths
from .transaction import Transaction

# Down to a package's own entry: receipts, then a format, then the name.
_STATE_DEPTH = 2


def migrate(layout: Layout, moves: dict[Path, Path], begin: Callable[[], Transaction]) -> Notice:
    """The caller holds the locks of both layouts, and has settled both journals."""
    old = Layout(layout.root)
    mounts = MountTable()
    for folder in moves:
        for point in mounts.find_mount_points(folder):
            raise mount_point_error(point)
    _anchor_links([folder for folder in moves if folder != old.state_dir], begin)

    with begin() as transaction:
        mover = _Mover(transaction, layout.new_set_aside_dir("store"))
        for source, target in moves.items():
            if source != old.state_dir:
                mover.bring(source, target)
        for name in disk.list_names(old.state_dir):
            if old.state_dir / name not in (old.lock_file, old.work_dir):
                mover.bring(old.state_dir / name, layout.state_dir / name, _STATE_DEPTH)
        transaction.commit()

    moved = ", ".join(f"{source.name} to {target.name}" for source, target in moves.items())
    message = f"folders that Geogram would show as tiles moved into {layout.installed_dir}: {moved}"
    if mover.has_set_aside:
        return Notice("store-migrated", message, f"what was in both places is in {mover.shelter}")
    return Notice("store-migrated", message, "change any script of yours that names them")


def delete_old_state_dir(old: Layout) -> None:
    """Only the lock and empty folders are, once the lock is released."""
    disk.delete(old.state_dir)
    disk.sync(old.root)


class _Mover:
    def __init__(self, transaction: Transaction, shelter: Path) -> None:
        self.shelter = shelter
        self.has_set_aside = False
        self._transaction = transaction
        self._root = transaction.layout.root

    def bring(self, source: Path, target: Path, depth: int = 0) -> None:
        """The target exists only if an earlier geopkg has been run here since a migration."""
        if not disk.exists(target):
            self._move(source, target)
        elif depth and disk.is_real_folder(source):
            for name in disk.list_names(source):
                self.bring(source / name, target / name, depth - 1)
        else:
            self.has_set_aside = True
            self._move(source, self.shelter / str(source.relative_to(self._root)).lstrip("."))

    def _move(self, source: Path, target: Path) -> None:
        if self._transaction.mounts.can_rename(source.parent, target.parent):
            self._transaction.move(source, target)
            return
        staged = self._transaction.new_staging_path(target)
        disk.copy(source, staged)
        self._transaction.put_in(staged, target)
        self._transaction.discard(source)


def _anchor_links(folders: list[Path], begin: Callable[[], Transaction]) -> None:
    """A relative link that leads out of a folder would lead elsewhere once the folder has moved."""
    with begin() as transaction:
        for link, target in [each for folder in folders for each in _links_out_of(folder)]:
            staged = transaction.new_staging_path(link)
            staged.symlink_to(target)
            transaction.discard(link)
            transaction.put_in(staged, link)
        transaction.commit()


def _links_out_of(folder: Path) -> Iterator[tuple[Path, Path]]:
    links = [folder]
    if not folder.is_symlink():
        links = [folder / path for path, entry in disk.walk(folder) if entry.is_symlink()]
    for link in links:
        target = Path(os.path.normpath(link.parent / link.readlink()))
        if not link.readlink().is_absolute() and not target.is_relative_to(folder):
            yield link, paths.real_path(link)
