"""`Store`, the entry point for reading the installed packages and for locking them to write."""

from __future__ import annotations

import os
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from .errors import Notice, translate_os_errors
from .layout import GEOGRAM, Layout
from .records import Record, Registry
from .relocation import Relocator
from .root import Root

if TYPE_CHECKING:
    from .lock import StoreLock
    from .run_as_owner import RunAsOwner

T = TypeVar("T")
_ChangeStamp = list[tuple[int, int, int]]

DEFAULT_LOCK_TIMEOUT = 30.0


class Store:
    """The packages that are installed under one root folder.

    Read in a function passed to `read`, and write inside `with locked()`. Warnings for the user
    collect in `notices`. `before_acting_as_owner` is called before a process that runs as the
    superuser switches to the user who owns the folder.
    """

    def __init__(
        self,
        root: Root,
        formats: Sequence[str],
        lock_timeout: float = DEFAULT_LOCK_TIMEOUT,
        before_acting_as_owner: Callable[[], None] = lambda: None,
    ) -> None:
        self.root = root
        self.formats = formats
        self.notices: list[Notice] = list(root.notices)
        self.relocator = Relocator(root.path)
        self._lock_timeout = lock_timeout
        self._before_acting_as_owner = before_acting_as_owner
        # A profile can have the plain layout until it is migrated to its proper one.
        self._proper_layout = Layout.detect(root.path, is_profile=root.profile is not None)
        self._plain_layout = Layout(root.path)
        self.layout = self._find_current_layout()

    def registry(self, format: str) -> Registry:
        """Read the list of a format's installed packages from its registry.json.

        If the store has been moved or copied, the paths of packages that were installed `--into`
        other folders are corrected in the result.
        """
        registry = Registry.read(format, self.layout.registry_file(format))
        if format == GEOGRAM:
            return registry
        return registry.map_records(self.relocator.relocate_record)

    def exists(self) -> bool:
        """Whether anything has ever been installed or configured in this store."""
        registries = map(self.layout.registry_file, self.formats)
        markers = (self.layout.state_dir, self.layout.sources_file, *registries)
        return any(map(os.path.lexists, markers))

    def records(self) -> list[Record]:
        """Read the registry.json entry of every installed package, of all formats."""
        return self.read(
            lambda: [record for format in self.formats for record in self.registry(format)]
        )

    def read(self, reader: Callable[[], T]) -> T:
        """Return the result of calling `reader` while no transaction is changing the store.

        It first tries without the lock, so that reading creates no files and needs no write access.
        If a transaction was unfinished or ran meanwhile, it takes the lock, which completes or
        undoes an interrupted one, and calls `reader` under it. So `reader` may be called twice.
        """
        with translate_os_errors(self.root.path):
            stamp = self._stat_store_files()
            self.layout = self._find_current_layout()
            if not self._needs_recovery():
                try:
                    result = reader()
                except Exception:
                    if self._is_unchanged_since(stamp):
                        raise
                else:
                    if self._is_unchanged_since(stamp):
                        return result
        with self.lock.hold():
            self.layout = self._proper_layout
            return reader()

    @contextmanager
    def locked(self, outside: Collection[Path] = ()) -> Iterator[None]:
        """Hold the write lock during the block, after recovering from any interrupted command.

        If the superuser is running in another user's store, the block writes on that user's behalf.
        `outside` lists the package folders outside the store that it will write.
        """
        with self.lock.hold(), self.lock.as_owner(outside):
            self.layout = self._proper_layout
            yield

    def migrate_if_needed(self) -> None:
        """Move folders that an older geopkg put at the top of a Geogram profile into `installed/`.

        It does nothing if there are none or the profile is read-only. A command that may change the
        store calls this first, even if it then has nothing to do.
        """
        if self._find_folders_to_migrate() and os.access(self.root.path, os.W_OK):
            with self.lock.hold():
                self.layout = self._proper_layout

    def restore_ownership(self) -> None:
        """If running as the superuser in another user's store, chown root's files to that user."""
        if self.run_as_owner is not None:
            with translate_os_errors(self.root.path):
                self.run_as_owner.restore_ownership()

    @cached_property
    def run_as_owner(self) -> RunAsOwner | None:
        """The object through which the superuser writes on behalf of the store's owner, or None.

        It is None unless this process is the superuser, is allowed to switch users, and works in
        another user's store.
        """
        from .run_as_owner import run_as_owner_if_needed  # only writing needs it

        folders = self._proper_layout.managed_folders(self.formats)
        folders.update(self._find_folders_to_migrate())
        with translate_os_errors(self.root.path):
            return run_as_owner_if_needed(self.root.path, folders, self._before_acting_as_owner)

    @cached_property
    def lock(self) -> StoreLock:
        from .lock import StoreLock  # slow to import, and reading rarely needs it

        return StoreLock(
            self._proper_layout, self.formats, self._lock_timeout, self.notices, self.run_as_owner
        )

    def _find_folders_to_migrate(self) -> dict[Path, Path]:
        return self._proper_layout.find_folders_to_migrate(self.formats)

    def _find_current_layout(self) -> Layout:
        """Return the paths at which the store's files are at present.

        These are the usual ones, except in a Geogram user profile where an older geopkg put its
        folders at the top and they have never been moved into `installed/`.
        """
        proper = self._proper_layout
        if not self._find_folders_to_migrate():
            return proper
        registries = [proper.registry_file(format) for format in self.formats if format != GEOGRAM]
        was_migrated = any(map(os.path.exists, [proper.receipts_dir(GEOGRAM), *registries]))
        return proper if was_migrated else self._plain_layout

    def _needs_recovery(self) -> bool:
        """Whether an interrupted or running command has left something to finish or clean up.

        An unfinished transaction (journal.json) always counts. Temporary folders and folders that
        are still to be moved count only if this user may write in geopkg's own folder.
        """
        if self._has_journal():
            return True
        layouts = (self._proper_layout, self._plain_layout)
        with_leftovers = [layout for layout in layouts if os.path.lexists(layout.work_dir)]
        if self.layout is self._proper_layout and self._find_folders_to_migrate():
            with_leftovers.append(self._proper_layout)
        return any(os.access(layout.state_dir, os.W_OK) for layout in with_leftovers)

    def _has_journal(self) -> bool:
        layouts = (self._proper_layout, self._plain_layout)
        return any(os.path.lexists(layout.journal_file) for layout in layouts)

    def _is_unchanged_since(self, stamp: _ChangeStamp) -> bool:
        return not self._has_journal() and self._stat_store_files() == stamp

    def _stat_store_files(self) -> _ChangeStamp:
        """Return a value that differs after any transaction, so that a reader can detect one.

        It is the inode, modification time and size of each registry.json and of geopkg's own
        folder, in which every transaction creates files.
        """
        state_dirs = (self._proper_layout.state_dir, self._plain_layout.state_dir)
        registries = map(self._proper_layout.registry_file, self.formats)
        stamp = []
        for path in (*state_dirs, *registries):
            try:
                status = os.stat(path)
            except FileNotFoundError:
                continue
            stamp.append((status.st_ino, status.st_mtime_ns, status.st_size))
        return stamp
