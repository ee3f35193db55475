"""How the root differs from a project, found without the network."""

from collections import defaultdict
from dataclasses import replace
from functools import cached_property

from geopkg.registry.receipts import Origin
from geopkg.registry.records import Record
from geopkg.registry.store import Store
from geopkg.registry.view import View

from ..candidate import Candidate
from ..diagnostics import Diagnostic, about, error
from ..inventory.audit import Audit
from ..inventory.descriptions import of_record
from ..provisioning.entries import Entry
from ..provisioning.lock import Pin
from ..provisioning.project import Project, as_locked, pin_of
from ..results import PackageResult
from ..sources.source import Request, identity_of
from ..terms import Terms
from .planner import Planner
from .sync import terms_of

_SYNC = "`geopkg sync` puts it right"


def survey(store: Store, project: Project, terms: Terms, prune: bool) -> "Survey":
    return store.read(lambda: Survey(View(store), project, terms, prune))


class Survey:
    def __init__(self, view: View, project: Project, terms: Terms, prune: bool) -> None:
        self.packages: list[PackageResult] = []
        self.diagnostics: list[Diagnostic] = []
        self._view = view
        self._terms = terms
        self._planner = Planner(view, can_ask=False)
        self._unlisted = {(record.format, record.id): record for record in view.records()}

        for entry in project.entries:
            self._compare(entry, project.pin(entry) or self._pin_from_store(entry))
        for record in self._unlisted.values() if prune else ():
            self.packages.append(of_record(record, "unlisted"))
            self._report(record.id, f"{record.id} is installed, but is not listed")

    def _compare(self, entry: Entry, pin: Pin | None) -> None:
        record = self._unlisted.pop((pin.package_format, pin.id), None) if pin else None
        if pin is None or record is None:
            name = pin.id if pin else entry.want.source
            if pin is not None:
                facts = (pin.id, pin.folder_name, pin.package_version, pin.package_format)
                self.packages.append(PackageResult(*facts, action="missing"))
            self._report(name, f"{name} is listed, but is not installed")
            return

        known = len(self.diagnostics)
        audit = Audit(self._view, record)
        self.diagnostics.extend(replace(found, hint=_SYNC) for found in audit.problems)
        candidate = as_locked(audit.installed, entry, pin)
        if candidate is None:
            message = f"{record.id} {record.version} is not the locked {pin.package_version}"
            self._report(record.id, f"{message}, or has other files")
        elif not audit.problems:
            self._compare_settings(entry, candidate)
        self.packages.append(
            of_record(record, "drifted" if self.diagnostics[known:] else "unchanged")
        )

    def _compare_settings(self, entry: Entry, candidate: Candidate) -> None:
        plan, name = self._planner.plan, candidate.package.id
        changes = len(plan.changes)
        self._planner.place(candidate, terms_of(entry, self._terms))
        if plan.failures:
            self.diagnostics.extend(plan.failures.pop().diagnostics)
        elif len(plan.changes) > changes:
            self._report(name, f"{name} differs from its entry in source, ref, into or enabled")

    def _pin_from_store(self, entry: Entry) -> Pin | None:
        """With nothing locked, whatever was installed by the same request will do."""
        for record in self._by_source[identity_of(str(entry.request.source))]:
            installed = self._view.installed(record)
            if installed.receipt is not None and _answers(installed.receipt.origin, entry.request):
                return pin_of(Candidate.stored(installed.receipt, installed.folder))
        return None

    @cached_property
    def _by_source(self) -> dict[str, list[Record]]:
        found = defaultdict(list)
        for record in self._view.records():
            found[identity_of(record.text("source"))].append(record)
        return found

    def _report(self, package: str, message: str) -> None:
        self.diagnostics.extend(about(package, [error("drift", message, _SYNC)]))


def _answers(origin: Origin, request: Request) -> bool:
    return request.ref in (origin.ref, origin.commit) and request.path in (None, origin.path)
