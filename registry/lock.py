"""Takes a store's lock, and puts the store in order for whoever asked for it.

Lets one geopkg at a time write in a folder.
"""

from collections.abc import Collection, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from pathlib import Path

import filelock

from . import disk, journal, migration
from .errors import Notice, RegistryError, translate_os_errors
from .layout import Layout
from .run_as_owner import RunAsOwner, is_owned_by_root
from .transaction import Transaction


class StoreLock:
    def __init__(
        self,
        layout: Layout,
        formats: Sequence[str],
        timeout: float,
        notices: list[Notice],
        deputy: RunAsOwner | None,
    ) -> None:
        self._layout = layout
        self._plain = Layout(layout.root)
        self._formats = formats
        self._timeout = timeout
        self._notices = notices
        self._deputy = deputy

    @contextmanager
    def hold(self) -> Iterator[None]:
        """By then an interrupted transaction is finished or undone, and an old layout migrated."""
        with translate_os_errors(self._layout.root), ExitStack() as held:
            with self.as_owner(to_recover=True):
                self._take(self._layout, held)
                if self._layout.find_folders_to_migrate(self._formats):
                    self._migrate()
            yield

    def as_owner(
        self, outside: Collection[Path] = (), *, to_recover: bool = False
    ) -> AbstractContextManager[None]:
        """For the store's owner, if that is someone else."""
        if self._deputy is None:
            return nullcontext()
        return self._deputy.writing(outside, as_root=to_recover and self._was_root_interrupted())

    def transaction(self) -> Transaction:
        return Transaction(self._layout, self._notices, self._deputy)

    def _take(self, layout: Layout, held: ExitStack) -> None:
        if self._deputy is not None:
            for path in (layout.lock_file, layout.work_dir, layout.set_aside_dir):
                self._deputy.check_writable(path)
        disk.make_folders(layout.state_dir)
        held.enter_context(file_lock(layout.lock_file, self._timeout))
        journal.recover(layout, self._notices)

    def _migrate(self) -> None:
        with ExitStack() as held:
            if self._plain.state_dir.is_dir():
                self._take(self._plain, held)
            moves = self._layout.find_folders_to_migrate(self._formats)
            self._notices.append(migration.migrate(self._layout, moves, self.transaction))
        migration.delete_old_state_dir(self._plain)

    def _was_root_interrupted(self) -> bool:
        """Only root can finish what root began, and it must obey no journal but its own."""
        layouts = (self._layout, self._plain)
        left = [
            path
            for each in layouts
            for path in (each.work_dir, each.journal_file)
            if disk.exists(path)
        ]
        return bool(left) and all(map(is_owned_by_root, left))


@contextmanager
def file_lock(lock: Path, timeout: float) -> Iterator[None]:
    """The system frees the lock of a process that dies, so none is ever stale."""
    try:
        held = filelock.FileLock(lock).acquire(timeout, poll_interval=0.02)
    except filelock.Timeout as error:
        raise RegistryError(
            "store-busy",
            f"another geopkg has held {lock} for {timeout:g} s",
            "try again when it has finished, or raise GEOPKG_LOCK_TIMEOUT",
        ) from error
    with held:
        yield
