"""`install`: fetch, check, plan, commit."""

from collections.abc import Sequence
from functools import partial

from ..planning import app_json, apply, planner
from ..resolve.gathering import Gathering
from ..resolve.session import Session
from ..results import Result
from ..settings import InstallPolicy, Selection, Settings


def install(
    sources: Sequence[str], selection: Selection, terms: InstallPolicy, settings: Settings
) -> Result:
    store = settings.open_store_for_writing()
    gathering = Gathering(sources, selection)
    if terms.app_json is not None:
        terms = terms._replace(app_json=app_json.find_app_json(terms.app_json))

    with Session(settings) as session:
        outcomes = gathering.outcomes(session, settings)
        make_plan = partial(planner.plan_install, outcomes, terms, settings.may_ask)
        into = [terms.into] if terms.into else []
        return session.add_warnings(apply.apply_plan(store, make_plan, settings, into))
