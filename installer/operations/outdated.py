"""`outdated`: report what `update` would change, and the newer versions that it would not take."""

from collections.abc import Sequence
from functools import partial

from geopkg.registry.installed import InstalledPackage
from geopkg.registry.view import StoreView

from ..inventory.descriptions import describe_record
from ..inventory.lookup import select_installed
from ..planning.plan import Plan
from ..planning.version_changes import (
    HeldBack,
    describe_differences,
    downgrade_warnings,
    is_implicit_downgrade,
)
from ..reporting.errors import GeopkgError
from ..reporting.results import Result
from ..resolve.installed import expect_update, find_installed_update
from ..resolve.sharing import share_sources
from ..resolve.updates import Update
from ..settings import Settings
from .fetching import open_session


def outdated(names: Sequence[str], settings: Settings) -> Result:
    """Report the available updates of the named packages, or of all. Nothing is installed."""
    store = settings.open_store()
    selected = store.read(lambda: select_installed(StoreView(store), names))
    with open_session(settings) as session, share_sources(session, map(expect_update, selected)):
        find = partial(find_installed_update, session, include_pinned=True)
        updates = session.map(find, selected)

    plan = Plan()
    held_back: list[HeldBack] = []
    for installed, update in zip(selected, updates, strict=True):
        if isinstance(update, GeopkgError):
            plan.failures.append(update)
        else:
            held_back += _report_package(plan, installed, update)
    plan.details["held_back"] = [each._asdict() for each in held_back]
    return session.add_warnings(plan.to_result(store))


def _report_package(plan: Plan, installed: InstalledPackage, update: Update) -> list[HeldBack]:
    """Add the package to `plan` as outdated if `geopkg update` would change it.

    Return an entry for what `update` would decline to do, if anything: change a package frozen by
    `geopkg hold`, downgrade it (which also adds a warning), or take a release that its ref
    excludes.
    """
    candidate = update.candidate
    if installed.is_held:
        return [HeldBack.from_installed(installed, "hold", candidate)]
    if candidate and is_implicit_downgrade(installed, candidate):
        plan.diagnostics += downgrade_warnings(installed.record.version, candidate)
        return [HeldBack.from_installed(installed, "downgrade", candidate)]

    if candidate is not None:
        latest = {
            **describe_differences(installed, candidate),
            "latest_version": candidate.package.version,
            "latest_commit": candidate.origin.commit,
            "latest_tag": candidate.origin.tag,
            "ref": candidate.origin.ref,
        }
        plan.packages.append(describe_record(installed.record, "outdated", **latest))
    if update.excluded_release is None:
        return []
    return [HeldBack.from_pin(installed, update.excluded_release, candidate)]
