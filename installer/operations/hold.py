"""`hold` and `unhold`: freeze a package at its installed version, or let it be updated again."""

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
    """Freeze the named packages at their versions or, if `held` is false, let them update again."""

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
    """Return the change that marks a package as frozen at its version, or clears the mark.

    The mark goes in the receipt (geopkg's own file about an installed package). A package that
    geopkg did not install has none, so its entry in registry.json gets the mark.
    """
    record, receipt = installed.record, installed.receipt
    if receipt is None:
        record = record.with_fields(held=held or None)
    else:
        receipt = replace(receipt, held=held)
    return UpdateRecord(record, receipt, installed.disabled_in)
