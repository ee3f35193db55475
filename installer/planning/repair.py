"""Plans `verify --repair`, which restores packages to the state in which geopkg installed them.

Edited files, extra files and damaged registry.json files are kept as backups, not deleted.
"""

from collections.abc import Sequence
from dataclasses import replace

from geopkg.registry.changes import Change, InstallPackage, SetAsideFile, UpdateRecord, WriteFile
from geopkg.registry.errors import RegistryError
from geopkg.registry.installed import InstalledPackage
from geopkg.registry.json_files import STORE_DAMAGED, utc_timestamp
from geopkg.registry.records import Registry
from geopkg.registry.view import StoreView

from ..inventory.audit import (
    PackageAudit,
    corrected_record,
    describe_audit,
    find_lost_records,
    find_orphaned_registrations,
    find_unrepairable_problems,
    missing_receipt_warnings,
)
from ..inventory.lookup import select_records
from ..models.candidate import Candidate
from ..reporting.diagnostics import warning
from ..reporting.errors import ExitCode, GeopkgError, make_error, validation_error
from ..reporting.results import PackageResult
from ..settings import InstallPolicy
from .next_receipt import build_receipt
from .plan import Plan
from .user_files import plan_user_files, set_aside_details, set_aside_warnings

Originals = dict[tuple[str, str], Candidate | GeopkgError]
"""By `Record.key`, each package's original files, or the error from fetching them."""


class RepairPlanner:
    """Checks the named packages, or the whole store if `names` is empty, and plans their repair.

    Creating it runs the checks and puts the results in `audits`. The caller then fetches the
    original files of each package whose audit `needs_refetch`, and passes them to `plan`.
    """

    def __init__(self, view: StoreView, names: Sequence[str]) -> None:
        self._view = view
        self._is_whole_store = not names
        self._plan = Plan()
        self._recovered_keys: set[tuple[str, str]] = set()
        for format in view.formats:
            self._recover_records(format)
        self.audits = [
            PackageAudit(view, record) for record in select_records(view.records(), names)
        ]

    def plan(self, originals: Originals) -> Plan:
        """Return the changes that repair the packages, given their fetched original files.

        A package that cannot be repaired adds an error to the plan's `failures`.
        """
        for audit in self.audits:
            result = describe_audit(audit, "damaged")
            with self._plan.collect_failure():
                result = self._repair_package(audit, originals)
            self._plan.packages.append(result)
        if self._is_whole_store:
            self._plan_store_cleanup()
        return self._plan

    def _recover_records(self, format: str) -> None:
        """Plan to rebuild a damaged registry.json from geopkg's own file about each package.

        The damaged file is kept as a backup. When the whole store is repaired, entries missing from
        a readable registry are restored too. The recovered entries are also added to the in-memory
        view of the store, so that their packages are checked like the others.
        """
        view, file = self._view, self._view.layout.registry_file(format)
        is_damaged = False
        try:
            view.registry(format)
        except RegistryError as exception:
            if exception.code != STORE_DAMAGED:
                raise
            is_damaged = True
            view.registries[format] = Registry(format)
            backup = file.with_name(f"{file.name}.damaged-{utc_timestamp().replace(':', '')}")
            self._plan.changes.append(WriteFile(backup, file.read_bytes()))
            message = f"{exception.message}; rebuilding it from the receipts"
            hint = f"the damaged file is backed up as {backup.name}"
            self._plan.diagnostics.append(warning("registry-rebuilt", message, hint, str(file)))

        if is_damaged or self._is_whole_store:
            lost = find_lost_records(view, format, need_folder=not is_damaged)
            view.registries[format] = view.registry(format).with_added(lost)
            self._recovered_keys.update(record.key for record in lost)
            if lost or is_damaged:
                self._plan.changes.append(WriteFile(file, view.registry(format).encode_with({})))

    def _repair_package(self, audit: PackageAudit, originals: Originals) -> PackageResult:
        """Plan the fix for one package's problems, if any, and return what to report for it.

        Raises GeopkgError if its original files are needed and could not be fetched.
        """
        installed = audit.installed
        if not audit.problems:
            self._plan.diagnostics.extend(missing_receipt_warnings(audit))
            is_recovered = installed.record.key in self._recovered_keys
            return describe_audit(audit, "repaired" if is_recovered else "intact")

        record, receipt = corrected_record(installed), installed.receipt
        change: Change = UpdateRecord(record, receipt, installed.disabled_in)
        if audit.needs_refetch:
            original = originals.get(record.key)
            if not isinstance(original, Candidate):
                raise original or validation_error(*audit.problems)
            change = self._plan_reinstall(installed, original)
        elif receipt is not None and installed.drift.extra_files:
            # The package's own files are intact, so it can be reinstalled from its folder.
            intact = Candidate.from_folder(receipt, installed.folder)
            change = self._plan_reinstall(installed, intact)
        self._plan.changes.append(change)
        old_folder = change.old_folder if isinstance(change, InstallPackage) else None
        return describe_audit(audit, "repaired", **set_aside_details(old_folder))

    def _plan_reinstall(self, installed: InstalledPackage, original: Candidate) -> InstallPackage:
        """Return a change that restores the original files, and backs up edited and extra ones.

        A warning about the backups is added to the plan. Raises GeopkgError if another command has
        changed the package since `original` was fetched.
        """
        if installed.receipt is None:
            receipt = build_receipt(original, installed, InstallPolicy(into=installed.into))
        elif installed.receipt.files == original.digests:
            fields = corrected_record(installed).fields
            receipt = replace(installed.receipt, fields=fields, disabled_in=installed.disabled_in)
        else:
            message = f"another command changed {installed.record.id} while it was being fetched"
            raise make_error(ExitCode.STORE, "store-changed", message, "run this command again")

        install = InstallPackage(receipt, original.files, replaces=installed)
        install = plan_user_files(install, self._view, carry_extras=False)
        self._plan.diagnostics.extend(set_aside_warnings(installed.record.id, install.old_folder))
        return install

    def _plan_store_cleanup(self) -> None:
        """Plan to move to the backups each file that registers an extension that is not installed.

        Also add to the plan's failures what a repair cannot fix: duplicate entries in
        registry.json, and folders that belong to no package.
        """
        for file in find_orphaned_registrations(self._view):
            destination = self._view.layout.new_set_aside_dir(file.parent.name) / file.name
            self._plan.changes.append(SetAsideFile(file, destination))
            message = (
                "moving the registration file of an extension "
                "that is not installed to a backup folder"
            )
            hint = f"the backup is at {destination}"
            self._plan.diagnostics.append(warning("files-set-aside", message, hint, str(file)))

        for format in self._view.formats:
            if problems := list(find_unrepairable_problems(self._view, format, set())):
                self._plan.failures.append(validation_error(*problems))
