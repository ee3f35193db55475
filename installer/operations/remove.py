"""`remove`: a package's files, registrations and record, and its data only with consent."""

from collections.abc import Sequence
from dataclasses import dataclass

from geopkg.registry.view import View

from ..committing import carry_out
from ..inventory.lookup import matching, named
from ..planning.dependencies import check_not_needed
from ..planning.plan import Plan
from ..planning.removal import add_removal, ask_about_data
from ..results import Result
from ..settings import Settings


@dataclass(frozen=True)
class RemoveOptions:
    yes: bool = False
    keep_data: bool = False
    missing_ok: bool = False
    force: bool = False


def remove(names: Sequence[str], options: RemoveOptions, settings: Settings) -> Result:
    def make_plan(view: View) -> Plan:
        find, records = matching if options.missing_ok else named, view.records()
        leaving = dict.fromkeys(filter(None, (find(records, name) for name in names)))
        if not options.force:
            check_not_needed(view, leaving)

        plan = Plan()
        for installed in map(view.installed, leaving):
            with plan.attempt():
                if not (options.yes or options.keep_data):
                    ask_about_data(plan, view, installed, settings.may_ask)
                add_removal(plan, view, installed, options.keep_data)
        plan.insist()
        return plan

    return carry_out(settings.store_to_change(), make_plan, settings)
