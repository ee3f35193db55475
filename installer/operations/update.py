"""`update`: ask each package's source for a newer version, and install it.

A package stays within the ref that it was installed by, such as `^1.2`, unless `--ref` gives
another. One that is frozen by `geopkg hold` is not updated.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

from geopkg.registry.installed import InstalledPackage
from geopkg.registry.store import Store
from geopkg.registry.view import StoreView

from ..inventory.descriptions import describe_record
from ..inventory.lookup import select_installed
from ..planning.apply import apply_plan
from ..planning.collisions import Destination
from ..planning.plan import Plan, Question
from ..planning.planner import Planner
from ..planning.solver import DependencySolver, Solution
from ..planning.version_changes import (
    HeldBack,
    downgrade_warnings,
    held_error,
    is_implicit_downgrade,
)
from ..reporting.diagnostics import Diagnostic, attach_package, error, package_command, warning
from ..reporting.errors import ExitCode, GeopkgError, usage_error
from ..reporting.results import Result
from ..requirements.requirement import parse_ref
from ..resolve.installed import expect_update, find_installed_update
from ..resolve.session import Session
from ..resolve.sharing import share_sources
from ..resolve.updates import Update
from ..settings import InstallPolicy, Settings, choose_platform
from .fetching import fetch_dependencies, open_session


class UpdateOptions(NamedTuple):
    """The arguments of `update`. With no names, every package is updated."""

    names: Sequence[str] = ()
    ref: str | None = None
    platform: str | None = None
    no_deps: bool = False


def update(options: UpdateOptions, policy: InstallPolicy, settings: Settings) -> Result:
    """Update the named packages, or all, except those frozen by `geopkg hold`.

    Each stays within the ref that it was installed by, such as `^1.2`, unless `options.ref` gives a
    new one, which may also downgrade it. A new dependency is installed with the package that needs
    it. One that fails stops only the packages that cannot do without it.
    """
    ref, platform = parse_ref(options.ref), choose_platform(options.platform)
    if ref is not None and not options.names:
        raise usage_error("--ref requires a package name", "run `geopkg update NAME --ref REF`")

    store = settings.open_store_for_writing()
    selected = store.read(lambda: select_installed(StoreView(store), options.names))
    unheld = [installed for installed in selected if not installed.is_held]
    with open_session(settings) as session:
        find = partial(find_installed_update, session, ref=ref, platform=platform)
        with share_sources(session, (expect_update(each, ref) for each in unheld)):
            updates = dict(
                zip(map(get_destination, unheld), session.map(find, unheld), strict=True)
            )
            solution = solve_updates(session, store, unheld, updates, options, policy)
        planner = _UpdatePlanner(
            selected, updates, solution, policy, settings.may_ask, ref is not None
        )
        result = apply_plan(store, planner.plan, settings, on_decline=planner.decline)
    return session.add_warnings(result)


def get_destination(installed: InstalledPackage) -> Destination:
    """Return the key that tells an installed package from all others, and from its own copies."""
    return Destination.of(installed.record, installed.record.into)


def solve_updates(
    session: Session,
    store: Store,
    unheld: Sequence[InstalledPackage],
    updates: Mapping[Destination, Update | GeopkgError],
    options: UpdateOptions,
    policy: InstallPolicy,
) -> Solution:
    """Decide which of the fetched `updates` to take, and fetch the dependencies that they bring."""
    may_downgrade = policy.allow_downgrade or options.ref is not None
    requested = {}
    for installed in unheld:
        update = updates[get_destination(installed)]
        candidate = None if isinstance(update, GeopkgError) else update.candidate
        if candidate and (may_downgrade or not is_implicit_downgrade(installed, candidate)):
            requested[get_destination(installed)] = candidate
    if options.no_deps or not any(each.package.provides for each in requested.values()):
        return Solution(requested)

    def create_solver() -> DependencySolver:
        return DependencySolver(
            StoreView(store),
            requested,
            is_update=True,
            allow_downgrade=policy.allow_downgrade,
            limits_updates=options.ref is None,
        )

    return fetch_dependencies(session, store.read(create_solver))


def list_held_back(
    plan: Plan, installed: InstalledPackage, update: Update, solution: Solution
) -> list[HeldBack]:
    """Return an entry for each newer or older version of a package that is deliberately not taken.

    That is an unrequested downgrade, which also adds a warning to `plan`, a version outside another
    package's range, or a release that the package's own ref excludes.
    """
    target, candidate = get_destination(installed), update.candidate
    held_back = []
    if target in solution.out_of_range:
        held_back.append(HeldBack.from_installed(installed, "dependency", candidate))
    elif candidate is not None and target not in solution.requested:
        plan.diagnostics += downgrade_warnings(installed.record.version, candidate)
        return [HeldBack.from_installed(installed, "downgrade", candidate)]
    if update.excluded_release is not None:
        held_back.append(HeldBack.from_pin(installed, update.excluded_release, candidate))
    return held_back


class _UpdatePlanner:
    """Works out the changes that install the updates which have been fetched.

    If the user declines one package's update, `decline` notes that, and the next call of `plan`
    reports that package as failed and goes on with the rest.
    """

    def __init__(
        self,
        selected: list[InstalledPackage],
        updates: Mapping[Destination, Update | GeopkgError],
        solution: Solution,
        policy: InstallPolicy,
        can_ask: bool,
        changes_ref: bool,
    ) -> None:
        self._selected = selected
        self._updates = updates
        self._solution = solution
        self._policy = policy
        self._can_ask = can_ask
        self._changes_ref = changes_ref
        self._declined: set[str] = set()

    def decline(self, question: Question) -> None:
        self._declined.add(question.package_id)

    def plan(self, view: StoreView) -> Plan:
        """Plan every update, except those that cannot do without a package that fails."""
        failed = dict(self._solution.failures)
        while True:
            failure_count = len(failed)
            blocked = self._solution.find_blocked(failed)
            plan = self._plan_without(view, failed, blocked)
            if len(failed) == failure_count or not any(self._solution.needs.values()):
                return plan

    def _plan_without(
        self,
        view: StoreView,
        failed: dict[Destination, GeopkgError],
        blocked: Mapping[Destination, Destination],
    ) -> Plan:
        """Plan the packages that are neither `failed` nor `blocked`. New failures join `failed`."""
        planner, solution = Planner(view, self._can_ask), self._solution
        plan = planner.plan
        present = {Destination.of(record, record.into) for record in view.records()}
        # A package may have been removed while we were fetching.
        selected = {
            get_destination(each): each
            for each in self._selected
            if get_destination(each) in present
        }
        held_back: list[HeldBack] = []

        for target, installed in selected.items():
            package_count = len(plan.packages)
            with _note_failure(plan, target, failed):
                if target in failed:
                    raise failed[target]
                if target in blocked and target in solution.requested:
                    ref = solution.requested[target].origin.ref if self._changes_ref else None
                    plan.diagnostics += _blocked_warnings(installed, blocked[target], ref)
                    plan.packages.append(describe_record(installed.record, "failed"))
                else:
                    held_back += self._plan_package(planner, installed)
            comes_later = target in solution.dependencies and target not in failed
            if len(plan.packages) == package_count and not comes_later:
                action = "failed" if target in failed else "unchanged"
                plan.packages.append(describe_record(installed.record, action))

        going_ahead = (selected.keys() & solution.requested.keys()) - {*failed, *blocked}
        needed = solution.list_needed(going_ahead)
        plan.failures += [error for target, error in failed.items() if target not in selected]
        for target, candidate in solution.dependencies.items():
            if target in needed and target not in failed:
                with _note_failure(plan, target, failed):
                    if target.id in self._declined:
                        raise _declined_dependency_error(candidate.package.id)
                    planner.add_dependency(solution, target, self._policy)

        plan.details["held_back"] = [each._asdict() for each in held_back]
        return planner.finish(solution.reasons)

    def _plan_package(self, planner: Planner, installed: InstalledPackage) -> list[HeldBack]:
        """Add one package's update, if any, to `planner`. Raise if it failed or was declined.

        Return an entry for what was deliberately not done, if anything: changing a package frozen
        by `geopkg hold`, or whatever `list_held_back` finds.
        """
        if installed.is_held:
            if self._changes_ref:
                raise held_error(installed)
            return [HeldBack.from_installed(installed, "hold")]
        update = self._updates[get_destination(installed)]
        if isinstance(update, GeopkgError):
            raise update
        if installed.record.id in self._declined:
            raise _declined_error(installed)

        if candidate := self._solution.requested.get(get_destination(installed)):
            # `solve_updates` has already left out any downgrade that the user did not ask for.
            policy = self._policy._replace(into=installed.into, allow_downgrade=True)
            planner.add_package(candidate, policy)
        return list_held_back(planner.plan, installed, update, self._solution)


@contextmanager
def _note_failure(
    plan: Plan, target: Destination, failed: dict[Destination, GeopkgError]
) -> Iterator[None]:
    """Like `Plan.collect_failure`, and put any failure that the block causes in `failed` too."""
    count = len(plan.failures)
    with plan.collect_failure():
        yield
    if len(plan.failures) > count:
        failed[target] = plan.failures[-1]


def _blocked_warnings(
    installed: InstalledPackage, cause: Destination, ref: str | None
) -> list[Diagnostic]:
    record = installed.record
    message = (
        f"{record.id} stays at {record.version}, "
        f"because its update depends on {cause.id}, which was not installed"
    )
    command = package_command(
        "update", record.folder_name, "--no-deps", *(["--ref", ref] if ref else [])
    )
    hint = f"to update it anyway, run {command}"
    return attach_package(record.id, [warning("dependency-unmet", message, hint)])


def _declined_dependency_error(package_id: str) -> GeopkgError:
    message = f"you declined to install {package_id}"
    hint = "to be asked again, repeat the update"
    diagnostics = attach_package(package_id, [error("declined", message, hint)])
    return GeopkgError(ExitCode.CONSENT, diagnostics)


def _declined_error(installed: InstalledPackage) -> GeopkgError:
    record = installed.record
    message = f"you declined the update, so {record.id} stays at {record.version}"
    hint = (
        "to keep this version without being asked again, "
        f"run {package_command('hold', record.folder_name)}"
    )
    diagnostics = attach_package(record.id, [error("declined", message, hint)])
    return GeopkgError(ExitCode.CONSENT, diagnostics)
