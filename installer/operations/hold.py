"""`hold` and `unhold`: set whether a package is kept at its version."""

from collections.abc import Sequence
from dataclasses import replace

from geopkg.registry.changes import UpdateRecord
from geopkg.registry.installed import InstalledPackage
from geopkg.registry.view import StoreView

from ..inventory.descriptions import describe_record
from ..inventory.lookup import select_installed
from ..planning.apply import apply_plan
from ..planning.plan import Plan
from ..reporting.results import Result
from ..settings import Settings


def set_held(names: Sequence[str], held: bool, settings: Settings) -> Result:
    def make_plan(view: StoreView) -> Plan:
        plan = Plan()
        for installed in select_installed(view, names):
            action = "unchanged"
            if installed.is_held != held:
                plan.changes.append(_hold_change(installed, held))
                action = "held" if held else "unheld"
            plan.packages.append(describe_record(installed.record, action, held=held))
        return plan

    return apply_plan(settings.open_store_for_writing(), make_plan, settings)


def _hold_change(installed: InstalledPackage, held: bool) -> UpdateRecord:
    """Return the change that stores the hold: in the receipt or, without one, in the record."""
    record, receipt = installed.record, installed.receipt
    if receipt is None:
        record = record.with_fields(held=held or None)
    else:
        receipt = replace(receipt, held=held)
    return UpdateRecord(record, receipt, installed.disabled_in)
