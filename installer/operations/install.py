"""`install`: fetch and validate packages, work out the changes, and make them in a transaction."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

from geopkg.registry.store import Store

from ..models.candidate import Candidate
from ..models.source_id import is_index_address
from ..reporting.errors import GeopkgError, results_or_raise
from ..reporting.results import Result
from ..requirements.parse import parse_arguments
from ..resolve.session import Session
from ..settings import InstallPolicy, Selection, Settings
from .fetching import fetch_dependencies, fetch_requirements, open_session

if TYPE_CHECKING:
    from ..planning.solver import Solution


def install(
    sources: Sequence[str], selection: Selection, policy: InstallPolicy, settings: Settings
) -> Result:
    """Fetch, check and install the packages in `sources`, which are URLs, paths or names.

    Their dependencies from the same index or repository are installed too, unless `--no-deps` is
    given.

    If one fails, none is installed. But with `--all`, a package found at a URL or path is reported
    and skipped if it is invalid or cannot be fetched. A source that cannot be opened, or a failed
    package that was given by name, still stops the whole command.
    """
    store = settings.open_store_for_writing()
    requirements = parse_arguments(sources, selection)
    if policy.app_json is not None:
        from ..planning.app_json import find_app_json  # loads a JSON editor

        policy = policy._replace(app_json=find_app_json(policy.app_json))

    with open_session(settings) as session:
        outcomes = fetch_requirements(session, requirements, selection)

        # Imported here, so that the first request goes out before planning has loaded.
        from ..planning.apply import apply_plan
        from ..planning.planner import plan_install

        solution = _solve(session, store, [] if selection.no_deps else outcomes, policy)
        make_plan = partial(plan_install, outcomes, solution, policy, settings.may_ask)
        result = apply_plan(store, make_plan, settings, [policy.into] if policy.into else [])
        return session.add_warnings(result)


def _solve(
    session: Session,
    store: Store,
    outcomes: Sequence[Candidate | GeopkgError],
    policy: InstallPolicy,
) -> "Solution":
    """Fetch the dependencies of the packages that come from an index. Raises if one fails.

    Offline, one that is not in the cache counts as missing, which is only a warning.
    """
    from geopkg.registry.view import StoreView

    from ..planning.collisions import Destination
    from ..planning.planner import add_no_deps_hint
    from ..planning.solver import DependencySolver, Solution

    candidates = [each for each in outcomes if isinstance(each, Candidate)]
    if not any(
        is_index_address(each.origin.source) for each in candidates if each.package.requires
    ):
        return Solution()

    requested = {Destination.of(each.package, policy.into): each for each in candidates}
    create = partial(DependencySolver, requested=requested, allow_downgrade=policy.allow_downgrade)
    solution = fetch_dependencies(session, store.read(lambda: create(StoreView(store))))

    failures = []
    for target, failure in solution.failures.items():
        if failure.diagnostics[0].code == "not-cached":
            solution.reasons[target] = "geopkg is offline, and the cache has no suitable version"
        else:
            failures.append(add_no_deps_hint(failure))
    results_or_raise(failures)
    return solution
