"""Carries out a plan's changes as one transaction."""

from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from . import disk, own_files
from .changes import Amend, Change, Place, Remove, SetAside, WriteFile
from .host_files import encode
from .layout import DATA, GEOGRAM
from .receipts import Receipt, is_data
from .records import Record
from .registrations import registration_changes
from .staging import StagedFolder, has_data, supply_missing_data
from .transaction import Transaction
from .view import PREVIOUS_FILES, PREVIOUS_RECEIPT, Installed, KeptData, View


def commit(view: View, changes: Iterable[Change]) -> None:
    """`view` was made under the store's lock, which the caller still holds."""
    with Transaction(view.layout, view.store.notices) as transaction:
        writer = _Writer(view, transaction)
        for change in changes:
            writer.stage(change)
        writer.stage_bookkeeping()
        transaction.commit()


class _Writer:
    def __init__(self, view: View, transaction: Transaction) -> None:
        self._view = view
        self._layout = view.layout
        self._transaction = transaction
        self._discarded: set[Path] = set()
        # A later change to a file overrides an earlier one, as when a package takes over the
        # folder name of one that the same command removes.
        self._files: dict[Path, bytes | None] = {}
        self._records: dict[str, dict[str, Record | None]] = defaultdict(dict)

    def stage(self, change: Change) -> None:
        match change:
            case Place():
                self._place(change)
            case Amend(record, receipt):
                self._record(record, receipt)
            case Remove():
                self._remove(change)
            case WriteFile(path, data):
                self._files[path] = data
            case SetAside(path, shelter):
                self._files[shelter] = path.read_bytes()
                self._files[path] = None

    def stage_bookkeeping(self) -> None:
        # The registries go last, so that the host is never told of a folder that is not there yet.
        for format, records in self._records.items():
            file = self._layout.registry(format)
            self._files.pop(file, None)
            self._files[file] = self._view.registry(format).encode_with(records)

        for path, data in self._files.items():
            if data is None:
                self._discard(path)
            else:
                self._transaction.write(path, data)

    def _place(self, change: Place) -> None:
        record = change.receipt.record
        folder = self._view.folder_of(record)
        old = change.replaces.folder if change.replaces else folder

        if change.replaces and change.keep_previous:
            self._keep_previous(change.replaces)
        elif change.replaces is None or change.receipt.rolled_back:
            self._discard(self._layout.previous(*record.key))
        if change.shelter is not None:
            shelter = StagedFolder(self._transaction, change.shelter)
            shelter.copy(old, change.set_aside)
            shelter.go_live()

        staged = StagedFolder(self._transaction, folder)
        inherits = change.replaces is not None or change.adopts_kept_data
        keeps_data = inherits and record.format == GEOGRAM and has_data(old)
        seeds = {}
        for path, read in change.files.items():
            if not is_data(record.format, path):
                staged.add(path, read())
            elif keeps_data:
                seeds[path] = read
            else:
                staged.add(path, read(), disk.WRITABLE)

        supply_missing_data(self._transaction, old, seeds)
        staged.carry(old, [DATA, *change.carry] if keeps_data else change.carry)
        if inherits:
            self._discard(old)
        staged.go_live()

        self._files[self._layout.kept(*record.key)] = None
        self._record(record, change.receipt)

    def _keep_previous(self, old: Installed) -> None:
        live = self._layout.previous(*old.record.key)
        self._discard(live)
        if old.receipt is None:
            return
        staged = StagedFolder(self._transaction, live)
        staged.add(PREVIOUS_RECEIPT, own_files.dump(old.receipt))
        damaged = {*old.drift.changed, *old.drift.missing}
        intact = [path for path in old.receipt.owned_files if path not in damaged]
        staged.copy(old.folder, intact, f"{PREVIOUS_FILES}/")
        staged.go_live()

    def _remove(self, change: Remove) -> None:
        installed = change.installed
        record = installed.record

        if change.keep_data and self._view.user_files(installed):
            self._leave_only_user_files(installed)
            note = KeptData(record.id, str(installed.into or ""))
            self._files[self._layout.kept(*record.key)] = own_files.dump(note)
        else:
            for path in (installed.folder, *self._view.extension_data(*record.key)):
                self._discard(path)

        self._discard(self._layout.previous(*record.key))
        for path in (self._layout.receipt(*record.key), *self._view.registrations(record)):
            self._files[path] = None
        self._records[record.format][record.folder_name] = None

    def _leave_only_user_files(self, installed: Installed) -> None:
        kept = list(installed.drift.extra)
        if installed.record.format == GEOGRAM and has_data(installed.folder):
            kept.append(DATA)
        if not kept:
            self._discard(installed.folder)
            return
        staged = StagedFolder(self._transaction, installed.folder)
        staged.carry(installed.folder, kept)
        self._discard(installed.folder)
        staged.go_live()

    def _record(self, record: Record, receipt: Receipt | None) -> None:
        present = self._view.registrations(record)
        for file, content in registration_changes(self._layout, record, receipt, present).items():
            self._files[file] = None if content is None else encode(content)

        if receipt is not None:
            file = self._layout.receipt(*record.key)
            self._files[file] = own_files.dump(receipt)
        self._records[record.format][record.folder_name] = record

    def _discard(self, path: Path) -> None:
        if path not in self._discarded:
            self._discarded.add(path)
            self._transaction.discard(path)
