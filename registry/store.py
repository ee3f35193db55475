"""Opens a root: takes its lock, recovers from interruptions and hands out consistent views."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import TypeVar

import filelock

from . import disk, journal
from .errors import Notice, RegistryError, explained
from .layout import Layout
from .records import Record, Registry
from .root import Root

T = TypeVar("T")

DEFAULT_LOCK_TIMEOUT = 30.0


class Store:
    def __init__(
        self, root: Root, formats: Sequence[str], lock_timeout: float = DEFAULT_LOCK_TIMEOUT
    ) -> None:
        self.root = root
        self.layout = Layout(root.path)
        self.formats = formats
        self.notices: list[Notice] = []
        self._lock_timeout = lock_timeout

    def records(self) -> list[Record]:
        """Every record of every format."""
        files = {format: self.layout.registry(format) for format in self.formats}
        return self.read(lambda: [each for item in files.items() for each in Registry.read(*item)])

    def read(self, look: Callable[[], T]) -> T:
        """Call `look` on a store that no transaction is changing.

        The lock is taken only if a transaction shows itself, so reading creates no files
        and needs no right to write.
        """
        with explained(self.root.path):
            if not self._is_unsettled():
                before = self._generation()
                try:
                    seen = look()
                except Exception:
                    if self._is_still(before):
                        raise
                else:
                    if self._is_still(before):
                        return seen
        with self.locked():
            return look()

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Hold the lock, once any interrupted transaction is finished or undone."""
        with explained(self.root.path), ExitStack() as held:
            disk.make_folders(self.layout.state)
            lock = filelock.FileLock(self.layout.lock)
            try:
                held.enter_context(lock.acquire(self._lock_timeout, poll_interval=0.02))
            except filelock.Timeout as error:
                raise RegistryError(
                    "store-busy",
                    f"another geopkg has held {self.layout.lock} for {self._lock_timeout:g} s",
                    "try again when it has finished, or raise GEOPKG_LOCK_TIMEOUT",
                ) from error
            journal.recover(self.layout, self.notices)
            yield

    def _is_unsettled(self) -> bool:
        if os.path.lexists(self.layout.journal):
            return True
        return os.path.lexists(self.layout.work) and os.access(self.layout.state, os.W_OK)

    def _is_still(self, before: list[tuple[int, int, int]]) -> bool:
        return not os.path.lexists(self.layout.journal) and self._generation() == before

    def _generation(self) -> list[tuple[int, int, int]]:
        """Differs after any transaction: each makes files in the state folder."""
        marks = []
        for path in (self.layout.state, *map(self.layout.registry, self.formats)):
            try:
                status = os.stat(path)
            except FileNotFoundError:
                continue
            marks.append((status.st_ino, status.st_mtime_ns, status.st_size))
        return marks
