"""Opens a root, and lets it be read whole, with the lock only where that is needed."""

from __future__ import annotations

import os
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import TypeVar

from . import lock as locking
from . import run_as_owner
from .errors import Notice, translate_os_errors
from .layout import GEOGRAM, Layout
from .records import Record, Registry
from .relocation import Relocator
from .root import Root

T = TypeVar("T")

DEFAULT_LOCK_TIMEOUT = 30.0


class Store:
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
        self._home = Layout.detect(root.path, is_profile=root.profile is not None)
        self._plain = Layout(root.path)
        self.layout = self._current_layout()

    def registry(self, format: str) -> Registry:
        registry = Registry.read(format, self.layout.registry_file(format))
        return (
            registry if format == GEOGRAM else registry.map_records(self.relocator.relocate_record)
        )

    def records(self) -> list[Record]:
        """Every record of every format."""
        return self.read(
            lambda: [each for format in self.formats for each in self.registry(format)]
        )

    def read(self, look: Callable[[], T]) -> T:
        """Call `look` on a store that no transaction is changing.

        The lock is taken only if a transaction shows itself, so reading creates no files
        and needs no right to write.
        """
        with translate_os_errors(self.root.path):
            before = self._generation()
            self.layout = self._current_layout()
            if not self._is_unsettled():
                try:
                    seen = look()
                except Exception:
                    if self._is_still(before):
                        raise
                else:
                    if self._is_still(before):
                        return seen
        with self.lock.hold():
            self.layout = self._home
            return look()

    def migrate_if_needed(self) -> None:
        """What a command that may change the store does first, though it then finds no work."""
        if self._home.find_folders_to_migrate(self.formats) and os.access(self.root.path, os.W_OK):
            with self.lock.hold():
                self.layout = self._home

    def restore_ownership(self) -> None:
        """If root is at work in another's store, leave nothing there that is root's."""
        if self.run_as_owner is not None:
            with translate_os_errors(self.root.path):
                self.run_as_owner.restore_ownership()

    @cached_property
    def run_as_owner(self) -> run_as_owner.RunAsOwner | None:
        folders = {
            *self._home.managed_folders(self.formats),
            *self._home.find_folders_to_migrate(self.formats),
        }
        with translate_os_errors(self.root.path):
            return run_as_owner.run_as_owner_if_needed(
                self.root.path, folders, self._before_acting_as_owner
            )

    @cached_property
    def lock(self) -> locking.StoreLock:
        return locking.StoreLock(
            self._home, self.formats, self._lock_timeout, self.notices, self.run_as_owner
        )

    @contextmanager
    def locked(self, outside: Collection[Path] = ()) -> Iterator[None]:
        """Hold the lock, in order to write under the root and in the `outside` package folders."""
        with self.lock.hold(), self.lock.as_owner(outside):
            self.layout = self._home
            yield

    def _current_layout(self) -> Layout:
        """A store that has yet to be migrated is read as it lies."""
        home = self._home
        if not home.find_folders_to_migrate(self.formats):
            return home
        signs = [home.registry_file(each) for each in self.formats if each != GEOGRAM]
        return (
            home if any(map(os.path.exists, [home.receipts_dir(GEOGRAM), *signs])) else self._plain
        )

    def _is_unsettled(self) -> bool:
        if self._has_journal():
            return True
        untidy = [each for each in (self._home, self._plain) if os.path.lexists(each.work_dir)]
        if self.layout is self._home and self._home.find_folders_to_migrate(self.formats):
            untidy.append(self._home)
        return any(os.access(layout.state_dir, os.W_OK) for layout in untidy)

    def _has_journal(self) -> bool:
        return os.path.lexists(self._home.journal_file) or os.path.lexists(self._plain.journal_file)

    def _is_still(self, before: list[tuple[int, int, int]]) -> bool:
        return not self._has_journal() and self._generation() == before

    def _generation(self) -> list[tuple[int, int, int]]:
        """Differs after any transaction: each makes files in the state folder."""
        marks = []
        for path in (
            self._home.state_dir,
            self._plain.state_dir,
            *map(self._home.registry_file, self.formats),
        ):
            try:
                status = os.stat(path)
            except FileNotFoundError:
                continue
            marks.append((status.st_ino, status.st_mtime_ns, status.st_size))
        return marks
