"""`outdated`: report what `update` would change, and the newer versions that it would not take."""

from collections.abc import Sequence
from functools import partial

from geopkg.registry.installed import InstalledPackage
from geopkg.registry.view import StoreView

from ..inventory.descriptions import describe_record
from ..inventory.lookup import select_installed
from ..planning.plan import Plan
from ..planning.solver import Solution
from ..planning.version_changes import HeldBack, describe_differences
from ..reporting.errors import GeopkgError
from ..reporting.results import Result
from ..resolve.installed import expect_update, find_installed_update
from ..resolve.sharing import share_sources
from ..resolve.updates import Update
from ..settings import InstallPolicy, Settings
from .fetching import open_session
from .update import UpdateOptions, get_destination, list_held_back, solve_updates


def outdated(names: Sequence[str], settings: Settings) -> Result:
    """Report the available updates of the named packages, or of all. Nothing is installed."""
    store = settings.open_store()
    selected = store.read(lambda: select_installed(StoreView(store), names))
    with open_session(settings) as session, share_sources(session, map(expect_update, selected)):
        find = partial(find_installed_update, session, include_pinned=True)
        updates = dict(
            zip(map(get_destination, selected), session.map(find, selected), strict=True)
        )
        unheld = [installed for installed in selected if not installed.is_held]
        solution = solve_updates(session, store, unheld, updates, UpdateOptions(), InstallPolicy())

    plan = Plan()
    held_back: list[HeldBack] = []
    for installed in selected:
        update = updates[get_destination(installed)]
        if isinstance(update, GeopkgError):
            plan.failures.append(update)
        else:
            held_back += _report_package(plan, installed, update, solution)
    plan.failures += solution.failures.values()
    plan.details["held_back"] = [each._asdict() for each in held_back]
    return session.add_warnings(plan.to_result(store))


def _report_package(
    plan: Plan, installed: InstalledPackage, update: Update, solution: Solution
) -> list[HeldBack]:
    """Add the package to `plan` as outdated if `geopkg update` would change it.

    Return an entry for what `update` would decline to do, if anything: change a package frozen by
    `geopkg hold`, or whatever `list_held_back` finds.
    """
    if installed.is_held:
        return [HeldBack.from_installed(installed, "hold", update.candidate)]

    if candidate := solution.requested.get(get_destination(installed)):
        needed = solution.list_needed([get_destination(installed)])
        added = [
            solution.dependencies[each].package for each in needed if each in solution.dependencies
        ]
        latest = {
            **describe_differences(installed, candidate),
            "latest_version": candidate.package.version,
            "latest_commit": candidate.origin.commit,
            "latest_tag": candidate.origin.tag,
            "ref": candidate.origin.ref,
            "dependencies_added": [{"id": each.id, "version": each.version} for each in added],
        }
        plan.packages.append(describe_record(installed.record, "outdated", **latest))
    return list_held_back(plan, installed, update, solution)
