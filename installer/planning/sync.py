"""Compares the installed packages with those that a geopkg.toml and its lock file list.

It plans the changes for `sync`, or only reports the differences for `sync --check`.
"""

from collections import defaultdict
from dataclasses import replace
from functools import cached_property

from geopkg.registry.changes import WriteFile
from geopkg.registry.hints import Hint
from geopkg.registry.receipts import Receipt
from geopkg.registry.records import Record
from geopkg.registry.store import Store
from geopkg.registry.systems import paths
from geopkg.registry.view import StoreView

from ..inventory.audit import PackageAudit
from ..inventory.descriptions import describe_record
from ..models.candidate import Candidate
from ..models.source_id import is_index_address, parse_source, source_identity
from ..provisioning.lock_file import (
    LockedPackage,
    Project,
    build_locked_package,
    candidate_from_installed,
    encode_lock,
)
from ..provisioning.project_file import ProjectEntry
from ..reporting.diagnostics import Diagnostic, attach_package, error, with_hint
from ..reporting.results import PackageResult, Result
from ..requirements.requirement import Requirement
from ..settings import InstallPolicy
from .collisions import Destination
from .dependencies import LocatedPackage, check_no_dependents
from .plan import Plan
from .planner import Planner
from .removal import plan_removal

_SYNC_HINT = "run `geopkg sync` to fix this"
# The result details that the planner adds only for a package that changes.
_CHANGE_FIELDS = frozenset(
    """
    previous_version previous_commit previous_ref downgrade permissions_added permissions_removed
    hooks_added hooks_removed files_added files_changed files_removed set_aside set_aside_in
    moved_from moved_to
    """.split()
)


def plan_sync(
    project: Project,
    candidates: list[Candidate],
    policy: InstallPolicy,
    prune: bool,
    view: StoreView,
) -> Plan:
    """Plan to install the packages that geopkg.toml lists, and to update its lock file.

    `candidates` has the fetched package for each entry, in the same order. With `prune`, unlisted
    packages are removed, and the user's data in them is kept unless `--yes` was given. Raises
    GeopkgError if any package is refused, as for a conflict or a permission that is not allowed.
    """
    incoming = [
        LocatedPackage(candidate.package, str(entry.into or ""))
        for entry, candidate in zip(project.entries, candidates, strict=True)
    ]
    destinations = [Destination.of(package, into) for package, into in incoming]
    planner = Planner(view, can_ask=False, destinations=destinations)
    if prune:
        listed = {
            planner.collisions.find_record_to_replace(destination, force=True)
            for destination in destinations
        }
        unlisted = [record for record in view.records() if record not in listed]
        check_no_dependents(view, unlisted, incoming)
        for installed in map(view.installed, unlisted):
            leaves_files = plan_removal(planner.plan, view, installed, keep_data=not policy.yes)
            if not leaves_files:
                planner.collisions.mark_removed(installed)

    for entry, candidate in zip(project.entries, candidates, strict=True):
        planner.add_package(candidate, _policy_for_entry(entry, policy))
    planner.plan.raise_failures()

    lock = project.build_lock(candidates)
    if lock != project.lock:
        file = paths.real_path(project.lock_file)
        planner.plan.changes.append(WriteFile(file, encode_lock(lock)))
    return planner.finish()


def as_unchanged_result(result: Result) -> Result:
    """Return a sync's result as it would be if the same sync ran again with nothing to do.

    Removed packages are dropped. The others become "unchanged" and lose the details of what
    changed.
    """
    packages = []
    for package in result.packages:
        if package.action != "removed":
            details = {
                field: value
                for field, value in package.details.items()
                if field not in _CHANGE_FIELDS
            }
            details["key_is_new"] = False
            packages.append(replace(package, action="unchanged", details=details))
    return replace(result, packages=tuple(packages))


class DriftReport:
    """How the installed packages differ from geopkg.toml and its lock file, for `sync --check`.

    Creating it does the comparison, without fetching or writing anything.

    Attributes:
        packages: What to report for each package. Its action is "unchanged", "drifted" (installed,
            but different), "missing" or, with `prune`, "unlisted" (not in geopkg.toml).
        diagnostics: An error for each difference.
    """

    def __init__(self, store: Store, project: Project, policy: InstallPolicy, prune: bool) -> None:
        self.packages: list[PackageResult] = []
        self.diagnostics: list[Diagnostic] = []
        self._view = StoreView(store)
        self._policy = policy
        self._unlisted = dict.fromkeys(self._view.records())
        """The installed packages that no entry of geopkg.toml has matched yet. An ordered set."""

        expected: list[tuple[ProjectEntry, LockedPackage | None]] = []
        for entry in project.entries:
            locked = project.find_locked(entry)
            expected.append((entry, locked) if locked else self._infer_lock_from_installed(entry))

        destinations = [_destination(entry, locked) for entry, locked in expected if locked]
        self._planner = Planner(self._view, can_ask=False, destinations=destinations)
        for entry, locked in expected:
            self._compare_entry(entry, locked)

        if prune:
            for record in self._unlisted:
                self.packages.append(describe_record(record, "unlisted"))
                self._report_drift(
                    record.id, f"{record.id} is installed, but is not listed in geopkg.toml"
                )

    def _compare_entry(self, entry: ProjectEntry, locked: LockedPackage | None) -> None:
        if locked is None:
            self._report_missing(entry.lock_key.source)
            return

        destination = _destination(entry, locked)
        record = self._planner.collisions.find_record_to_replace(destination, force=True)
        if record is None or record not in self._unlisted:
            missing = PackageResult(
                locked.id,
                locked.folder_name,
                locked.package_version,
                locked.package_format,
                action="missing",
            )
            self.packages.append(missing)
            self._report_missing(locked.id)
            return

        del self._unlisted[record]
        count_before = len(self.diagnostics)
        audit = PackageAudit(self._view, record)
        self.diagnostics += [with_hint(problem, Hint.of(_SYNC_HINT)) for problem in audit.problems]
        candidate = candidate_from_installed(audit.installed, entry, locked)
        if candidate is None:
            message = (
                f"the installed {record.id} {record.version} differs from the locked "
                f"{locked.package_version} in its version, files or target platform"
            )
            self._report_drift(record.id, message)
        elif not audit.problems:
            self._compare_settings(entry, candidate)

        has_drifted = len(self.diagnostics) > count_before
        self.packages.append(describe_record(record, "drifted" if has_drifted else "unchanged"))

    def _compare_settings(self, entry: ProjectEntry, candidate: Candidate) -> None:
        """Report a difference if `sync` would refuse or change a package whose files are correct.

        For example, geopkg.toml may give it another source, folder or set of permissions.
        """
        plan, name = self._planner.plan, candidate.package.id
        count_before = len(plan.changes)
        self._planner.add_package(candidate, _policy_for_entry(entry, self._policy))
        if plan.failures:
            self.diagnostics += plan.failures.pop().diagnostics
        elif len(plan.changes) > count_before:
            message = (
                f"{name} has a different source, location or settings from its entry in geopkg.toml"
            )
            self._report_drift(name, message)

    def _infer_lock_from_installed(
        self, entry: ProjectEntry
    ) -> tuple[ProjectEntry, LockedPackage | None]:
        """For an entry that the lock file lacks, make up its lock data from an installed package.

        The package must have the entry's source, ref and path. If none does, the lock data is None.
        The entry is returned too, with an ambiguous source replaced by the reading that matched.
        """
        for requirement in self._possible_requirements(entry):
            for record in self._records_by_source[source_identity(str(requirement.source))]:
                installed = self._view.installed(record)
                if installed.receipt is not None and _satisfies(installed.receipt, requirement):
                    candidate = Candidate.from_folder(installed.receipt, installed.folder)
                    return replace(entry, requirement=requirement), build_locked_package(
                        entry, candidate
                    )
        return entry, None

    def _possible_requirements(self, entry: ProjectEntry) -> list[Requirement]:
        """Return one requirement for each way to read the entry's `source`.

        In a URL such as `.../tree/a/b`, the branch may be `a` or `a/b`. A bare package id may be a
        local folder, or that id in any package index from which it is installed.
        """
        requirement = entry.requirement
        if requirement.source.kind != "name":
            return requirement.list_possibilities()
        possible = [entry.as_folder] if entry.as_folder else []
        for source in filter(is_index_address, self._records_by_source):
            if parse_source(source).index_key_and_id[1] == requirement.source.location:
                possible.append(requirement.with_source(source))
        return possible

    @cached_property
    def _records_by_source(self) -> dict[str, list[Record]]:
        by_source = defaultdict(list)
        for record in self._view.records():
            by_source[source_identity(record.get_string("source"))].append(record)
        return by_source

    def _report_missing(self, name: str) -> None:
        self._report_drift(name, f"{name} is listed in geopkg.toml, but is not installed")

    def _report_drift(self, package: str, message: str) -> None:
        self.diagnostics += attach_package(package, [error("drift", message, _SYNC_HINT)])


def _policy_for_entry(entry: ProjectEntry, policy: InstallPolicy) -> InstallPolicy:
    """Return the command's install options, overridden by those of one entry of geopkg.toml.

    The file has the last word, so `force` is on, and files that the user added to the package's
    folder are moved to the backups.
    """
    return policy._replace(
        allow=entry.allow,
        allow_is_exhaustive=True,
        carry_extras=False,
        force=True,  # geopkg.toml decides a package's source and folder, whatever is installed
        signer=entry.npub,
        into=entry.into,
        enabled=entry.enabled,
        revoke=entry.revoke,
        disabled_in=entry.disabled_in,
    )


def _destination(entry: ProjectEntry, locked: LockedPackage) -> Destination:
    return Destination(locked.package_format, locked.id, str(entry.into or ""))


def _satisfies(receipt: Receipt, requirement: Requirement) -> bool:
    """Return whether an installed package has the ref and subfolder that `requirement` asks for.

    The ref may also be its commit, or its version if it is from a package index. The caller has
    already compared the sources.
    """
    origin = receipt.origin
    exact_ref = receipt.package.version if requirement.source.kind == "index" else origin.commit
    return requirement.ref in (origin.ref, exact_ref) and requirement.path in (None, origin.path)
