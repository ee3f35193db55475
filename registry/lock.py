"""The lock that lets one geopkg process at a time write in a store or another folder."""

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
    """A store's write lock. Taking it also recovers from interruptions and migrates the layout."""

    def __init__(
        self,
        layout: Layout,
        formats: Sequence[str],
        timeout: float,
        notices: list[Notice],
        run_as_owner: RunAsOwner | None,
    ) -> None:
        self._layout = layout
        self._plain_layout = Layout(layout.root)
        self._formats = formats
        self._timeout = timeout
        self._notices = notices
        self._run_as_owner = run_as_owner

    @contextmanager
    def hold(self) -> Iterator[None]:
        """Hold the lock, waiting for it if necessary.

        Before the block runs, an interrupted transaction is completed or undone, and a profile that
        has the plain layout is migrated.
        """
        with translate_os_errors(self._layout.root), ExitStack() as locks:
            with self.as_owner(for_recovery=True):
                self._lock_and_recover(self._layout, locks)
                if self._layout.find_folders_to_migrate(self._formats):
                    self._migrate()
            yield

    def as_owner(
        self, outside: Collection[Path] = (), *, for_recovery: bool = False
    ) -> AbstractContextManager[None]:
        """Write on behalf of the store's owner, if root is running in another user's store.

        `outside` lists the package folders outside the root that will be written.
        """
        if self._run_as_owner is None:
            return nullcontext()
        as_root = for_recovery and self._was_root_interrupted()
        return self._run_as_owner.writing(outside, as_root=as_root)

    def transaction(self) -> Transaction:
        """Return a new transaction. The caller must hold the lock."""
        return Transaction(self._layout, self._notices, self._run_as_owner)

    def _lock_and_recover(self, layout: Layout, locks: ExitStack) -> None:
        if self._run_as_owner is not None:
            for path in (layout.lock_file, layout.work_dir, layout.set_aside_dir):
                self._run_as_owner.check_writable(path)
        disk.make_folders(layout.state_dir)
        locks.enter_context(file_lock(layout.lock_file, self._timeout))
        journal.recover(layout, self._notices)

    def _migrate(self) -> None:
        with ExitStack() as locks:
            if self._plain_layout.state_dir.is_dir():
                self._lock_and_recover(self._plain_layout, locks)
            moves = self._layout.find_folders_to_migrate(self._formats)
            self._notices.append(migration.migrate(self._layout, moves, self.transaction))
        migration.delete_old_state_dir(self._plain_layout)

    def _was_root_interrupted(self) -> bool:
        """Whether an interrupted transaction left files behind, and all of them are root's.

        Recovering from such a transaction needs root's rights. But root must never follow a
        journal that another user could have written.
        """
        leftovers = [
            path
            for layout in (self._layout, self._plain_layout)
            for path in (layout.work_dir, layout.journal_file)
            if disk.exists(path)
        ]
        return bool(leftovers) and all(map(is_owned_by_root, leftovers))


@contextmanager
def file_lock(path: Path, timeout: float) -> Iterator[None]:
    """Hold an exclusive lock on the file `path`. Raises RegistryError after `timeout` seconds.

    The operating system releases the lock when its process dies, so a lock is never stale.
    """
    try:
        acquired = filelock.FileLock(path).acquire(timeout, poll_interval=0.02)
    except filelock.Timeout as error:
        raise RegistryError(
            "store-busy",
            f"another geopkg has held {path} for {timeout:g} s",
            "try again when it has finished, or raise GEOPKG_LOCK_TIMEOUT",
        ) from error
    with acquired:
        yield
