"""Carries out a plan's changes as one transaction.

Builds a package's next folder in private, and swaps it for the live one.
"""

import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from . import disk, layout, state_files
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
from .layout import GEOGRAM, Layout
from .receipts import is_data_path
from .records import Record, numbered_name, reserve_copy_number
from .registrations import plan_registration_changes
from .store import Store
from .systems import paths
from .transaction import Transaction
from .view import StoreView


def commit(view: StoreView, changes: Iterable[Change]) -> None:
    """`view` was made under the store's lock, which the caller still holds."""
    with view.store.lock.transaction() as transaction:
        writer = _Writer(view, transaction)
        for change in changes:
            writer.stage(change)
        writer.stage_bookkeeping()
        transaction.commit()


def write_if_possible(store: Store, make_change: Callable[[Layout], WriteFile]) -> None:
    """For what a command learns in passing: a read-only store can still be searched."""
    with suppress(RegistryError), store.locked():
        commit(StoreView(store), [make_change(store.layout)])


class _Writer:
    def __init__(self, view: StoreView, transaction: Transaction) -> None:
        self._view = view
        self._layout = view.layout
        self._transaction = transaction
        # A later change to a file overrides an earlier one, as when a package takes over the
        # folder name of one that the same command removes.
        self._files: dict[Path, bytes | None] = {}
        self._records: dict[str, dict[str, Record | None]] = defaultdict(dict)
        self._kept_slots: dict[str, set[str]] = defaultdict(set)

    def stage(self, change: Change) -> None:
        match change:
            case InstallPackage():
                self._place(change)
            case UpdateRecord():
                self._record(change, change.record)
            case RemovePackage():
                self._remove(change)
            case DeletePath(path):
                self._transaction.discard(path)
            case WriteFile(path, data):
                self._files[path] = data
            case SetAsideFile(path, shelter):
                self._files[shelter] = path.read_bytes()
                self._files[path] = None

    def stage_bookkeeping(self) -> None:
        # The registries go last, so that the host is never told of a folder that is not there yet.
        for format, records in self._records.items():
            file = self._layout.registry_file(format)
            self._files.pop(file, None)
            self._files[file] = self._view.registry(format).encode_with(records)

        for path, data in self._files.items():
            if data is None:
                self._transaction.discard(path, spare=())
            else:
                self._transaction.write(path, data)

    def _place(self, change: InstallPackage) -> None:
        record, former = change.receipt.record, change.old_key
        if change.replaces and change.keep_previous:
            self._keep_previous(change.replaces, record)
        elif change.replaces is None or change.receipt.rolled_back:
            self._transaction.discard(self._layout.previous_version_dir(*record.key))
        self._place_files(change, self._view.package_folder(record))

        self._rename_extension_data(former, record.folder_name)
        if change.adopts is not None:
            self._files[self._layout.kept_note_file(*former)] = None
        if (stale := self._view.kept_data(record.format).get(record.folder_name)) and stale.is_gone:
            self._files[self._layout.kept_note_file(*stale.key)] = None
        if change.replaces and former != record.key:
            self._forget(change.replaces.record)
        before = change.replaces.record if change.replaces else record
        self._record(UpdateRecord(record, change.receipt, change.receipt.disabled_in), before)

    def _place_files(self, change: InstallPackage, folder: Path) -> None:
        handover, format = change.old_folder, change.receipt.package.format
        old = FolderReplacement(self._transaction, handover) if handover else None
        staged = old.next_folder(folder) if old else StagedFolder(self._transaction, folder)
        seeds = {}
        for path, read in change.files.items():
            if not is_data_path(format, path):
                staged.add(path, read())
            elif handover and handover.contents.data:
                seeds[path] = read
            else:
                staged.add(path, read(), disk.WRITABLE)

        if old is None:
            self._transaction.put_in(staged.path, folder)
        else:
            old.supply_missing_data(seeds)
            old.give_way_to(staged, folder)

    def _keep_previous(self, old: InstalledPackage, record: Record) -> None:
        live = self._layout.previous_version_dir(*record.key)
        self._transaction.discard(live)
        if old.receipt is None:
            return
        staged = StagedFolder(self._transaction, live)
        staged.add(layout.PREVIOUS_RECEIPT_FILE, state_files.dump(old.receipt))
        digests, folder = old.receipt.files, self._transaction.resolve(old.folder)
        paths = {
            layout.previous_file_name(path, digests[path]): path for path in old.contents.intact
        }
        for name, path in paths.items():
            staged.add(name, (folder / path).read_bytes())
        self._transaction.put_in(staged.path, live)

    def _remove(self, change: RemovePackage) -> None:
        installed, handover, keep_in = change.installed, change.old_folder, change.keep_data_in
        record = installed.record

        if handover is not None:
            old = FolderReplacement(self._transaction, handover)
            if keep_in is not None and (handover.carry_over or handover.in_place):
                old.give_way_to(old.next_folder(keep_in), keep_in)
            else:
                old.end()
        elif keep_in is None and installed.other_store is None:
            self._transaction.discard(installed.folder)
        elif keep_in is not None and keep_in != installed.folder:
            self._transaction.move(installed.folder, keep_in)

        if keep_in is not None:
            self._rename_extension_data(record.key, keep_in.name)
            self._note_kept(record.format, self._describe_kept(change), keep_in)
        else:
            for path in self._view.find_extension_data(*record.key):
                self._transaction.discard(path)
        self._forget(record)

    def _describe_kept(self, change: RemovePackage) -> KeptNote:
        """Return the note that lists exactly what this removal leaves behind."""
        record, folder = change.installed.record, change.installed.folder
        in_apps = self._view.find_extension_data(*record.key)
        return KeptNote(
            id=record.id,
            into=record.into,
            store=str(self._layout.root) if record.into else "",
            files=take_fingerprints(
                folder, change.old_folder.carry_over if change.old_folder else [""]
            ),
            files_in_apps={path.parents[1].name: take_fingerprints(path) for path in in_apps},
        )

    def _note_kept(self, format: str, note: KeptNote, folder: Path) -> None:
        """Another project's copy may have left data under the same name."""
        kept = self._view.kept_data(format).values()
        others = (each.storage_name for each in kept if format != GEOGRAM and each.folder != folder)
        number = reserve_copy_number(
            folder.name, {*map(str.casefold, others), *self._kept_slots[format]}
        )
        slot = numbered_name(folder.name, number)
        self._kept_slots[format].add(slot.casefold())
        note = replace(note, folder_name=folder.name) if number else note
        self._files[self._layout.kept_note_file(format, slot)] = state_files.dump(note)

    def _rename_extension_data(self, former: tuple[str, str], name: str) -> None:
        if name != former[1]:
            for data in self._view.find_extension_data(*former):
                self._transaction.move(data, data.with_name(name))

    def _forget(self, record: Record) -> None:
        self._transaction.discard(self._layout.previous_version_dir(*record.key))
        for path in (
            self._layout.receipt_file(*record.key),
            *self._view.registrations(record).values(),
        ):
            self._files[path] = None
        self._records[record.format][record.storage_name] = None

    def _record(self, change: UpdateRecord, before: Record) -> None:
        record, present = change.record, self._view.registrations(before)
        for file, content in plan_registration_changes(self._layout, change, present).items():
            self._files[file] = None if content is None else encode_json(content)

        if record.into and not record.get_string("store"):
            record = record.with_fields(store=str(self._layout.root))
        if change.receipt is not None:
            receipt = replace(change.receipt, fields=record.fields, disabled_in=change.disabled_in)
            self._files[self._layout.receipt_file(*record.key)] = state_files.dump(receipt)
        self._records[record.format][record.storage_name] = record


class StagedFolder:
    def __init__(self, transaction: Transaction, near: Path) -> None:
        self.path = transaction.new_staging_path(near)
        self._transaction = transaction
        self._subfolders = {""}
        os.mkdir(self.path)

    def add(self, path: str, data: bytes, mode: int = disk.READ_ONLY) -> None:
        disk.create(self._make_room(path), data, mode)

    def take(self, folder: Path, names: Iterable[str]) -> set[str]:
        """By renaming, however large they are. Returns those that had to be copied instead."""
        copied = set()
        for path in names:
            source, target = folder / path, paths.long_path(self._make_room(path))
            if self._transaction.mounts.can_rename(source.parent, self.path):
                disk.make_folder_writable(source.parent)
                self._transaction.move(source, target)
            else:
                disk.copy(source, target)
                copied.add(path)
        return copied

    def _make_room(self, path: str) -> str:
        parent = path.rpartition("/")[0]
        if parent not in self._subfolders:
            os.makedirs(self.path / parent, exist_ok=True)
            self._subfolders.add(parent)
        return paths.add_long_prefix(f"{self.path}{os.sep}{path}")


class FolderReplacement:
    """A folder gives way to the next, or to none, and the user's files go where the plan says."""

    def __init__(self, transaction: Transaction, handover: OldFolderPlan) -> None:
        self._transaction = transaction
        self._handover = handover
        held = handover.contents
        self._old = transaction.resolve(held.folder) if handover.in_place else held.folder
        self._spare = {*held.intact, *held.changed, *held.added, *held.data}
        self._moved: set[str] = set()
        if handover.set_aside_dir is not None:
            shelter = StagedFolder(transaction, handover.set_aside_dir)
            self._give(shelter, handover.set_aside)
            transaction.put_in(shelter.path, handover.set_aside_dir)

    def next_folder(self, live: Path) -> StagedFolder:
        near = self._old / live.name if self._handover.in_place else live
        return StagedFolder(self._transaction, near)

    def supply_missing_data(self, seeds: FileReaders) -> None:
        """Add to the user's data/ those of a package's own data files that it lacks."""
        for path, read in seeds.items():
            if _is_vacant(self._old, path):
                file = self._old / path
                staged = self._transaction.new_staging_path(
                    file if self._handover.in_place else self._old
                )
                disk.create(staged, read())
                self._transaction.put_in(staged, file)

    def give_way_to(self, staged: StagedFolder, live: Path) -> None:
        if not self._handover.in_place:
            self._give(staged, self._handover.carry_over)
            self.end()
            self._transaction.put_in(staged.path, live)
            return

        self._exchange_entries(staged)
        if live != self._handover.contents.folder:
            self._transaction.move(self._handover.contents.folder, live)

    def end(self) -> None:
        self._transaction.discard(self._old, sorted(self._spare - self._moved))

    def _exchange_entries(self, staged: StagedFolder) -> None:
        carry = self._handover.carry_over
        self._give(staged, [path for path in carry if "/" in path])
        disk.make_folder_writable(self._old)

        known = [*self._spare, *self._handover.contents.missing]
        leaving = {path.partition("/")[0] for path in known}.difference(carry, self._moved)
        spare = sorted(self._spare - self._moved)
        for name in sorted(leaving):
            within = [
                path.removeprefix(f"{name}/") for path in spare if path.startswith(f"{name}/")
            ]
            self._transaction.discard(self._old / name, None if name in self._spare else within)
        for name in disk.list_names(staged.path):
            self._transaction.put_in(staged.path / name, self._old / name)

    def _give(self, staged: StagedFolder, given: Sequence[str]) -> None:
        copied = staged.take(self._old, given)
        self._moved.update(path for path in given if path not in copied)


def _is_vacant(folder: Path, path: str) -> bool:
    """Whether a file can go there without replacing anything or passing through a link."""
    current = folder
    for part in path.split("/"):
        if not disk.is_real_folder(current):
            return False
        current /= part
        if not os.path.lexists(current):
            return True
    return False
