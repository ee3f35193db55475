"""`enable` and its opposite, `disable`: whether the host loads a package."""

from collections.abc import Sequence

from geopkg.registry.view import View

from ..committing import carry_out
from ..inventory.descriptions import of_record
from ..inventory.lookup import installed_named
from ..planning.next_receipt import amendment
from ..planning.plan import Plan
from ..results import Result
from ..settings import Settings


def set_enabled(names: Sequence[str], enabled: bool, settings: Settings) -> Result:
    def make_plan(view: View) -> Plan:
        plan = Plan()
        for installed in installed_named(view, names):
            record = installed.record.changed(enabled=enabled)
            action = "unchanged"
            if change := amendment(view, installed, record, installed.receipt):
                plan.changes.append(change)
                action = "enabled" if enabled else "disabled"
            plan.packages.append(of_record(record, action))
        return plan

    return carry_out(settings.store(), make_plan, settings)
