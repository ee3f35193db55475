"""Compares records, receipts, folders and registrations with each other."""

import os
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from geopkg.registry import disk
from geopkg.registry.changes import UpdateRecord
from geopkg.registry.errors import RegistryError
from geopkg.registry.installed import InstalledPackage
from geopkg.registry.json_files import STORE_DAMAGED
from geopkg.registry.layout import GEOGRAM, HOST_METADATA_DIR, Layout
from geopkg.registry.receipts import read_receipt_unless_damaged
from geopkg.registry.records import Record
from geopkg.registry.registrations import plan_registration_changes
from geopkg.registry.systems.paths import real_path
from geopkg.registry.view import StoreView

from ..checks.paths import fold_path
from ..diagnostics import Diagnostic, attach_package, error, quoted, warning
from ..errors import store_diagnostic
from ..formats.geogram.spec import MAX_INSTALLED_SIZE
from ..limits import format_size
from ..results import PackageResult
from .descriptions import describe_record

# The rest of a record is the user's or the host's to change.
_FIXED_FIELDS = ("kind", "version", "source", "commit_hash", "author_npub", "signature_verified")
_REPAIR = "`geopkg verify --repair` restores it"


class PackageAudit:
    """Of one package."""

    def __init__(self, view: StoreView, record: Record) -> None:
        self.problems: list[Diagnostic] = []
        self.lost_its_receipt = False
        try:
            self.installed = view.installed(record)
        except RegistryError as fault:
            if fault.code != STORE_DAMAGED:
                raise
            self.installed = view.ignore_receipt(record)
            self.lost_its_receipt = True
            self.problems.append(store_diagnostic(fault))

        self.problems.extend(_file_problems(self.installed))
        self.problems.extend(_record_problems(self.installed))
        self.problems.extend(_registration_problems(view, self.installed))
        self.problems = attach_package(record.id, self.problems)

    @property
    def needs_refetch(self) -> bool:
        installed = self.installed
        return self.lost_its_receipt or installed.drift.is_broken or not installed.folder.is_dir()


def corrected_record(installed: InstalledPackage) -> Record:
    record, receipt = installed.record, installed.receipt
    if receipt is None:
        return record
    fixed = {key: receipt.fields.get(key) for key in _FIXED_FIELDS}
    declared = receipt.package.permission_names
    granted = [name for name in record.granted_permissions if name in declared]
    return record.with_fields(**fixed, permissions_granted=granted, enabled=record.enabled)


def find_lost_records(view: StoreView, format: str, *, need_folder: bool = True) -> list[Record]:
    """From the receipts. One with no folder is only a trace of a package that the host removed."""
    recorded = {record.storage_name for record in view.registry(format)}
    found = []
    for name in disk.list_names(view.layout.receipts_dir(format)):
        if name.endswith(".json") and name.removesuffix(".json") not in recorded:
            # The folder of a damaged one shows up as a stray.
            receipt = read_receipt_unless_damaged(view.layout.receipts_dir(format) / name)
            record = receipt and view.store.relocator.relocate_record(receipt.record)
            if record and (not need_folder or view.package_folder(record).is_dir()):
                found.append(record)
    return found


def find_orphaned_registrations(view: StoreView) -> list[Path]:
    recorded = {record.folder_name for record in view.registry(GEOGRAM)}
    by_name = view.all_registrations.items()
    return [file for name, files in by_name if name not in recorded for file in files]


def find_store_problems(view: StoreView) -> Iterator[Diagnostic]:
    """What is wrong between packages, and so belongs to none."""
    for format in view.formats:
        lost = {record.folder_name for record in find_lost_records(view, format)}
        for name in sorted(lost):
            message = f"{quoted(name)} is installed, but the registry has no record of it"
            yield error("record-missing", message, _REPAIR, str(view.layout.registry_file(format)))
        yield from find_unrepairable_problems(view, format, lost)
    yield from store_size_warnings(view.layout)
    for file in find_orphaned_registrations(view):
        message = "a registration names an extension that is not installed"
        yield error(
            "registration-stray", message, "`geopkg verify --repair` sets it aside", str(file)
        )


def store_size_warnings(layout: Layout) -> list[Diagnostic]:
    size = disk.total_size(real_path(layout.installed_dir))
    if size <= MAX_INSTALLED_SIZE:
        return []
    limit = format_size(MAX_INSTALLED_SIZE)
    message = f"{layout.installed_dir} holds {format_size(size)}, and Geogram allows it {limit}"
    return [warning("store-large", message, "remove a package, or see `geopkg kept`")]


def find_unrepairable_problems(
    view: StoreView, format: str, lost: set[str]
) -> Iterator[Diagnostic]:
    records, registry = list(view.registry(format)), view.layout.registry_file(format)
    ids = [(each.id, each.into) for each in records]
    for values in (ids, [(fold_path(each.storage_name), "") for each in records]):
        for value in (value for (value, _), count in Counter(values).items() if count > 1):
            message = f"more than one record has {quoted(value)}"
            yield error(
                "record-repeated",
                message,
                "remove the package, and install it again",
                str(registry),
            )

    known = {
        HOST_METADATA_DIR,
        *lost,
        *(record.folder_name for record in records),
        *view.kept_data(format),
    }
    ours = view.layout.managed_folders(view.formats)
    for name in disk.list_names(registry.parent):
        folder = registry.parent / name
        if name not in known and folder.is_dir() and folder not in ours:
            message = f"no record says whose the folder {quoted(name)} is"
            yield error(
                "folder-stray", message, "move it away: geopkg deletes only its own", str(folder)
            )


def _file_problems(installed: InstalledPackage) -> Iterator[Diagnostic]:
    folder, drift = installed.folder, installed.drift
    if folder.is_symlink() and not folder.is_dir():
        message = f"{folder} is a link to {os.readlink(folder)}, which is not there"
        yield error("folder-missing", message, "mount its disk, or delete the link", str(folder))
        return
    if not folder.is_dir():
        yield error(
            "folder-missing", f"the folder {quoted(folder.name)} is gone", _REPAIR, str(folder)
        )
        return
    for code, paths, state in (
        ("file-changed", drift.changed, "has changed"),
        ("file-missing", drift.missing, "is missing"),
        ("file-extra", drift.extra_files, "is not part of the package"),
    ):
        hint = "`geopkg verify --repair` sets it aside" if code == "file-extra" else _REPAIR
        for path in paths:
            yield error(code, f"{folder.name}/{path} {state}", hint, str(folder / path))


def _record_problems(installed: InstalledPackage) -> Iterator[Diagnostic]:
    held, right = installed.record.fields, corrected_record(installed).fields
    for key in dict.fromkeys([*right, *held]):
        if held.get(key) != right.get(key):
            message = (
                f'the record has "{key}": {quoted(held.get(key))}, not {quoted(right.get(key))}'
            )
            yield error("record-differs", message, _REPAIR)


def _registration_problems(view: StoreView, installed: InstalledPackage) -> Iterator[Diagnostic]:
    present = view.registrations(installed.record)
    as_recorded = UpdateRecord(installed.record, installed.receipt, installed.disabled_in)
    for file in plan_registration_changes(view.layout, as_recorded, present):
        state = "disagrees with the record" if file in present.values() else "is missing"
        message = f"the registration with {file.parent.name} {state}"
        yield error("registration-differs", message, _REPAIR, str(file))


def describe_audit(audit: PackageAudit, action: str, **more: object) -> PackageResult:
    drift = audit.installed.drift
    return describe_record(
        audit.installed.record,
        action,
        files_changed=list(drift.changed),
        files_missing=list(drift.missing),
        files_extra=list(drift.extra_files),
        **more,
    )


def missing_receipt_warnings(audit: PackageAudit) -> list[Diagnostic]:
    record = audit.installed.record
    if audit.installed.receipt is not None:
        return []
    message = f"geopkg did not install {record.id}, so it cannot tell whether its files changed"
    return attach_package(
        record.id, [warning("receipt-missing", message, "install it again with geopkg")]
    )
