"""`update`: ask each package's source for a newer version, and install it.

A package stays within the ref that it was installed by, such as `^1.2`, unless `--ref` gives
another. One that is frozen by `geopkg hold` is not updated.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from geopkg.registry.installed import InstalledPackage
from geopkg.registry.view import StoreView

from ..inventory.descriptions import describe_record
from ..inventory.lookup import select_installed
from ..planning.apply import apply_plan
from ..planning.collisions import Destination
from ..planning.plan import Plan, Question
from ..planning.planner import Planner
from ..planning.version_changes import (
    HeldBack,
    downgrade_warnings,
    held_error,
    is_implicit_downgrade,
)
from ..reporting.diagnostics import attach_package, error, package_command
from ..reporting.errors import ExitCode, GeopkgError, usage_error
from ..reporting.results import Result
from ..requirements.requirement import parse_ref
from ..resolve.installed import expect_update, find_installed_update
from ..resolve.sharing import share_sources
from ..resolve.updates import Update
from ..settings import InstallPolicy, Settings, choose_platform
from .fetching import open_session


class UpdateOptions(NamedTuple):
    """The arguments of `update`. With no names, every package is updated."""

    names: Sequence[str] = ()
    ref: str | None = None
    platform: str | None = None


def update(options: UpdateOptions, policy: InstallPolicy, settings: Settings) -> Result:
    """Update the named packages, or all, except those frozen by `geopkg hold`.

    Each stays within the ref that it was installed by, such as `^1.2`, unless `options.ref` gives a
    new one, which may also downgrade it. One that fails does not stop the others.
    """
    ref, platform = parse_ref(options.ref), choose_platform(options.platform)
    if ref is not None:
        if not options.names:
            raise usage_error("--ref requires a package name", "run `geopkg update NAME --ref REF`")
        policy = policy._replace(allow_downgrade=True)

    store = settings.open_store_for_writing()
    selected = store.read(lambda: select_installed(StoreView(store), options.names))
    unheld = [installed for installed in selected if not installed.is_held]
    with open_session(settings) as session:
        find = partial(find_installed_update, session, ref=ref, platform=platform)
        keys = [installed.record.key for installed in unheld]
        with share_sources(session, (expect_update(each, ref) for each in unheld)):
            updates = dict(zip(keys, session.map(find, unheld), strict=True))
        planner = _UpdatePlanner(selected, updates, policy, settings.may_ask, ref is not None)
        result = apply_plan(store, planner.plan, settings, on_decline=planner.decline)
    return session.add_warnings(result)


class _UpdatePlanner:
    """Works out the changes that install the updates which have been fetched.

    If the user declines one package's update, `decline` notes that, and the next call of `plan`
    reports that package as failed and goes on with the rest.
    """

    def __init__(
        self,
        selected: list[InstalledPackage],
        updates: dict[tuple[str, str], Update | GeopkgError],
        policy: InstallPolicy,
        can_ask: bool,
        changes_ref: bool,
    ) -> None:
        self._selected = selected
        self._updates = updates
        self._policy = policy
        self._can_ask = can_ask
        self._changes_ref = changes_ref
        self._declined: set[str] = set()

    def decline(self, question: Question) -> None:
        self._declined.add(question.package_id)

    def plan(self, view: StoreView) -> Plan:
        planner = Planner(view, self._can_ask)
        plan = planner.plan
        held_back: list[HeldBack] = []
        present = {Destination.of(record, record.into) for record in view.records()}
        for installed in self._selected:
            record = installed.record
            if Destination.of(record, record.into) not in present:
                continue  # removed while we were fetching
            failure_count, package_count = len(plan.failures), len(plan.packages)
            with plan.collect_failure():
                held_back += self._plan_package(planner, installed)
            if len(plan.packages) == package_count:
                action = "failed" if len(plan.failures) > failure_count else "unchanged"
                plan.packages.append(describe_record(record, action))
        plan.details["held_back"] = [each._asdict() for each in held_back]
        return planner.finish()

    def _plan_package(self, planner: Planner, installed: InstalledPackage) -> list[HeldBack]:
        """Add one package's update, if any, to `planner`. Raise if it failed or was declined.

        Return an entry for what was deliberately not done, if anything: changing a package frozen
        by `geopkg hold`, an unrequested downgrade, or taking a release that its ref excludes.
        """
        if installed.is_held:
            if self._changes_ref:
                raise held_error(installed)
            return [HeldBack.from_installed(installed, "hold")]
        update = self._updates[installed.record.key]
        if isinstance(update, GeopkgError):
            raise update
        if installed.record.id in self._declined:
            raise _declined_error(installed)

        candidate, policy = update.candidate, self._policy
        if candidate is not None:
            if is_implicit_downgrade(installed, candidate) and not policy.allow_downgrade:
                planner.plan.diagnostics += downgrade_warnings(installed.record.version, candidate)
                return [HeldBack.from_installed(installed, "downgrade", candidate)]
            policy = policy._replace(into=installed.into, allow_downgrade=True)
            planner.add_package(candidate, policy)
        if update.excluded_release is None:
            return []
        return [HeldBack.from_pin(installed, update.excluded_release, candidate)]


def _declined_error(installed: InstalledPackage) -> GeopkgError:
    record = installed.record
    message = f"you declined the update, so {record.id} stays at {record.version}"
    hint = (
        "to keep this version without being asked again, "
        f"run {package_command('hold', record.folder_name)}"
    )
    diagnostics = attach_package(record.id, [error("declined", message, hint)])
    return GeopkgError(ExitCode.CONSENT, diagnostics)
