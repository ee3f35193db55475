"""`update`: ask each source again, and take what can be taken."""

from collections.abc import Sequence
from functools import partial

from geopkg.registry.installed import Installed
from geopkg.registry.view import View

from ..acquire.acquirer import Acquirer
from ..acquire.again import Update, ask_for_updates
from ..committing import carry_out
from ..errors import GeopkgError
from ..inventory.descriptions import of_record
from ..planning.plan import Plan
from ..planning.planner import Planner
from ..results import Result
from ..settings import Settings, Terms, target_platform


def update(names: Sequence[str], terms: Terms, platform: str | None, settings: Settings) -> Result:
    target = target_platform(platform)
    store = settings.store_to_change()
    with Acquirer(settings) as acquirer:
        answers = ask_for_updates(store, names, acquirer, target)
        make_plan = partial(_plan, answers, terms, settings.may_ask)
        return carry_out(store, make_plan, settings)


def _plan(answers: list[tuple[Installed, Update]], terms: Terms, can_ask: bool, view: View) -> Plan:
    planner = Planner(view, can_ask)
    present = {(record.format, record.id) for record in view.records()}
    for installed, outcome in answers:
        record = installed.record
        if (record.format, record.id) not in present:
            continue  # removed while we were fetching
        failures = len(planner.plan.failures)
        if isinstance(outcome, GeopkgError):
            planner.plan.failures.append(outcome)
        elif outcome is None:
            planner.plan.packages.append(of_record(record, "unchanged"))
        else:
            planner.place(outcome, terms._replace(into=installed.into))
        if len(planner.plan.failures) > failures:
            planner.plan.packages.append(of_record(record, "failed"))
    return planner.finish()
