"""`verify --repair`: make the store agree with its receipts again, losing nothing."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from geopkg.registry.changes import Amend, Change, Place, SetAside, WriteFile
from geopkg.registry.errors import RegistryError
from geopkg.registry.host_files import DAMAGED, timestamp
from geopkg.registry.records import Record, Registry
from geopkg.registry.view import Installed, View

from ..diagnostics import warning
from ..errors import ExitCode, GeopkgError, concerning, invalid, refusal
from ..results import Result
from ..settings import Settings
from .acquisition import Acquirer
from .audit import (
    Audit,
    corrected_record,
    orphaned_registrations,
    unmendable_problems,
    unrecorded_receipts,
)
from .candidates import Candidate
from .leftovers import new_shelter, set_aside_warnings, with_leftovers
from .lookup import named_or_all
from .origins import recorded_request
from .plan import Plan, carry_out
from .succession import next_receipt
from .terms import Terms
from .verify import describe, unverifiable

Originals = dict[tuple[str, str], Candidate | GeopkgError]


def repair(names: Sequence[str], settings: Settings, dry_run: bool) -> Result:
    store = settings.store()
    audits = store.read(lambda: _Repair(View(store), names).audits)
    broken = [audit.installed for audit in audits if audit.needs_its_source]

    with Acquirer(settings) as acquirer:
        fetched = acquirer.each(partial(_fetch_original, acquirer), broken)
        originals = dict(zip((_key(each.record) for each in broken), fetched, strict=True))
        return carry_out(
            store, lambda view: _Repair(view, names).plan(originals), settings.interaction, dry_run
        )


class _Repair:
    def __init__(self, view: View, names: Sequence[str]) -> None:
        self._view = view
        self._is_whole_store = not names
        self._plan = Plan()
        self._recovered: set[tuple[str, str]] = set()
        for format in view.formats:
            self._recover_records(format)
        self.audits = [Audit(view, record) for record in named_or_all(view.records(), names)]

    def plan(self, originals: Originals) -> Plan:
        for audit in self.audits:
            action = "damaged"
            with self._plan.attempt():
                action = self._mend(audit, originals)
            self._plan.packages.append(describe(audit, action))
        if self._is_whole_store:
            self._tidy()
        return self._plan

    def _recover_records(self, format: str) -> None:
        """Put lost records back into the view, so that they are audited like any other."""
        view, file = self._view, self._view.layout.registry(format)
        is_damaged = False
        try:
            view.registry(format)
        except RegistryError as fault:
            if fault.code != DAMAGED:
                raise
            is_damaged = True
            view.registries[format] = Registry(format)
            copy = file.with_name(f"{file.name}.damaged-{timestamp().replace(':', '')}")
            self._plan.changes.append(WriteFile(copy, file.read_bytes()))
            message = f"{fault.message}; it is rebuilt from the receipts"
            hint = f"the damaged file is kept as {copy.name}"
            self._plan.diagnostics.append(warning("registry-rebuilt", message, hint, str(file)))

        if is_damaged or self._is_whole_store:
            lost = [
                each.record
                for each in unrecorded_receipts(view, format, need_folder=not is_damaged)
            ]
            view.registries[format] = view.registry(format).plus(lost)
            self._recovered.update(map(_key, lost))
            if lost or is_damaged:
                self._plan.changes.append(WriteFile(file, view.registry(format).encode_with({})))

    def _mend(self, audit: Audit, originals: Originals) -> str:
        installed = audit.installed
        if not audit.problems:
            self._plan.diagnostics.extend(unverifiable(audit))
            return "repaired" if _key(installed.record) in self._recovered else "intact"

        record, receipt = corrected_record(installed), installed.receipt
        change: Change = Amend(record, receipt and replace(receipt, fields=record.fields))
        if audit.needs_its_source:
            original = originals.get(_key(record))
            if not isinstance(original, Candidate):
                raise original or invalid(*audit.problems)
            change = self._restoration(installed, original)
        elif receipt is not None and installed.drift.extra:
            change = self._restoration(installed, Candidate.stored(receipt, installed.folder))
        self._plan.changes.append(change)
        return "repaired"

    def _restoration(self, installed: Installed, original: Candidate) -> Place:
        if installed.receipt is None:
            receipt = next_receipt(original, installed, Terms(into=installed.into))
        elif installed.receipt.files == original.digests:
            receipt = replace(installed.receipt, fields=corrected_record(installed).fields)
        else:
            message = f"another command changed {installed.record.id} while it was being fetched"
            raise refusal(ExitCode.STORE, "store-changed", message, "run this one again")

        place = Place(receipt, original.files, replaces=installed)
        place = with_leftovers(place, installed.folder, self._view.layout, carry_extras=False)
        self._plan.diagnostics.extend(set_aside_warnings(place))
        return place

    def _tidy(self) -> None:
        for file in orphaned_registrations(self._view):
            shelter = new_shelter(self._view.layout, file.parent.name) / file.name
            self._plan.changes.append(SetAside(file, shelter))
            message = "a registration of an extension that is not installed is set aside"
            found = warning("files-set-aside", message, f"look for it at {shelter}", str(file))
            self._plan.diagnostics.append(found)
        for format in self._view.formats:
            if problems := list(unmendable_problems(self._view, format, set())):
                self._plan.failures.append(invalid(*problems))


def _fetch_original(acquirer: Acquirer, installed: Installed) -> Candidate:
    record, receipt = installed.record, installed.receipt
    with concerning(record.id):
        request = recorded_request(installed)
        if receipt is not None:
            return acquirer.pinned(request, receipt.origin, receipt.content_hash)

        candidate = acquirer.one(replace(request, ref=record.text("commit_hash") or None))
        package = candidate.package
        recorded = (record.id, record.folder_name, record.version)
        if (package.id, package.folder_name, package.version) != recorded:
            message = f"the source no longer holds {record.id} {record.version}"
            raise refusal(ExitCode.CONSENT, "content-mismatch", message, "install it again")
        return replace(candidate, origin=replace(candidate.origin, ref=None))


def _key(record: Record) -> tuple[str, str]:
    return record.format, record.folder_name
