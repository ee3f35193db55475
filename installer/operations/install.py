"""`install`: fetch and validate packages, work out the changes, and make them in a transaction."""

from collections.abc import Sequence
from functools import partial

from ..reporting.results import Result
from ..requirements.parse import parse_arguments
from ..settings import InstallPolicy, Selection, Settings
from .fetching import fetch_requirements, open_session


def install(
    sources: Sequence[str], selection: Selection, policy: InstallPolicy, settings: Settings
) -> Result:
    """Fetch, check and install the packages in `sources`, which are URLs, paths or names.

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

        make_plan = partial(plan_install, outcomes, policy, settings.may_ask)
        result = apply_plan(store, make_plan, settings, [policy.into] if policy.into else [])
        return session.add_warnings(result)
