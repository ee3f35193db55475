"""The lock that lets one geopkg process at a time write in a store or another folder."""

import errno
import os
import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from pathlib import Path

import filelock

from . import disk, journal, migration
from .errors import ExplainedOSError, Notice, RegistryError, translate_os_errors
from .layout import Layout
from .run_as_owner import RunAsOwner, is_owned_by_root
from .systems import files
from .transaction import Transaction


class StoreLock:
    """The lock that lets one process at a time change a package store.

    Taking it also finishes or undoes an interrupted transaction, and moves folders that an older
    geopkg put at the top of a Geogram user profile into `installed/`.
    """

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
        """Hold the lock during the block. Raises RegistryError if waiting for it times out.

        Before the block runs, an interrupted transaction is completed or undone, and folders that
        an older geopkg put at the top of a Geogram user profile are moved into `installed/`.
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
        """Return a context in which the superuser acts as the user who owns the package store.

        It does nothing unless the superuser is running in another user's store. `outside` lists the
        package folders outside the store that will be written. With `for_recovery`, the superuser
        keeps its rights if it has an interrupted transaction of its own to clean up.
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
        """Whether an interrupted transaction left files behind, and the superuser owns them all.

        Recovering from such a transaction needs the superuser's rights. But the superuser must
        never carry out a list of steps (journal.json) that another user could have written.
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
    Raises ExplainedOSError if the file system has no locks.
    """
    # Without flock, filelock may lock by creating the file. That works, so it needs no warning.
    warnings.filterwarnings("ignore", "flock not supported", UserWarning, "filelock")
    try:
        acquired = filelock.FileLock(path).acquire(timeout, poll_interval=0.02)
    except filelock.Timeout as error:
        raise _busy_error(path, timeout) from error
    except NotImplementedError as error:  # how older versions of filelock report ENOSYS
        raise _no_locks_error(path, errno.ENOSYS) from error
    except OSError as error:
        if error.errno not in files.LOCKS_UNSUPPORTED:
            raise
        raise _no_locks_error(path, error.errno) from error
    with acquired:
        yield


def check_locks_work(file: Path) -> None:
    """Raise ExplainedOSError if the file system of the lock file `file` has no locks.

    It does not wait for the lock, or write to the file. A missing file passes.
    """
    number = files.find_lock_error(file)
    if number is not None and number != errno.ENOSYS:  # filelock can do without flock itself
        raise _no_locks_error(file, number)


def _busy_error(path: Path, timeout: float) -> RegistryError:
    if files.find_lock_error(path) is None:
        message = (
            f"timed out after {timeout:g} s waiting for another geopkg process to unlock {path}"
        )
        hint = "try again when that process has finished, or increase GEOPKG_LOCK_TIMEOUT"
    else:
        # Without flock, newer versions of filelock take the file's existence as the lock.
        message = (
            f"timed out after {timeout:g} s waiting for {path} to be deleted: file locks are not "
            "available on its file system, so the file itself is the lock"
        )
        hint = "if no other geopkg process is running, delete that file"
    return RegistryError("store-busy", message, hint)


def _no_locks_error(path: Path, number: int) -> ExplainedOSError:
    message = (
        f"cannot lock {path}: file locks are not available on its file system "
        f"({os.strerror(number)})"
    )
    hint = (
        "use a folder on a local disk, or enable locks on that file system; on NFS, start the lock "
        "service, or mount it with `-o nolock` if only this machine writes to it"
    )
    return ExplainedOSError(number, message, hint)
