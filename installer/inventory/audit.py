"""Finds what has been changed or damaged since geopkg installed the packages.

A package's receipt, which is geopkg's own file about it, says what was installed. It is compared
with the package's folder, its record (entry in registry.json) and its registrations (the files that
announce an extension to Geogram's apps). `geopkg verify` reports the differences, and
`planning.repair` plans how to fix them.
"""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from geopkg.registry import disk
from geopkg.registry.changes import UpdateRecord
from geopkg.registry.errors import RegistryError
from geopkg.registry.installed import InstalledPackage
from geopkg.registry.json_files import STORE_DAMAGED
from geopkg.registry.layout import HOST_METADATA_DIR, Layout
from geopkg.registry.receipts import read_receipt_unless_damaged
from geopkg.registry.records import Record
from geopkg.registry.registrations import plan_registration_changes
from geopkg.registry.systems.paths import real_path
from geopkg.registry.view import StoreView

from ..checks.paths import fold_path
from ..formats.geogram.spec import MAX_INSTALLED_SIZE
from ..formats.table import FORMATS
from ..limits import format_size
from ..reporting.diagnostics import Diagnostic, attach_package, error, quoted, warning
from ..reporting.errors import store_diagnostic
from ..reporting.results import PackageResult
from .descriptions import describe_record
from .lookup import select_records

# Record fields that must match the receipt. The user or the host may change the others.
_FIXED_FIELDS = ("kind", "version", "source", "commit_hash", "author_npub", "signature_verified")
_RESTORE_HINT = "run `geopkg verify --repair` to restore it"
_SET_ASIDE_HINT = "run `geopkg verify --repair` to move it to a backup folder"


class PackageAudit:
    """The result of checking that one package is still as geopkg installed it.

    Creating it checks the package's files, its entry in registry.json, and the files that register
    it with Geogram's apps. The reference is its receipt, the file that geopkg wrote on installing
    it.

    Attributes:
        installed: The package. If its receipt is damaged, it is given without one.
        problems: An error for each inconsistency, including a damaged receipt.
    """

    def __init__(self, view: StoreView, record: Record) -> None:
        problems: list[Diagnostic] = []
        self._is_receipt_damaged = False
        try:
            self.installed = view.installed(record)
        except RegistryError as exception:
            if exception.code != STORE_DAMAGED:
                raise
            self.installed = view.ignore_receipt(record)
            self._is_receipt_damaged = True
            problems.append(store_diagnostic(exception))

        problems.extend(_file_problems(self.installed))
        problems.extend(_record_problems(self.installed))
        problems.extend(_registration_problems(view, self.installed))
        self.problems = attach_package(record.id, problems)

    @property
    def needs_refetch(self) -> bool:
        """Whether a repair needs the package's original files, from its source or the cache.

        It does if files are changed or missing, or if geopkg's saved list of them is damaged.
        """
        installed = self.installed
        return (
            self._is_receipt_damaged or installed.drift.is_broken or not installed.folder.is_dir()
        )


def audit_packages(view: StoreView, names: Sequence[str]) -> list[PackageAudit]:
    """Check the installed packages that have these names, or all of them if there are no names."""
    return [PackageAudit(view, record) for record in select_records(view.records(), names)]


def find_problems(
    view: StoreView, audits: Sequence[PackageAudit], *, whole_store: bool
) -> list[Diagnostic]:
    """Return the errors and warnings about these packages, and with `whole_store` all others."""
    problems = [
        problem for audit in audits for problem in audit.problems or missing_receipt_warnings(audit)
    ]
    if whole_store:
        problems += find_store_problems(view)
    return problems


def describe_audit(audit: PackageAudit, action: str, **extra_details: object) -> PackageResult:
    """Return what `verify` reports for a package, with its changed, missing and extra files."""
    drift = audit.installed.drift
    return describe_record(
        audit.installed.record,
        action,
        files_changed=list(drift.changed),
        files_missing=list(drift.missing),
        files_extra=list(drift.extra_files),
        **extra_details,
    )


def missing_receipt_warnings(audit: PackageAudit) -> list[Diagnostic]:
    """Warn if geopkg has no saved file hashes for the package, and so could not verify its files.

    That is the case when another program installed it.
    """
    record = audit.installed.record
    if audit.installed.receipt is not None:
        return []
    message = f"geopkg did not install {record.id}, so it cannot tell whether its files changed"
    hint = "install it again with geopkg"
    return attach_package(record.id, [warning("receipt-missing", message, hint)])


def corrected_record(installed: InstalledPackage) -> Record:
    """Return the package's entry in registry.json, with any edits that are not allowed undone.

    Fields such as the version and source are restored from the receipt, which geopkg wrote on
    installing it. Granted permissions that the package does not declare are dropped. With no
    receipt, the entry is returned as it is.
    """
    record, receipt = installed.record, installed.receipt
    if receipt is None:
        return record
    fixed = {key: receipt.fields.get(key) for key in _FIXED_FIELDS}
    declared = receipt.package.permission_names
    granted = [name for name in record.granted_permissions if name in declared]
    return record.with_fields(**fixed, permissions_granted=granted, enabled=record.enabled)


def find_store_problems(view: StoreView) -> Iterator[Diagnostic]:
    """Yield the problems that checking each package in registry.json would not find.

    These are missing or duplicate registry entries, folders that belong to no package, files that
    register an extension that is not installed, and a total size above Geogram's limit.
    """
    for format in view.formats:
        registry_file = str(view.layout.registry_file(format))
        lost_names = {record.folder_name for record in find_lost_records(view, format)}
        for name in sorted(lost_names):
            message = f"{quoted(name)} is installed, but is missing from the registry"
            yield error("record-missing", message, _RESTORE_HINT, registry_file)
        yield from find_unrepairable_problems(view, format, lost_names)

    yield from store_size_warnings(view.layout)
    for file in find_orphaned_registrations(view):
        message = "this file registers an extension that is not installed"
        yield error("registration-stray", message, _SET_ASIDE_HINT, str(file))


def find_lost_records(view: StoreView, format: str, *, need_folder: bool = True) -> list[Record]:
    """Return the entries that registry.json has lost, rebuilt from geopkg's own per-package files.

    With `need_folder`, skip those whose package folder is gone too: the host application, such as
    Geogram, has removed those packages on purpose.
    """
    recorded = {record.storage_name for record in view.registry(format)}
    receipts_dir = view.layout.receipts_dir(format)
    lost = []
    for name in disk.list_names(receipts_dir):
        if not name.endswith(".json") or name.removesuffix(".json") in recorded:
            continue
        receipt = read_receipt_unless_damaged(receipts_dir / name)
        if receipt is None:
            continue  # its folder is reported as a stray folder instead
        record = view.store.relocator.relocate_record(receipt.record)
        if not need_folder or view.package_folder(record).is_dir():
            lost.append(record)
    return lost


def find_orphaned_registrations(view: StoreView) -> list[Path]:
    """Return the files that tell Geogram's apps about an extension that is not in registry.json."""
    formats = [name for name, format in FORMATS.items() if format.supports_extensions]
    recorded = {record.folder_name for name in formats for record in view.registry(name)}
    by_name = view.all_registrations.items()
    return [file for name, files in by_name if name not in recorded for file in files]


def find_unrepairable_problems(
    view: StoreView, format: str, lost_names: set[str]
) -> Iterator[Diagnostic]:
    """Yield the problems that only the user can fix: duplicate registry entries and stray folders.

    A folder among the installed packages is stray if no entry names it and `remove --keep-data` did
    not leave it. Folders in `lost_names` do not count, as a repair can restore their entries.
    """
    records = list(view.registry(format))
    registry_file = view.layout.registry_file(format)

    id_counts = Counter((record.id, record.into) for record in records)
    name_counts = Counter(fold_path(record.storage_name) for record in records)
    duplicates = [package_id for (package_id, _), count in id_counts.items() if count > 1]
    duplicates += [name for name, count in name_counts.items() if count > 1]
    for duplicate in duplicates:
        message = f"more than one registry entry has the id or folder name {quoted(duplicate)}"
        hint = "remove the package, and install it again"
        yield error("record-repeated", message, hint, str(registry_file))

    known_names = {
        HOST_METADATA_DIR,
        *lost_names,
        *(record.folder_name for record in records),
        *view.kept_data(format),
    }
    managed_folders = view.layout.managed_folders(view.formats)
    for name in disk.list_names(registry_file.parent):
        folder = registry_file.parent / name
        if name not in known_names and folder.is_dir() and folder not in managed_folders:
            message = f"the folder {quoted(name)} does not belong to any installed package"
            hint = "move it somewhere else; geopkg does not delete files that it did not install"
            yield error("folder-stray", message, hint, str(folder))


def store_size_warnings(layout: Layout) -> list[Diagnostic]:
    """Warn if the `installed/` folder, with all its packages, is larger than Geogram allows."""
    size = disk.total_size(real_path(layout.installed_dir))
    if size <= MAX_INSTALLED_SIZE:
        return []
    limit = format_size(MAX_INSTALLED_SIZE)
    message = f"{layout.installed_dir} uses {format_size(size)}, over Geogram's limit of {limit}"
    hint = "remove a package, or run `geopkg kept` to find files that you can delete"
    return [warning("store-large", message, hint)]


def _file_problems(installed: InstalledPackage) -> Iterator[Diagnostic]:
    folder, drift = installed.folder, installed.drift
    if folder.is_symlink() and not folder.is_dir():
        message = f"{folder} is a symbolic link to {os.readlink(folder)}, which is missing"
        hint = "mount the disk that contains the target, or delete the symbolic link"
        yield error("folder-missing", message, hint, str(folder))
        return
    if not folder.is_dir():
        message = f"the folder {quoted(folder.name)} is missing"
        yield error("folder-missing", message, _RESTORE_HINT, str(folder))
        return

    for code, paths, state, hint in (
        ("file-changed", drift.changed, "has changed", _RESTORE_HINT),
        ("file-missing", drift.missing, "is missing", _RESTORE_HINT),
        ("file-extra", drift.extra_files, "is not part of the package", _SET_ASIDE_HINT),
    ):
        for path in paths:
            yield error(code, f"{folder.name}/{path} {state}", hint, str(folder / path))


def _record_problems(installed: InstalledPackage) -> Iterator[Diagnostic]:
    actual_fields = installed.record.fields
    expected_fields = corrected_record(installed).fields
    for key in dict.fromkeys([*expected_fields, *actual_fields]):
        actual, expected = actual_fields.get(key), expected_fields.get(key)
        if actual != expected:
            message = (
                f'"{key}" in the registry is {quoted(actual)}, but should be {quoted(expected)}'
            )
            yield error("record-differs", message, _RESTORE_HINT)


def _registration_problems(view: StoreView, installed: InstalledPackage) -> Iterator[Diagnostic]:
    """Yield an error for each missing or wrong file that registers the package with a Geogram app.

    A file is wrong if saving the package's current settings again would rewrite or delete it.
    """
    existing = view.registrations(installed.record)
    unchanged = UpdateRecord(installed.record, installed.receipt, installed.disabled_in)
    for file in plan_registration_changes(view.layout, unchanged, existing):
        state = "does not match the registry" if file in existing.values() else "is missing"
        message = f"the registration file for the {file.parent.name} app {state}"
        yield error("registration-differs", message, _RESTORE_HINT, str(file))
