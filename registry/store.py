"""`Store`, the entry point for reading a root consistently and for locking it to write."""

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
    """The packages that are installed under one root.

    Read inside `read` and write inside `locked`. Warnings for the user collect in `notices`.
    `before_acting_as_owner` is called before root switches to the user who owns the store.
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
        """Read a format's registry.json, with `into` folders corrected if the store has moved."""
        registry = Registry.read(format, self.layout.registry_file(format))
        if format == GEOGRAM:
            return registry
        return registry.map_records(self.relocator.relocate_record)

    def records(self) -> list[Record]:
        """Read the records of every format."""
        return self.read(
            lambda: [record for format in self.formats for record in self.registry(format)]
        )

    def read(self, reader: Callable[[], T]) -> T:
        """Return the result of calling `reader` while no transaction is changing the store.

        It first tries without the lock, so that reading creates no files and needs no write
        access. If a transaction was unfinished or ran meanwhile, it takes the lock and calls
        `reader` under it. So `reader` may be called twice.
        """
        with translate_os_errors(self.root.path):
            stamp = self._read_change_stamp()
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
        """Hold the lock, in order to write under the root and in the `outside` package folders."""
        with self.lock.hold(), self.lock.as_owner(outside):
            self.layout = self._proper_layout
            yield

    def migrate_if_needed(self) -> None:
        """Move a profile to the profile layout, unless it has it already or is read-only.

        A command that may change the store calls this first, even if it then has nothing to do.
        """
        if self._find_folders_to_migrate() and os.access(self.root.path, os.W_OK):
            with self.lock.hold():
                self.layout = self._proper_layout

    def restore_ownership(self) -> None:
        """If root is working in another user's store, give that user all of root's files in it."""
        if self.run_as_owner is not None:
            with translate_os_errors(self.root.path):
                self.run_as_owner.restore_ownership()

    @cached_property
    def run_as_owner(self) -> RunAsOwner | None:
        """None unless this process is root and the store belongs to another user."""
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
        """Return the layout to read from, which is the plain one in a profile never migrated."""
        proper = self._proper_layout
        if not self._find_folders_to_migrate():
            return proper
        registries = [proper.registry_file(format) for format in self.formats if format != GEOGRAM]
        was_migrated = any(map(os.path.exists, [proper.receipts_dir(GEOGRAM), *registries]))
        return proper if was_migrated else self._plain_layout

    def _needs_recovery(self) -> bool:
        """Whether there is a journal, or other leftovers that this user is able to clean up."""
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
        return not self._has_journal() and self._read_change_stamp() == stamp

    def _read_change_stamp(self) -> _ChangeStamp:
        """Return a value that every transaction changes, by creating files in the state folder."""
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
