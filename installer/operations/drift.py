"""`sync --check`: how the root differs from the project, found without the network."""

from collections import defaultdict
from dataclasses import replace
from functools import cached_property

from geopkg.registry.receipts import Origin
from geopkg.registry.records import Record
from geopkg.registry.store import Store
from geopkg.registry.view import View

from ..diagnostics import Diagnostic, about, error
from ..errors import ExitCode, all_or_nothing
from ..provisioning.lock import Pin
from ..provisioning.project import Entry
from ..results import PackageResult, Result
from ..settings import Settings
from ..sources.source import Request, identity_of
from .acquisition import Acquirer
from .audit import Audit
from .candidates import Candidate
from .convergence import as_locked, terms_of
from .descriptions import of_record, root_details
from .locking import Project, is_live, pin_of
from .placement import Planner
from .sync import SyncOptions

_SYNC = "`geopkg sync` puts it right"


def check_drift(store: Store, project: Project, options: SyncOptions, settings: Settings) -> Result:
    live = [each for each in project.entries if (pin := project.pin(each)) and is_live(each, pin)]
    with Acquirer(settings) as acquirer:
        current = all_or_nothing(acquirer.each(lambda each: acquirer.one(each.request), live))
    fresh = {entry.want: pin_of(each) for entry, each in zip(live, current, strict=True)}
    stale = project.stale(fresh) if project.lock is not None or options.locked else None

    survey = store.read(lambda: _Survey(View(store), project, options))
    diagnostics = [*(stale.diagnostics if stale else ()), *survey.diagnostics]
    exit_code = ExitCode.INVALID if diagnostics else ExitCode.OK
    return Result(tuple(survey.packages), tuple(diagnostics), False, exit_code, root_details(store))


class _Survey:
    def __init__(self, view: View, project: Project, options: SyncOptions) -> None:
        self.packages: list[PackageResult] = []
        self.diagnostics: list[Diagnostic] = []
        self._view = view
        self._options = options
        self._planner = Planner(view, "sync", can_ask=False)
        self._unlisted = {(record.format, record.id): record for record in view.records()}

        for entry in project.entries:
            self._compare(entry, project.pin(entry) or self._pin_from_store(entry))
        for record in self._unlisted.values() if options.prune else ():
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
        self._planner.place(candidate, terms_of(entry, self._options))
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
