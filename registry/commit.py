"""Applies planned changes, such as installs and removals, to the disk in one transaction.

This module turns each change into file operations. `transaction` makes them atomic.
"""

import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from . import disk, state_files
from .changes import (
    Change,
    DeletePath,
    FileReaders,
    InstallPackage,
    OldFolderPlan,
    RemovePackage,
    SetAsideFile,
    UpdateRecord,
    WriteFile,
)
from .errors import RegistryError
from .installed import InstalledPackage
from .json_files import encode_json
from .kept_data import KeptNote, take_fingerprints
from .layout import GEOGRAM, PREVIOUS_RECEIPT_FILE, Layout, previous_file_name
from .receipts import is_data_path
from .records import Record, numbered_name, reserve_copy_number
from .registrations import plan_registration_changes
from .store import Store
from .systems import paths
from .transaction import Transaction
from .view import StoreView


def commit(view: StoreView, changes: Iterable[Change]) -> None:
    """Apply all of `changes` (installs, removals, file writes) to the disk, or none of them.

    The caller must hold the store's lock, and must have created `view` while holding it.
    """
    with view.store.lock.transaction() as transaction:
        stager = _ChangeStager(view, transaction)
        for change in changes:
            stager.stage(change)
        stager.stage_pending_files()
        transaction.commit()


def write_if_possible(store: Store, make_change: Callable[[Layout], WriteFile]) -> None:
    """Lock the store and write the file that `make_change` describes, ignoring RegistryError.

    This is for optional updates, such as saving the time when a package source was last checked. A
    search must still work in a read-only store.
    """
    with suppress(RegistryError), store.locked():
        commit(StoreView(store), [make_change(store.layout)])


class _ChangeStager:
    """Turns planned changes, such as installs and removals, into a transaction's file operations.

    Operations on package folders are added at once. Single files, such as registry.json, are
    collected and added at the end, because several changes may write the same one.
    """

    def __init__(self, view: StoreView, transaction: Transaction) -> None:
        self._view = view
        self._layout = view.layout
        self._transaction = transaction
        # Each file's new contents, or None to delete it. A later change overrides an earlier one,
        # as when a package takes the folder name of another that the same command removes.
        self._pending_files: dict[Path, bytes | None] = {}
        # By format and storage name, each new record, or None to remove it.
        self._pending_records: dict[str, dict[str, Record | None]] = defaultdict(dict)
        # By format, the case-folded names of the `KeptNote` files that this transaction writes.
        self._new_note_names: dict[str, set[str]] = defaultdict(set)

    def stage(self, change: Change) -> None:
        """Add the file operations for `change`, or collect them for `stage_pending_files`."""
        match change:
            case InstallPackage():
                self._install(change)
            case UpdateRecord():
                self._write_metadata(change, change.record)
            case RemovePackage():
                self._remove(change)
            case DeletePath(path):
                self._transaction.delete(path)
            case WriteFile(path, data):
                self._pending_files[path] = data
            case SetAsideFile(path, destination):
                self._pending_files[destination] = path.read_bytes()
                self._pending_files[path] = None

    def stage_pending_files(self) -> None:
        """Add the collected writes and deletions of single files to the transaction.

        Call this after the last change has been staged. Each registry.json goes last.
        """
        # The registries go last, so that the host never sees a record before its folder exists.
        for format, records in self._pending_records.items():
            file = self._layout.registry_file(format)
            self._pending_files.pop(file, None)
            self._pending_files[file] = self._view.registry(format).encode_with(records)

        for path, data in self._pending_files.items():
            if data is None:
                self._transaction.delete(path, deletable=())
            else:
                self._transaction.write(path, data)

    def _install(self, change: InstallPackage) -> None:
        record, old_key = change.receipt.record, change.old_key
        if change.replaces and change.keep_previous:
            self._save_previous_version(change.replaces, record)
        elif change.replaces is None or change.receipt.rolled_back:
            self._transaction.delete(self._layout.previous_version_dir(*record.key))
        self._install_files(change, self._view.package_folder(record))
        self._rename_extension_data(old_key, record.folder_name)

        if change.adopts is not None:
            self._pending_files[self._layout.kept_note_file(*old_key)] = None
        kept_here = self._view.kept_data(record.format).get(record.folder_name)
        if kept_here and kept_here.is_gone:
            self._pending_files[self._layout.kept_note_file(*kept_here.key)] = None

        if change.replaces and old_key != record.key:
            self._delete_metadata(change.replaces.record)
        old_record = change.replaces.record if change.replaces else record
        update = UpdateRecord(record, change.receipt, change.receipt.disabled_in)
        self._write_metadata(update, old_record)

    def _install_files(self, change: InstallPackage, folder: Path) -> None:
        if change.old_folder is None:
            old_folder = None
            staged = _StagedFolder(self._transaction, folder)
        else:
            old_folder = _OldFolder(self._transaction, change.old_folder)
            staged = old_folder.stage_replacement(folder)

        # The files that a package ships in data/ are writable, and never overwrite the user's.
        has_user_data = change.old_folder is not None and bool(change.old_folder.contents.data)
        default_data = {}
        for path, read in change.files.items():
            if not is_data_path(change.receipt.package.format, path):
                staged.add_file(path, read())
            elif has_user_data:
                default_data[path] = read
            else:
                staged.add_file(path, read(), disk.WRITABLE)

        if old_folder is None:
            self._transaction.move_into_place(staged.path, folder)
        else:
            old_folder.add_missing_data(default_data)
            old_folder.replace_with(staged, folder)

    def _save_previous_version(self, old: InstalledPackage, new_record: Record) -> None:
        """Stage a backup of `old` for `rollback`, replacing any earlier backup.

        It holds the unmodified files and the receipt (geopkg's own file about the package). If
        `old` has no receipt, the earlier backup is deleted and none is made.
        """
        destination = self._layout.previous_version_dir(*new_record.key)
        self._transaction.delete(destination)
        if old.receipt is None:
            return

        staged = _StagedFolder(self._transaction, destination)
        staged.add_file(PREVIOUS_RECEIPT_FILE, state_files.dump(old.receipt))
        folder = self._transaction.resolve(old.folder)
        # Dotfiles with equal contents share one saved name, and are written only once.
        sources = {
            previous_file_name(path, old.receipt.files[path]): path for path in old.contents.intact
        }
        for saved_name, path in sources.items():
            staged.add_file(saved_name, (folder / path).read_bytes())
        self._transaction.move_into_place(staged.path, destination)

    def _remove(self, change: RemovePackage) -> None:
        record, keep_in = change.installed.record, change.keep_data_in
        self._remove_files(change)
        if keep_in is not None:
            self._rename_extension_data(record.key, keep_in.name)
            self._write_kept_note(record.format, self._build_kept_note(change), keep_in)
        else:
            for path in self._view.find_extension_data(*record.key):
                self._transaction.delete(path)
        self._delete_metadata(record)

    def _remove_files(self, change: RemovePackage) -> None:
        installed, plan, keep_in = change.installed, change.old_folder, change.keep_data_in
        if plan is not None:
            old_folder = _OldFolder(self._transaction, plan)
            if keep_in is not None and (plan.carry_over or plan.in_place):
                old_folder.replace_with(old_folder.stage_replacement(keep_in), keep_in)
            else:
                old_folder.delete()
        elif keep_in is None and installed.other_store is None:
            self._transaction.delete(installed.folder)  # a link, whose target stays
        elif keep_in is not None and keep_in != installed.folder:
            self._transaction.move(installed.folder, keep_in)

    def _build_kept_note(self, change: RemovePackage) -> KeptNote:
        """Return a list of the files that `remove --keep-data` leaves of this package.

        Each file has a hash, or a size and time, by which later edits can be detected.
        """
        record, folder = change.installed.record, change.installed.folder
        kept_paths = change.old_folder.carry_over if change.old_folder else [""]
        in_apps = self._view.find_extension_data(*record.key)
        return KeptNote(
            id=record.id,
            into=record.into,
            store=str(self._layout.root) if record.into else "",
            files=take_fingerprints(folder, kept_paths),
            files_in_apps={path.parents[1].name: take_fingerprints(path) for path in in_apps},
        )

    def _write_kept_note(self, format: str, note: KeptNote, folder: Path) -> None:
        """Queue the writing of `note`, which lists what `remove --keep-data` leaves in `folder`.

        The note is named after the folder. A number is added, as in "name~2", if a copy of the
        package that was installed elsewhere has left data under that name too.
        """
        taken = set(self._new_note_names[format])
        for kept in self._view.kept_data(format).values():
            if format != GEOGRAM and kept.folder != folder:
                taken.add(kept.storage_name.casefold())

        number = reserve_copy_number(folder.name, taken)
        name = numbered_name(folder.name, number)
        self._new_note_names[format].add(name.casefold())
        if number is not None:
            note = replace(note, folder_name=folder.name)
        self._pending_files[self._layout.kept_note_file(format, name)] = state_files.dump(note)

    def _rename_extension_data(self, old_key: tuple[str, str], new_name: str) -> None:
        format, old_name = old_key
        if new_name != old_name:
            for folder in self._view.find_extension_data(format, old_name):
                self._transaction.move(folder, folder.with_name(new_name))

    def _write_metadata(self, update: UpdateRecord, old_record: Record) -> None:
        """Queue the writes of the files that describe an installed package.

        These are its entry in registry.json, geopkg's own file about it (the receipt), and the
        files that register an extension with Geogram's built-in apps.
        """
        existing = self._view.registrations(old_record)
        for file, content in plan_registration_changes(self._layout, update, existing).items():
            self._pending_files[file] = None if content is None else encode_json(content)

        record = update.record
        if record.into and not record.get_string("store"):
            record = record.with_fields(store=str(self._layout.root))
        if update.receipt is not None:
            receipt = replace(update.receipt, fields=record.fields, disabled_in=update.disabled_in)
            self._pending_files[self._layout.receipt_file(*record.key)] = state_files.dump(receipt)
        self._pending_records[record.format][record.storage_name] = record

    def _delete_metadata(self, record: Record) -> None:
        """Queue the deletion of what is stored about a package outside its own folder.

        That is the version saved for `rollback`, geopkg's own file about it, the files that
        register it with Geogram's built-in apps, and its entry in registry.json.
        """
        self._transaction.delete(self._layout.previous_version_dir(*record.key))
        self._pending_files[self._layout.receipt_file(*record.key)] = None
        for file in self._view.registrations(record).values():
            self._pending_files[file] = None
        self._pending_records[record.format][record.storage_name] = None


class _StagedFolder:
    """A new folder that is filled in a temporary place, and later renamed to its destination.

    `near` is that destination, or another path on the same file system.
    """

    def __init__(self, transaction: Transaction, near: Path) -> None:
        self.path = transaction.new_staging_path(near)
        self._transaction = transaction
        self._subfolders = {""}
        os.mkdir(self.path)

    def add_file(self, path: str, data: bytes, mode: int = disk.READ_ONLY) -> None:
        disk.create(self._prepare_path(path), data, mode)

    def move_in(self, folder: Path, relative_paths: Iterable[str]) -> set[str]:
        """Schedule these paths to be renamed from `folder` into this folder at commit.

        A rename is fast however large the data is. Paths on another file system are copied at once
        instead, and those are returned.
        """
        copied = set()
        for path in relative_paths:
            source, target = folder / path, paths.long_path(self._prepare_path(path))
            if self._transaction.mounts.can_rename(source.parent, self.path):
                disk.make_folder_writable(source.parent)
                self._transaction.move(source, target)
            else:
                disk.copy(source, target)
                copied.add(path)
        return copied

    def _prepare_path(self, path: str) -> str:
        """Create the parents of the relative `path`, and return it as an absolute path."""
        parent = path.rpartition("/")[0]
        if parent not in self._subfolders:
            os.makedirs(self.path / parent, exist_ok=True)
            self._subfolders.add(parent)
        return paths.add_long_prefix(f"{self.path}{os.sep}{path}")


class _OldFolder:
    """Adds to a transaction the steps that replace or delete an existing package folder.

    The `OldFolderPlan` says which of the user's files stay and which move to a backup folder.
    Creating this object schedules the moves to the backup. Then call `replace_with` or `delete`.
    """

    def __init__(self, transaction: Transaction, plan: OldFolderPlan) -> None:
        self._transaction = transaction
        self._plan = plan
        contents = plan.contents
        self._path = transaction.resolve(contents.folder) if plan.in_place else contents.folder
        # Only what the plan saw may be deleted. Anything written since goes to a backup folder.
        self._planned = {*contents.intact, *contents.changed, *contents.added, *contents.data}
        self._moved: set[str] = set()
        if plan.set_aside_dir is not None:
            set_aside = _StagedFolder(transaction, plan.set_aside_dir)
            self._move_to(set_aside, plan.set_aside)
            transaction.move_into_place(set_aside.path, plan.set_aside_dir)

    def stage_replacement(self, destination: Path) -> _StagedFolder:
        """Return an empty temporary folder in which to build this folder's new contents.

        It is on the file system where they will end up, so that they can be renamed into place.
        """
        near = self._path / destination.name if self._plan.in_place else destination
        return _StagedFolder(self._transaction, near)

    def add_missing_data(self, default_data: FileReaders) -> None:
        """Schedule adding the files that the package ships in data/ to the user's data/ folder.

        A file is skipped if its path is taken already or leads through a link.
        """
        for path, read in default_data.items():
            if _is_vacant(self._path, path):
                file = self._path / path
                near = file if self._plan.in_place else self._path
                staged = self._transaction.new_staging_path(near)
                disk.create(staged, read())
                self._transaction.move_into_place(staged, file)

    def replace_with(self, staged: _StagedFolder, destination: Path) -> None:
        """Schedule replacing this folder by one at `destination` with the contents of `staged`.

        The user's files that the plan keeps (`carry_over`) end up in the new folder too.
        """
        if not self._plan.in_place:
            self._move_to(staged, self._plan.carry_over)
            self.delete()
            self._transaction.move_into_place(staged.path, destination)
            return

        self._replace_entries(staged)
        if destination != self._plan.contents.folder:
            self._transaction.move(self._plan.contents.folder, destination)

    def delete(self) -> None:
        """Schedule deleting the folder. Files added since it was scanned go to a backup folder."""
        self._transaction.delete(self._path, sorted(self._planned - self._moved))

    def _replace_entries(self, staged: _StagedFolder) -> None:
        """Schedule swapping the folder's contents for those of `staged`, without moving it.

        This is for a folder that is a link or contains a mount point. The user's files that the
        plan keeps stay in it, as do top-level entries added since it was scanned.
        """
        # A top-level path that is carried over stays put. A deeper one has to move into `staged`,
        # because its parent is replaced.
        carry_over = self._plan.carry_over
        self._move_to(staged, [path for path in carry_over if "/" in path])
        disk.make_folder_writable(self._path)

        known = [*self._planned, *self._plan.contents.missing]
        top_level = {path.partition("/")[0] for path in known}
        deletable = sorted(self._planned - self._moved)
        for name in sorted(top_level.difference(carry_over, self._moved)):
            if name in self._planned:
                self._transaction.delete(self._path / name)
            else:
                prefix = f"{name}/"
                below = [path.removeprefix(prefix) for path in deletable if path.startswith(prefix)]
                self._transaction.delete(self._path / name, below)

        for name in disk.list_names(staged.path):
            self._transaction.move_into_place(staged.path / name, self._path / name)

    def _move_to(self, staged: _StagedFolder, relative_paths: Sequence[str]) -> None:
        copied = staged.move_in(self._path, relative_paths)
        self._moved.update(path for path in relative_paths if path not in copied)


def _is_vacant(folder: Path, path: str) -> bool:
    """Whether a file can be put at `path` without replacing anything or following a link."""
    current = folder
    for part in path.split("/"):
        if not disk.is_real_folder(current):
            return False
        current /= part
        if not os.path.lexists(current):
            return True
    return False
