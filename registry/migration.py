"""Moves the folders that an older geopkg put at the top of a Geogram profile into `installed/`.

At the top of a user's profile folder, Geogram shows them as tiles that a tap can delete. `Layout`
describes both arrangements. All the folders move in one transaction.
"""

import os
from collections.abc import Callable, Iterator
from pathlib import Path

from . import disk
from .disk import MountTable, mount_point_error
from .errors import Notice
from .layout import Layout
from .systems import paths
from .transaction import Transaction

# How many levels of the state folder are merged. In receipts/<format>/<name> the first two are,
# and a package's own entry is moved whole.
_STATE_MERGE_DEPTH = 2


def migrate(
    layout: Layout, moves: dict[Path, Path], begin_transaction: Callable[[], Transaction]
) -> Notice:
    """Move geopkg's folders from the top of a Geogram user profile into `installed/`.

    `moves` maps each old path to its new one. Relative links that the move would break are made
    absolute, and anything whose new path is taken goes to a backup folder. Returns a message for
    the user. Raises RegistryError if a mount point would have to move.

    The caller must hold the lock files in both the old and the new place, and must have recovered
    from any interrupted transaction in both.
    """
    old = Layout(layout.root)
    mounts = MountTable()
    for folder in moves:
        for point in mounts.find_mount_points(folder):
            raise mount_point_error(point)
    _make_links_absolute([folder for folder in moves if folder != old.state_dir], begin_transaction)

    with begin_transaction() as transaction:
        mover = _Mover(transaction, layout.new_set_aside_dir("store"))
        for source, target in moves.items():
            if source != old.state_dir:
                mover.merge(source, target)
        for name in disk.list_names(old.state_dir):
            if old.state_dir / name not in (old.lock_file, old.work_dir):
                mover.merge(old.state_dir / name, layout.state_dir / name, _STATE_MERGE_DEPTH)
        transaction.commit()

    moved = ", ".join(f"{source.name} to {target.name}" for source, target in moves.items())
    message = (
        f"moved geopkg's folders into {layout.installed_dir}, "
        f"so that Geogram does not show them as tiles: {moved}"
    )
    if mover.has_set_aside:
        hint = (
            "files that already existed in the new location "
            f"were backed up to {mover.set_aside_dir}"
        )
    else:
        hint = "update any scripts that use the old paths"
    return Notice("store-migrated", message, hint)


def delete_old_state_dir(old: Layout) -> None:
    """Delete a Geogram user profile's `.geopkg/`, whose contents have moved into `installed/`.

    Call this after releasing the lock file in it. Only that and empty folders are left by then.
    """
    disk.delete(old.state_dir)
    disk.sync(old.root)


class _Mover:
    """Adds moves of files and folders to a transaction, without ever overwriting anything.

    Something whose destination is taken goes to the backup folder `set_aside_dir` instead.
    """

    def __init__(self, transaction: Transaction, set_aside_dir: Path) -> None:
        self.set_aside_dir = set_aside_dir
        self.has_set_aside = False
        self._transaction = transaction
        self._root = transaction.layout.root

    def merge(self, source: Path, target: Path, depth: int = 0) -> None:
        """Schedule moving `source` to `target`, or to a backup folder if `target` exists.

        In the top `depth` levels, a folder that exists on both sides is merged entry by entry
        instead. The target exists only if an older geopkg has been run here after an earlier
        migration.
        """
        if not disk.exists(target):
            self._move(source, target)
        elif depth and disk.is_real_folder(source):
            for name in disk.list_names(source):
                self.merge(source / name, target / name, depth - 1)
        else:
            self.has_set_aside = True
            without_dot = str(source.relative_to(self._root)).lstrip(".")
            self._move(source, self.set_aside_dir / without_dot)

    def _move(self, source: Path, target: Path) -> None:
        if self._transaction.mounts.can_rename(source.parent, target.parent):
            self._transaction.move(source, target)
            return
        staged = self._transaction.new_staging_path(target)
        disk.copy(source, staged)
        self._transaction.move_into_place(staged, target)
        self._transaction.delete(source)


def _make_links_absolute(folders: list[Path], begin_transaction: Callable[[], Transaction]) -> None:
    """Make the relative links that point out of `folders` absolute, in a separate transaction.

    Moving the folders would otherwise break those links.
    """
    with begin_transaction() as transaction:
        links = [link for folder in folders for link in _find_escaping_links(folder)]
        for link, target in links:
            staged = transaction.new_staging_path(link)
            staged.symlink_to(target)
            transaction.delete(link)
            transaction.move_into_place(staged, link)
        transaction.commit()


def _find_escaping_links(folder: Path) -> Iterator[tuple[Path, Path]]:
    """Yield each relative link at or below `folder` that points outside it, with its target."""
    links = [folder]
    if not folder.is_symlink():
        links = [folder / path for path, entry in disk.walk(folder) if entry.is_symlink()]
    for link in links:
        target = Path(os.path.normpath(link.parent / link.readlink()))
        if not link.readlink().is_absolute() and not target.is_relative_to(folder):
            yield link, paths.real_path(link)
