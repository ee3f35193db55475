"""Compares the root with a project: the plan for a sync, or just the differences."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

from geopkg.registry.changes import WriteFile
from geopkg.registry.receipts import Receipt
from geopkg.registry.records import Record
from geopkg.registry.store import Store
from geopkg.registry.systems import paths
from geopkg.registry.view import StoreView

from ..candidate import Candidate
from ..diagnostics import Diagnostic, attach_package, error
from ..inventory.audit import PackageAudit
from ..inventory.descriptions import describe_record
from ..provisioning.lock_file import (
    LockedPackage,
    Project,
    candidate_from_installed,
    encode_lock,
    lock_candidate,
)
from ..provisioning.project_file import ProjectEntry
from ..requirements.parse import following
from ..requirements.requirement import Requirement
from ..results import PackageResult, Result
from ..settings import InstallPolicy
from ..source_id import is_index_address, parse_source, source_identity
from .collisions import Destination
from .dependencies import LocatedPackage, check_no_dependents
from .plan import Plan
from .planner import Planner
from .removal import plan_removal

_SYNC = "`geopkg sync` puts it right"
# The fields of a package's result that `differences` and `placement_details` add.
_CHANGE_FIELDS = re.compile(r"(previous|moved|files)_.*|.*_(added|removed)|set_aside.*|downgrade")


def _terms_of(entry: ProjectEntry, terms: InstallPolicy) -> InstallPolicy:
    return terms._replace(
        allow=entry.allow,
        allow_is_exhaustive=True,
        carry_extras=False,
        force=True,  # the file is the authority on where a package comes from, and goes
        signer=entry.npub,
        into=entry.into,
        enabled=entry.enabled,
        revoke=entry.revoke,
        disabled_in=entry.disabled_in,
    )


def plan_sync(
    project: Project,
    candidates: list[Candidate],
    terms: InstallPolicy,
    prune: bool,
    view: StoreView,
) -> Plan:
    arriving = [
        LocatedPackage(candidate.package, str(entry.into or ""))
        for entry, candidate in zip(project.entries, candidates, strict=True)
    ]
    destinations = [Destination.of(*each) for each in arriving]
    planner = Planner(view, can_ask=False, destinations=destinations)
    if prune:
        listed = {
            planner.collisions.find_record_to_replace(each, force=True) for each in destinations
        }
        leaving = [record for record in view.records() if record not in listed]
        check_no_dependents(view, leaving, arriving)
        for installed in map(view.installed, leaving):
            if not plan_removal(planner.plan, view, installed, keep_data=not terms.yes):
                planner.collisions.mark_removed(installed)

    for entry, candidate in zip(project.entries, candidates, strict=True):
        planner.add_package(candidate, _terms_of(entry, terms))
    planner.plan.raise_failures()

    lock = project.build_lock(candidates)
    if lock != project.lock:
        file = paths.real_path(project.lock_file)
        planner.plan.changes.append(WriteFile(file, encode_lock(lock)))
    return planner.finish()


def as_unchanged_result(result: Result) -> Result:
    """Return a sync's result with the packages as a repeated sync would report them."""
    packages = []
    for package in result.packages:
        if package.action != "removed":
            details = {
                field: value
                for field, value in package.details.items()
                if not _CHANGE_FIELDS.fullmatch(field)
            }
            details["key_is_new"] = False
            packages.append(replace(package, action="unchanged", details=details))
    return replace(result, packages=tuple(packages))


class DriftReport:
    def __init__(self, store: Store, project: Project, terms: InstallPolicy, prune: bool) -> None:
        self.packages: list[PackageResult] = []
        self.diagnostics: list[Diagnostic] = []
        self._view = view = StoreView(store)
        self._terms = terms
        self._unlisted = dict.fromkeys(view.records())

        wanted = [
            (entry, pin) if (pin := project.find_locked(entry)) else self._pin_from_store(entry)
            for entry in project.entries
        ]
        destinations = [_destination(entry, pin) for entry, pin in wanted if pin]
        self._planner = Planner(view, can_ask=False, destinations=destinations)
        for entry, pin in wanted:
            self._compare(entry, pin)
        for record in self._unlisted if prune else ():
            self.packages.append(describe_record(record, "unlisted"))
            self._report(record.id, f"{record.id} is installed, but is not listed")

    def _compare(self, entry: ProjectEntry, pin: LockedPackage | None) -> None:
        claims = self._planner.collisions
        record = (
            claims.find_record_to_replace(_destination(entry, pin), force=True) if pin else None
        )
        if pin is None or record is None or record not in self._unlisted:
            name = pin.id if pin else entry.lock_key.source
            if pin is not None:
                facts = (pin.id, pin.folder_name, pin.package_version, pin.package_format)
                self.packages.append(PackageResult(*facts, action="missing"))
            self._report(name, f"{name} is listed, but is not installed")
            return

        del self._unlisted[record]
        known = len(self.diagnostics)
        audit = PackageAudit(self._view, record)
        self.diagnostics.extend(replace(found, hint=_SYNC) for found in audit.problems)
        candidate = candidate_from_installed(audit.installed, entry, pin)
        if candidate is None:
            message = f"{record.id} {record.version} is not the locked {pin.package_version}"
            self._report(record.id, f"{message}, or has other files or another platform")
        elif not audit.problems:
            self._compare_settings(entry, candidate)
        self.packages.append(
            describe_record(record, "drifted" if self.diagnostics[known:] else "unchanged")
        )

    def _compare_settings(self, entry: ProjectEntry, candidate: Candidate) -> None:
        plan, name = self._planner.plan, candidate.package.id
        changes = len(plan.changes)
        self._planner.add_package(candidate, _terms_of(entry, self._terms))
        if plan.failures:
            self.diagnostics.extend(plan.failures.pop().diagnostics)
        elif len(plan.changes) > changes:
            self._report(
                name, f"{name} differs from its entry in its source, its place or its settings"
            )

    def _pin_from_store(self, entry: ProjectEntry) -> tuple[ProjectEntry, LockedPackage | None]:
        """With nothing locked, whatever was installed by the same request will do."""
        unsettled = entry.request
        readings = (each for each in unsettled.interpretations if not each.problem)
        requests = [following(unsettled, each) for each in readings] or [unsettled]
        for request in [*requests, *self._from_indexes(unsettled)]:
            for record in self._by_source[source_identity(str(request.source))]:
                installed = self._view.installed(record)
                if installed.receipt is not None and _answers(installed.receipt, request):
                    stored = Candidate.from_folder(installed.receipt, installed.folder)
                    return replace(entry, request=request), lock_candidate(entry, stored)
        return entry, None

    def _from_indexes(self, request: Requirement) -> Iterator[Requirement]:
        if (wish := request.wish) is not None:
            for source in filter(is_index_address, list(self._by_source)):
                if parse_source(source).index_key_and_id[1] == wish.name:
                    yield request.in_index_at(source)

    @cached_property
    def _by_source(self) -> dict[str, list[Record]]:
        found = defaultdict(list)
        for record in self._view.records():
            found[source_identity(record.get_string("source"))].append(record)
        return found

    def _report(self, package: str, message: str) -> None:
        self.diagnostics.extend(attach_package(package, [error("drift", message, _SYNC)]))


def _destination(entry: ProjectEntry, pin: LockedPackage) -> Destination:
    return Destination(pin.package_format, pin.id, str(entry.into or ""))


def _answers(receipt: Receipt, request: Requirement) -> bool:
    origin = receipt.origin
    exact = receipt.package.version if request.source.kind == "index" else origin.commit
    return request.ref in (origin.ref, exact) and request.path in (None, origin.path)
